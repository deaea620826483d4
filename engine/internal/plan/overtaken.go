package plan

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"downloader/install"
	"downloader/internal/content"
	"downloader/internal/names/text"
)

// The Past is what the state knows of earlier runs, ours and the original downloader's.
type Past struct {
	History History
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
	return fmt.Errorf("nothing was changed, as the original downloader has since installed later versions of %s: %s; "+
		"it keeps no old ones, so its updates cannot be undone. Name other paths to roll back only those", text.Count(len(paths), "file"), someOf(paths))
}

// laterVersions finds the tracked versions that have followed those of the changes, at their paths or under new names.
func laterVersions(changes []install.Change, seen []install.Observation, past Past) (map[placement]bool, error) {
	byPlace, byKin := map[install.Location]int{}, map[string][]int{}
	for i, change := range changes {
		if change.Folder || change.Backup || change.Untracked {
			continue
		}
		byPlace[change.Location] = i
		if change.New.Exists && !change.Old.Exists {
			for _, name := range kinNames(change.Path, change.Tangle) {
				byKin[name] = append(byKin[name], i)
			}
		}
	}
	later := map[placement]bool{}
	err := past.EachRow(func(database string, row *install.Row) {
		follows := func(i int) bool {
			added := changes[i]
			isLaterName := homeOf(row.Path) != "" && homeOf(row.Path) == homeOf(added.Path) && row.Path > added.Path
			return database == added.Source.Database && (isLaterName || seen[i].Kind == install.Absent && takesPlaceOf(row, added))
		}
		var isLater bool
		if i, changed := byPlace[row.Location]; changed {
			isLater = !isEither(row.Installed, changes[i]) && !isEither(seen[i].Version(), changes[i]) && seen[i].Kind != install.Absent
		} else {
			isLater = slices.ContainsFunc(kinNames(row.Path, row.Tangle), func(name string) bool { return slices.ContainsFunc(byKin[name], follows) })
		}
		if isLater {
			later[placement{install.Location{Drive: row.Drive, Path: strings.Clone(row.Path)}, row.Installed.MD5}] = true
		}
	})
	return later, err
}

func isEither(v install.Version, change install.Change) bool {
	return change.Old.Exists && v.MD5 == change.Old.MD5 || change.New.Exists && v.MD5 == change.New.MD5
}

// takesPlaceOf is for kin with no name to go by. A namesake in another folder must be the newer one.
func takesPlaceOf(row *install.Row, added install.Change) bool {
	return shareTangle(row.Tangle, added.Tangle) || path.Base(row.Path) > path.Base(added.Path)
}
