package plan

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"downloader/install"
	"downloader/internal/content"
	"downloader/internal/names/cores"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
)

// The Past is what the state knows of earlier runs, ours and the original downloader's.
type Past struct {
	History History
	Holds   Holds
	// OriginalRanLast says that the original has run since a run of ours last changed a file.
	OriginalRanLast bool
	// Names lists a folder.
	Names func(folder install.Location) []string
	// EachRow visits the installed files that the original can have changed, which leaves out packages.
	EachRow func(visit func(database string, row *install.Row)) error
}

// A placement is one version at one place.
type placement struct {
	install.Location
	md5 content.Sum
}

// checkNotOvertaken refuses to step over later versions. The history has only our runs, so a
// tracked version that it does not account for was installed by something else.
func checkNotOvertaken(changes []install.Change, seen []install.Observation, past Past) error {
	later, err := laterVersions(changes, seen, past)
	if err != nil || len(later) == 0 {
		return err
	}
	met := map[install.Location]bool{}
	for record, err := range past.History {
		if err != nil {
			return err
		}
		for _, change := range record.Changes {
			if !met[change.Location] && !record.Rollback {
				met[change.Location] = true
				delete(later, placement{change.Location, change.New.MD5})
			}
		}
	}
	var paths []string
	for version := range later {
		paths = append(paths, version.Path)
	}
	if paths = slices.Compact(slices.Sorted(slices.Values(paths))); len(paths) == 0 {
		return nil
	}
	return fmt.Errorf("nothing was changed, as later versions of %s have since been installed, by the original downloader or by hand: %s; "+
		"that cannot be undone. Name other paths to roll back only those", text.Count(len(paths), "file"), someOf(paths))
}

// laterVersions finds the tracked versions that have followed those of the changes, at their paths or under new names.
func laterVersions(changes []install.Change, seen []install.Observation, past Past) (map[placement]bool, error) {
	byPlace, byKin := map[install.Location][]int{}, map[string][]int{}
	for i, change := range changes {
		if change.Folder || change.Backup || change.Untracked {
			continue
		}
		byPlace[keyed(change.Location)] = append(byPlace[keyed(change.Location)], i)
		if change.New.Exists && !change.Old.Exists {
			for _, name := range kinNames(change.Path, change.Tangle) {
				byKin[name] = append(byKin[name], i)
			}
		}
	}
	later := map[placement]bool{}
	err := past.EachRow(func(database string, row *install.Row) {
		explains := func(i int) bool {
			change := changes[i]
			return isBeforeOrAfter(row.Installed, change) || row.Location == change.Location && (seen[i].Kind == install.Absent || isBeforeOrAfter(seen[i].Version(), change))
		}
		follows := func(i int) bool {
			added := changes[i]
			isGone := seen[i].Kind == install.Absent && !past.Holds.Cover(added.Location, nil) // A rollback holds what it takes away.
			return database == added.Source.Database && succeeds(row, added, isGone, past.OriginalRanLast)
		}
		var isLater bool
		if there := byPlace[keyed(row.Location)]; there != nil {
			isLater = !slices.ContainsFunc(there, explains)
		} else {
			isLater = slices.ContainsFunc(kinNames(row.Path, row.Tangle), func(name string) bool { return slices.ContainsFunc(byKin[name], follows) })
		}
		if isLater {
			later[placement{install.Location{Drive: row.Drive, Path: strings.Clone(row.Path)}, row.Installed.MD5}] = true
		}
	})
	return later, err
}

// isBeforeOrAfter reports whether a version is one of the two of a change.
func isBeforeOrAfter(v install.Version, change install.Change) bool {
	return change.Old.Exists && v.MD5 == change.Old.MD5 || change.New.Exists && v.MD5 == change.New.MD5
}

// succeeds reports whether a file has taken the place of its kin, which an update added.
// A database may list two versions side by side, so the names alone do not tell.
func succeeds(row *install.Row, added install.Change, isGone, originalRanLast bool) bool {
	home, family := familyOf(row.Path)
	addedHome, addedFamily := familyOf(added.Path)
	if family == "" || family != addedFamily { // One has no date to go by.
		return isGone
	}
	return isNewer(row.Path, added.Path) && (isGone || originalRanLast && home == addedHome)
}

// isNewer compares two files of one family.
func isNewer(file, other string) bool {
	if cores.Is(file) {
		return cores.Parse(file).Supersedes(cores.Parse(other))
	}
	return relpath.Key(path.Base(file)) > relpath.Key(path.Base(other))
}
