package install

import (
	"path/filepath"
	"sync"

	"downloader/internal/disk"
)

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

// A volumeSet knows which disk each folder is on, and where our own files go on it.
type volumeSet struct {
	disk   *disk.Writer
	state  *state
	drives *driveSet

	mu       sync.Mutex
	byFolder map[string]*volume
}

// at finds the volume of the folder that holds at, following the user's links.
func (vs *volumeSet) at(at Location) *volume {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	if len(vs.byFolder) == 0 {
		vs.makeHome(vs.find(vs.state.folder), Location{vs.drives.system(), stateFolder})
		for _, d := range vs.drives.list {
			if v := vs.find(d.Root); v.home.Path == "" {
				v.root = d.Root
				vs.makeHome(v, Location{d.ID, driveFolder})
			}
		}
	}
	v := vs.find(filepath.Dir(vs.drives.path(at)))
	if v.home.Drive.External() { // Its ID changes when it is enrolled.
		for _, d := range vs.drives.list {
			if d.Root == v.root && v.home.Drive != d.ID {
				v.home.Drive = d.ID
			}
		}
	}
	return v
}

func (vs *volumeSet) makeHome(v *volume, home Location) {
	v.home, v.guard = home, vs.disk.Guard(vs.drives.path(vs.area(home, disk.NoteName)))
}

func (vs *volumeSet) find(folder string) *volume {
	if v := vs.byFolder[folder]; v != nil {
		return v
	}
	id, err := disk.Identify(folder)
	v := &volume{id: id, root: folder}
	if parent := filepath.Dir(folder); err != nil && parent != folder {
		v = vs.find(parent)
	} else {
		for _, known := range vs.byFolder {
			if known.id == id {
				v = known
				break
			}
		}
	}
	vs.byFolder[folder] = v
	return v
}

// area is this card's folder of some name in one of our homes.
func (vs *volumeSet) area(home Location, name string) Location {
	if home.Path != stateFolder {
		name += "-" + vs.state.id.name
	}
	return Location{home.Drive, home.Path + "/" + name}
}

// areas lists this card's folders of some name on every drive, whether or not they exist.
func (vs *volumeSet) areas(name string) []string {
	areas := []string{filepath.Join(vs.state.folder, name)}
	for _, d := range vs.drives.list {
		areas = append(areas, vs.drives.path(vs.area(Location{d.ID, driveFolder}, name)))
		if vs.state.id.isHeir {
			areas = append(areas, filepath.Join(d.Root, driveFolder, name))
		}
	}
	return areas
}

// guardAt returns the Guard for the renames to and from a location, with room for its note if there is any.
func (vs *volumeSet) guardAt(at Location) *disk.Guard {
	folder, guard := filepath.Dir(vs.drives.path(at)), vs.at(at).guard
	if guard == nil {
		return vs.strayGuard(folder)
	}
	_ = vs.state.room.withRoom(folder, guard.Prepare) // Around meets the same error.
	return guard
}

// stagedOn lists what is in a volume's staging folders.
func (vs *volumeSet) stagedOn(v *volume) (paths []string) {
	if v.home.Path == "" {
		return nil
	}
	for _, folder := range vs.areas(stagingName) {
		if filepath.Dir(folder) != vs.drives.path(v.home) {
			continue
		}
		for _, name := range disk.Names(folder) {
			paths = append(paths, filepath.Join(folder, name))
		}
	}
	return paths
}
