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
			return database == added.Source.Database && succeeds(row, added, isGone)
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

// succeeds reports whether a file is a later version of its kin, which an update added.
// Unless their names say so in one folder, it takes the added one's being gone.
func succeeds(row *install.Row, added install.Change, isGone bool) bool {
	home, family := familyOf(row.Path)
	addedHome, addedFamily := familyOf(added.Path)
	switch {
	case home != "" && home == addedHome:
		return isNewer(row.Path, added.Path)
	case family != "" && family == addedFamily:
		return isGone && isNewer(row.Path, added.Path)
	}
	return isGone
}

// isNewer compares two files of one family.
func isNewer(file, other string) bool {
	if cores.Is(file) {
		return cores.Parse(file).Supersedes(cores.Parse(other))
	}
	return relpath.Key(path.Base(file)) > relpath.Key(path.Base(other))
}

// checkLeavesACore refuses to take away a core whose earlier version is neither coming back nor still there.
func (p *Plan) checkLeavesACore(changes []install.Change, past Past) error {
	going := slices.DeleteFunc(p.Of(Remove), func(a *Action) bool { return !a.Particulars().succeeds })
	if len(going) == 0 {
		return nil
	}
	staying, err := p.stayingCores(going, changes, past)
	var last []string
	for _, a := range going {
		if !staying.hasAny(namesOf(a.Tangle(), homeOf(a.Path))) {
			last = append(last, a.Path)
		}
	}
	if err != nil || len(last) == 0 {
		return err
	}
	return fmt.Errorf("nothing was changed, as that would leave no version of %s: %s; the earlier ones have since been removed, by the original downloader or by hand, and that cannot be undone",
		text.Count(len(last), "core"), someOf(last))
}

// stayingCores has the names of those that the card will hold after a rollback, in the folders that it takes some from.
func (p *Plan) stayingCores(going []*Action, changes []install.Change, past Past) (kinSet, error) {
	staying, tangles, removed := kinSet{}, map[install.Location][]string{}, map[install.Location]bool{}
	for _, change := range changes {
		if change.Old.Exists && cores.Is(change.Path) {
			staying.add(namesOf(change.Tangle, homeOf(change.Path)))
		}
	}
	for _, a := range p.Of(Remove) {
		removed[keyed(a.Location)] = true
	}
	err := past.EachRow(func(_ string, row *install.Row) {
		if cores.Is(row.Path) {
			tangles[keyed(row.Location)] = row.Tangle
		}
	})
	listed := map[install.Location]bool{}
	for _, a := range going {
		folder := folderOf(a.Location)
		if listed[folder] {
			continue
		}
		listed[folder] = true
		for _, name := range past.Names(folder) {
			if at := (install.Location{Drive: folder.Drive, Path: path.Join(folder.Path, name)}); cores.Is(name) && !removed[keyed(at)] {
				staying.add(namesOf(tangles[keyed(at)], homeOf(at.Path)))
			}
		}
	}
	return staying, err
}
