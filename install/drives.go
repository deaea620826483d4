package install

import (
	"cmp"
	"path/filepath"

	"downloader/internal/disk"
	"downloader/internal/names/relpath"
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

// IsBootFile reports whether a MiSTer cannot start without the file at this location.
func (at Location) IsBootFile() bool {
	key := relpath.Key(at.Path)
	return !at.Drive.External() && (key == "mister" || key == "menu.rbf")
}

// A driveSet is the drives that are present, and what can be seen on them.
type driveSet struct {
	layout Layout
	disk   *disk.Writer
	list   []*Drive
}

func (ds *driveSet) find() {
	ds.list = []*Drive{{ID: BaseDrive, Root: ds.layout.Base, marked: true}}
	if ds.layout.System != ds.layout.Base {
		ds.list = append(ds.list, &Drive{ID: systemDrive, Root: ds.layout.System, marked: true})
	}
	for _, mount := range ds.layout.External {
		if mount.Path == ds.layout.Base || mount.Path == ds.layout.System {
			continue
		}
		d := &Drive{ID: DriveID("at:" + mount.Name), Root: mount.Path}
		d.formerID = d.ID
		if id := readMarker(d.Root); id != "" && ds.byID(id) == nil {
			d.ID, d.marked = id, true
		}
		if ds.byID(d.ID) != nil { // One disk mounted twice.
			d.ID, d.formerID = DriveID("at:"+mount.Path), DriveID("at:"+mount.Path)
		}
		ds.list = append(ds.list, d)
	}
	for _, d := range ds.list {
		d.volume, _ = disk.Identify(d.Root)
	}
}

// Drives lists the drives that are present: base, system, then external ones in order.
func (c *Card) Drives() []*Drive { return c.drives.list }

func (ds *driveSet) system() DriveID {
	if ds.layout.System == ds.layout.Base {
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

func (ds *driveSet) byID(id DriveID) *Drive {
	if id == systemDrive {
		id = ds.system()
	}
	for _, d := range ds.list {
		if d.ID == id || id.External() && d.formerID == id {
			return d
		}
	}
	return nil
}

func (ds *driveSet) vanished() *Drive {
	for _, d := range ds.list {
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
func (ds *driveSet) checkPlugged(id DriveID) error {
	if d := ds.byID(id); d != nil && d.vanished() {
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

func (ds *driveSet) present(id DriveID) bool { return ds.byID(id) != nil }

func (ds *driveSet) path(at Location) string {
	d := ds.byID(at.Drive)
	if d == nil {
		return ""
	}
	return filepath.Join(d.Root, filepath.FromSlash(at.Path))
}

// Space is the room on one disk.
type Space struct {
	Name        string // a folder on the disk, which also tells disks apart
	Free, Block int64
}

// DiskOf returns a folder that stands for the disk that a file at this location would be on.
func (c *Card) DiskOf(at Location) string {
	v := c.volumes.at(at)
	if v.home.Path != "" {
		return c.drives.byID(v.home.Drive).Root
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
