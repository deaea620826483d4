package install

import (
	"cmp"
	"path/filepath"
	"sync"

	"downloader/internal/disk"
)

const (
	driveFolder = ".downloader" // our own folder on any disk but the state's
	markerName  = "drive"
)

// A DriveID names a drive wherever it is mounted.
type DriveID string

// The drives that are always there. They are one if the two paths are.
const (
	BaseDrive   DriveID = ""
	systemDrive DriveID = "system"
)

// External reports whether the drive can be unplugged.
func (id DriveID) External() bool { return id != BaseDrive && id != systemDrive }

// A Mount is an external drive that is plugged in.
type Mount struct {
	Path string
	Name string // what stands in for a marker where none can be written, such as a share's address
}

// A Drive is a root that files are installed under.
type Drive struct {
	ID       DriveID
	Root     string
	marked   bool
	volume   disk.ID // when it was found; zero if its folder was not there yet
	formerID DriveID // what it was called while it had no marker
}

// A Location is a path on a drive.
type Location struct {
	Drive DriveID
	Path  string
}

func (c *Card) findDrives() {
	c.drives = []*Drive{{ID: BaseDrive, Root: c.layout.Base, marked: true}}
	if c.layout.System != c.layout.Base {
		c.drives = append(c.drives, &Drive{ID: systemDrive, Root: c.layout.System, marked: true})
	}
	for _, mount := range c.layout.External {
		if mount.Path == c.layout.Base || mount.Path == c.layout.System {
			continue
		}
		d := &Drive{ID: DriveID("at:" + mount.Name), Root: mount.Path}
		d.formerID = d.ID
		if id := readMarker(d.Root); id != "" && c.drive(id) == nil {
			d.ID, d.marked = id, true
		}
		if c.drive(d.ID) != nil { // One disk mounted twice.
			d.ID, d.formerID = DriveID("at:"+mount.Path), DriveID("at:"+mount.Path)
		}
		c.drives = append(c.drives, d)
	}
	for _, d := range c.drives {
		d.volume, _ = disk.Identify(d.Root)
	}
}

// Drives lists the drives that are present: base, system, then external ones in order.
func (c *Card) Drives() []*Drive { return c.drives }

// SystemDrive is the drive of the system path.
func (c *Card) SystemDrive() DriveID {
	if c.layout.System == c.layout.Base {
		return BaseDrive
	}
	return systemDrive
}

// Enrol returns the ID under which files on d are remembered. Before the first file goes
// there, it marks the drive, so that it is known under any number.
func (c *Card) Enrol(d *Drive) DriveID {
	if !d.marked && !c.layout.ReadOnly && !d.vanished() {
		d.ID, d.marked = cmp.Or(c.mark(d.Root), d.ID), true
	}
	return d.ID
}

func (c *Card) drive(id DriveID) *Drive {
	if id == systemDrive {
		id = c.SystemDrive()
	}
	for _, d := range c.drives {
		if d.ID == id || id.External() && d.formerID == id {
			return d
		}
	}
	return nil
}

// Vanished returns a drive that has been unplugged or unmounted since the Card was opened, or nil.
func (c *Card) Vanished() *Drive {
	for _, d := range c.drives {
		if d.vanished() {
			return d
		}
	}
	return nil
}

func (d *Drive) vanished() bool {
	now, _ := disk.Identify(d.Root)
	return d.volume != disk.ID{} && now != d.volume
}

// checkPlugged keeps files out of the empty folder that an unmounted drive leaves.
func (c *Card) checkPlugged(id DriveID) error {
	if d := c.drive(id); d != nil && d.vanished() {
		return &Error{message: "the drive at " + d.Root + " went away; plug it in and run again"}
	}
	return nil
}

// Writable reports whether files could be put in a folder, which need not exist yet.
func (c *Card) Writable(at Location) bool {
	folder := c.Path(at)
	for !disk.IsFolder(folder) && folder != filepath.Dir(folder) {
		folder = filepath.Dir(folder)
	}
	return mayWrite(folder)
}

// Present reports whether a drive is plugged in.
func (c *Card) Present(id DriveID) bool { return c.drive(id) != nil }

// Path is the full path of a location, or "" if its drive is absent.
func (c *Card) Path(at Location) string {
	d := c.drive(at.Drive)
	if d == nil {
		return ""
	}
	return filepath.Join(d.Root, filepath.FromSlash(at.Path))
}

// A volume is a stretch of folders within which a rename works.
type volume struct {
	id    disk.ID
	root  string      // some folder on it
	home  Location    // our own folder on it; no Path where a link leads to a disk that has none
	guard *disk.Guard // nil where there is no home

	prepare  sync.Once
	staging  string // "" if files are staged beside their targets
	partials map[string]bool
}

// volumeAt finds the volume of the folder that holds at, following the user's links.
func (c *Card) volumeAt(at Location) *volume {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.volumes) == 0 {
		c.makeHome(c.findVolume(c.state), Location{c.SystemDrive(), stateFolder})
		for _, d := range c.drives {
			if v := c.findVolume(d.Root); v.home.Path == "" {
				v.root = d.Root
				c.makeHome(v, Location{d.ID, driveFolder})
			}
		}
	}
	v := c.findVolume(filepath.Dir(c.Path(at)))
	if v.home.Drive.External() { // Its ID changes when it is enrolled.
		for _, d := range c.drives {
			if d.Root == v.root && v.home.Drive != d.ID {
				v.home.Drive = d.ID
			}
		}
	}
	return v
}

func (c *Card) makeHome(v *volume, home Location) {
	v.home, v.guard = home, c.disk.Guard(c.Path(c.area(home, disk.NoteName)))
}

func (c *Card) findVolume(folder string) *volume {
	if v := c.volumes[folder]; v != nil {
		return v
	}
	id, err := disk.Identify(folder)
	v := &volume{id: id, root: folder}
	if parent := filepath.Dir(folder); err != nil && parent != folder {
		v = c.findVolume(parent)
	} else {
		for _, known := range c.volumes {
			if known.id == id {
				v = known
				break
			}
		}
	}
	c.volumes[folder] = v
	return v
}

// Space is the room on one disk.
type Space struct {
	Name        string // a folder on the disk, which also tells disks apart
	Free, Block int64
}

// DiskOf returns a folder that stands for the disk that a file at this location would be on.
func (c *Card) DiskOf(at Location) string {
	v := c.volumeAt(at)
	if v.home.Path != "" {
		return c.drive(v.home.Drive).Root
	}
	return v.root
}

// Measure returns the room on the disk of a folder, which need not exist yet.
func Measure(folder string) (Space, error) {
	for existing := folder; ; existing = filepath.Dir(existing) {
		free, block, err := measure(existing)
		if !disk.IsAbsent(err) || existing == filepath.Dir(existing) {
			return Space{folder, free, max(block, 1)}, err
		}
	}
}
