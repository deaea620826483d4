package install

import (
	"context"
	"io"
)

// The Card hands these on to the part that has the answer.

// Observe answers probes in order. It calls hashed, if not nil, with the bytes it gets through.
func (c *Card) Observe(ctx context.Context, probes []Probe, hashed func(bytes int64)) []Observation {
	return c.drives.observe(ctx, probes, hashed)
}

// SameEntry reports whether two spellings of a path, or two ways to it through links, lead to one entry. Inode numbers
// cannot tell, since FUSE gives each spelling its own.
func (c *Card) SameEntry(a, b Location) bool { return c.drives.sameEntry(a, b) }

// SystemDrive is the drive of the system path.
func (c *Card) SystemDrive() DriveID { return c.drives.system() }

// Vanished returns a drive that has been unplugged or unmounted since the Card was opened, or nil.
func (c *Card) Vanished() *Drive { return c.drives.vanished() }

// Present reports whether a drive is plugged in.
func (c *Card) Present(id DriveID) bool { return c.drives.present(id) }

// Path is the full path of a location, or "" if its drive is absent.
func (c *Card) Path(at Location) string { return c.drives.path(at) }

// LastRun is the number of the newest run that changed a file, or 0.
func (c *Card) LastRun() int64 { return c.history.lastRun() }

// WriteFileFrom is WriteFile for content that is too large to hold.
func (c *Card) WriteFileFrom(path string, body io.Reader) error { return c.outside.write(path, body) }

// Rows reads a source's shard. A damaged one reads as empty, with intact false:
// its files are then adopted again, and none is removed.
func (c *Card) Rows(id SourceID) (rows []Row, intact bool, err error) { return c.state.rows(id) }

// SetRows replaces a source's shard at the next Save, if the rows differ from it.
// Rows that are neither claimed nor installed are dropped.
func (c *Card) SetRows(id SourceID, rows []Row) *SourceState { return c.state.setRows(id, rows) }

// Save makes the Head and the rows set so far durable. It writes nothing if neither changed.
func (c *Card) Save() error { return c.state.save() }

// MakeRoom gives up kept files on the disk of a folder until it has this much free.
// It reports whether any went.
func (c *Card) MakeRoom(folder string, free int64) (evicted bool) {
	return c.undo.makeRoom(folder, free, worthAll)
}

// MakeRoomAhead is MakeRoom for downloads that may yet fail, so it spares old cores.
// Those go only when a write finds the disk full.
func (c *Card) MakeRoomAhead(folder string, free int64) { c.undo.makeRoom(folder, free, WorthCore) }

// Reclaimable is the room that the kept files take on the disk of a folder.
func (c *Card) Reclaimable(folder string) (bytes int64) {
	return c.undo.reclaimable(folder, WorthNothing)
}

// KeptCores is the part of Reclaimable that cores and boot files take. It leaves out those that earlier releases kept.
func (c *Card) KeptCores(folder string) int64 { return c.undo.reclaimable(folder, WorthCore) }

// Partials lists those on the disk of a folder, or on every disk for "".
func (c *Card) Partials(folder string) (partials []Partial) { return c.volumes.partials(folder) }

// Sources lists every source that the state has, in a fixed order.
func (c *Card) Sources() []SourceID { return c.Head.Sources() }

// Note returns what SetNote has kept under a name, or "".
func (c *Card) Note(name string) string { return c.Head.Notes[name] }

// SetNote keeps a note for the next Save, or drops it if it is empty.
func (c *Card) SetNote(name, note string) { c.Head.SetNote(name, note) }
