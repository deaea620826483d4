// Package install is the only writer to the card: staging, commit, journal, state and undo.
//
// Its write order follows from three invariants, which hold at any kill or power cut:
//
//  1. Content is durable under a staging name before a rename gives it its final one.
//  2. The journal names a change, and the version that it displaces is safe, before it happens.
//  3. Renames are durable before the state says so, and the state before the journal ends.
//
// exFAT has no journal of its own, so after an unclean end every file that ours names is hashed.
// There and on FAT two more hold, for which package disk has the reasons:
//
//  4. A replacement takes two renames, and Open closes the gap between them.
//  5. Our side of a rename is noted before it happens, and is not freed until the rename is durable.
//     Open sets aside whatever still has a noted name, before anything is removed.
//
// The package knows nothing of the network, and of databases only their IDs.
package install

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"syscall"

	"github.com/gofrs/flock"

	"downloader/internal/disk"
)

// ConfigFolder holds the state, the logs and rescued files, under the system path.
const ConfigFolder = "Scripts/.config/downloader"

const (
	stateFolder   = ConfigFolder + "/state"
	rescuedFolder = ConfigFolder + "/rescued"
)

// Errors that decide the exit code.
var (
	ErrLocked      = errors.New("another run is under way")
	ErrStateUnread = errors.New("the state cannot be read")
	ErrStateUnkept = errors.New("the state cannot be saved")
)

// A Layout says where a Card is.
type Layout struct {
	Base      string
	System    string  // "" is Base
	External  []Mount // in the order in which they take files
	UndoBytes int64
	ReadOnly  bool // take no lock and write nothing
	// FormerSystem is where earlier releases kept the state of this card, if not under System.
	FormerSystem string
	// Loose are the folders of the INIs and the program. Open clears up there after a power cut.
	Loose []string
}

// A Card is the base path, the system path and the external drives, with their state.
// It is a front for the parts below, each of which knows only those that it needs.
type Card struct {
	Head     Head
	Warnings []string // of damage found so far

	layout Layout
	lock   *flock.Flock
	mu     sync.Mutex // for Warnings

	disk    *disk.Writer
	state   *state
	history *history
	drives  *driveSet
	volumes *volumeSet
	undo    *undoArea
	outside *outsideFiles
}

// Open locks the card, reads the head of its state, and settles what an unclean end left.
func Open(ctx context.Context, layout Layout) (*Card, error) {
	c := newCard(layout)
	if !layout.ReadOnly {
		if err := c.acquireLock(); err != nil {
			return nil, err
		}
	}
	if err := c.load(ctx); err != nil {
		c.Close()
		return nil, err
	}
	if !layout.ReadOnly {
		c.state.room.fill()
	}
	return c, nil
}

func newCard(layout Layout) *Card {
	layout.System = cmp.Or(layout.System, layout.Base)
	d := disk.NewWriter()
	c := &Card{layout: layout, disk: d}
	c.undo = &undoArea{disk: d, budget: layout.UndoBytes, areas: func() []string { return c.volumes.areas(undoName) }}
	c.state = &state{
		folder: filepath.Join(layout.System, filepath.FromSlash(stateFolder)), head: &c.Head, readOnly: layout.ReadOnly,
		disk: d, warnf: c.warnf, unsaved: map[string][]byte{},
	}
	c.state.room = &headroom{disk: d, undo: c.undo, path: filepath.Join(c.state.folder, headroomName), shards: c.state.shardPath("")}
	c.history = &history{disk: d, state: c.state, undo: c.undo}
	c.undo.coresOf = c.history.keptCores
	c.drives = &driveSet{disk: d, layout: layout}
	c.volumes = &volumeSet{disk: d, state: c.state, drives: c.drives, byFolder: map[string]*volume{}}
	c.outside = &outsideFiles{disk: d, state: c.state, system: layout.System}
	return c
}

func (c *Card) load(ctx context.Context) error {
	hasID := c.state.readID()
	c.drives.find()
	rec := &recovery{c.layout, c.disk, c.state, c.history, c.drives, c.volumes, c.undo, c.outside, c.warnf}
	defer rec.warnOfTwins()
	if err := rec.recoverRenames(); err != nil {
		return err
	}
	tookOver, err := rec.takeOverFormerState(ctx)
	if err == nil && !tookOver {
		err = c.state.loadHead()
	}
	if err != nil {
		return err
	}
	if !hasID {
		c.state.saveID()
	}
	return rec.recoverRun(ctx)
}

// acquireLock takes a lock that the kernel drops with the process, so it is never stale.
func (c *Card) acquireLock() error {
	if err := c.disk.MakeFolder(c.state.folder); err != nil {
		return c.state.unkept(err)
	}
	c.lock = flock.New(filepath.Join(c.state.folder, "lock"), flock.SetFlag(os.O_CREATE|os.O_RDWR), flock.SetPermissions(0o666))
	locked, err := c.lock.TryLock()
	switch {
	case errors.Is(err, errors.ErrUnsupported), errors.Is(err, syscall.ENOLCK), errors.Is(err, disk.ErrInvalid): // A share with no lock service.
		c.warnf("%s cannot be locked; make sure that only one run uses it at a time", c.state.folder)
	case err != nil:
		return c.state.unkept(err)
	case !locked:
		return fmt.Errorf("%w on %s; wait for it to end", ErrLocked, c.layout.System)
	}
	return nil
}

// Close releases the lock. It saves nothing.
func (c *Card) Close() {
	if room := c.state.room; room.spent.Load() || room.outgrown.Load() { // Now, before the owner fills the card.
		room.fill()
	}
	if c.lock != nil {
		_ = c.lock.Close()
	}
}

func (c *Card) warnf(format string, args ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.Warnings = append(c.Warnings, fmt.Sprintf(format, args...))
}
