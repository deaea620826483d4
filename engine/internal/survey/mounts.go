package survey

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"downloader/install"
	"downloader/internal/disk"
	"downloader/internal/names/notes"
	"downloader/internal/names/relpath"
)

// A disk that is mounted over a folder, or no longer is, changes every file in it without a trace
// in the free space. So does a link that leads somewhere new. The state remembers what was behind
// each such folder, and a run hashes the files in those that differ.

const unknownDisk = "?"

// backings say what is behind the folders that are mounts or links, by drive, "|" and path.
type backings map[string]string

func backingKey(at install.Location) string { return string(at.Drive) + "|" + at.Path }

func backingLocation(key string) install.Location {
	drive, path, _ := strings.Cut(key, "|")
	return install.Location{Drive: install.DriveID(drive), Path: path}
}

// mountTable is what is mounted at each mount point, as the state records it.
type mountTable map[string]string

func readMountTable() mountTable {
	table := mountTable{}
	for point, m := range disk.Mounts("/") {
		table[point] = m.Type + " " + m.Source + " " + m.Root
	}
	return table
}

// behind is what a real folder is on.
func (t mountTable) behind(folder string) string {
	for t[folder] == "" && folder != filepath.Dir(folder) {
		folder = filepath.Dir(folder)
	}
	return t[folder]
}

// readBackings looks at every mount under a drive, and at these folders in case they are links.
func (s *Surveyor) readBackings(linked []install.Location) backings {
	now, table := backings{}, readMountTable()
	roots := map[string]install.DriveID{}
	for _, drive := range s.card.Drives() {
		if root, err := filepath.EvalSymlinks(drive.Root); err == nil {
			roots[root] = drive.ID
		}
	}
	for root, drive := range roots {
		for point, what := range table {
			// A drive has an ID of its own, by which its coming and going is noticed.
			if inside, found := strings.CutPrefix(point, root+"/"); found && !roots[point].External() {
				now[backingKey(install.Location{Drive: drive, Path: inside})] = what
			}
		}
		if system, _ := filepath.EvalSymlinks(s.config.SystemPath); drive == install.BaseDrive && table.behind(root) != table.behind(system) {
			now[backingKey(install.Location{})] = table.behind(root)
		}
	}
	for _, at := range linked {
		if target, err := os.Readlink(s.card.Path(at)); err == nil {
			real, _ := filepath.EvalSymlinks(s.card.Path(at))
			now[backingKey(at)] = "a link to " + target + " on " + table.behind(real)
		}
	}
	return now
}

func (b backings) locations() (folders []install.Location) {
	for _, key := range slices.Sorted(maps.Keys(b)) {
		folders = append(folders, backingLocation(key))
	}
	return folders
}

func (b backings) differences(other backings) backings {
	changed := backings{}
	for _, key := range slices.Concat(slices.Collect(maps.Keys(b)), slices.Collect(maps.Keys(other))) {
		if b[key] != other[key] {
			changed[key] = unknownDisk
		}
	}
	return changed
}

// remounts is how the folders stood when the run began.
type remounts struct {
	atStart, changed backings
}

func (s *Surveyor) findRemounts() remounts {
	before := backings(notes.Backings.Get(s.card))
	now := s.readBackings(before.locations())
	if before == nil {
		before = now
	}
	return remounts{now, before.differences(now)}
}

// Remounted reports whether any folder leads somewhere else than in the last run.
func (s *Surveyor) Remounted() bool { return len(s.remounts().changed) > 0 }

// covering returns a test of whether a location is in one of the folders.
func (b backings) covering() func(install.Location) bool {
	folders := b.locations()
	return func(at install.Location) bool {
		return slices.ContainsFunc(folders, func(folder install.Location) bool {
			return folder.Drive == at.Drive && (folder.Path == "" || strings.HasPrefix(relpath.Key(at.Path), relpath.Key(folder.Path)+"/"))
		})
	}
}

// backingsToRemember is what the next run compares with. A folder stays in doubt if it
// changed during the run, or before a run that did not audit every database.
func (s *Surveyor) backingsToRemember(auditedAll bool) backings {
	start := s.remounts()
	doubted := start.atStart.differences(s.readBackings(start.atStart.locations()))
	now := s.readBackings(append(start.atStart.locations(), s.links.usersLinks()...))
	maps.Copy(now, doubted)
	if !auditedAll {
		maps.Copy(now, start.changed)
	}
	return now
}
