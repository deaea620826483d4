package survey

import (
	"slices"

	"downloader/engine/internal/catalog"
	"downloader/engine/internal/packages"
	"downloader/engine/internal/plan"
	"downloader/install"
)

// exclusions say, when they are first asked, what the filter and exclude leave out of each database.
type exclusions map[*catalog.Database]*plan.Exclusion

func (all exclusions) of(d *catalog.Database) *plan.Exclusion {
	if all[d] != nil {
		return all[d]
	}
	x := plan.NewExclusion()
	for _, s := range d.Sources {
		for i := range s.Entries() {
			switch e := &s.Listing.Entries[i]; {
			case e.Folder:
			case s.Keeps(e):
				x.Keep(e.Path, e.Tangle)
			default:
				x.LeaveOut(e.Path, e.Tangle, s.Package == nil && d.ExcludesAlone(e))
			}
		}
	}
	all[d] = x
	return x
}

// describe tells the planner which of a fresh source's files are unwanted by the user's choice.
func (all exclusions) describe(in *plan.Source, s *catalog.Source) {
	d := s.Database
	in.Misfiltered = d.Misfiltered
	switch {
	case d.Condition == catalog.Gone:
		in.Excludes = func(string, []string) bool { return true }
	case s.Package != nil:
		in.Excludes = func(file string, _ []string) bool { return s.FilteredOut() || s.ExcludesMember(file) }
	default:
		in.Excludes = func(file string, tangle []string) bool { return all.of(d).Covers(file, tangle) }
		in.StandsIn = func(file string, tangle []string) bool {
			return !d.Excludes(file) && all.of(d).ExcludesSuccessor(file, tangle)
		}
	}
}

// archivesToRead lists the unread ones that may have the excluded successor of a file which a source has dropped.
func (all exclusions) archivesToRead(s *catalog.Source, rows []install.Row) (ids []install.SourceID) {
	d := s.Database
	if !d.HasGlobs() || packages.IsSource(s.ID) {
		return nil
	}
	for _, other := range d.Sources {
		if other.Archive != nil && other.Condition == catalog.Unchanged {
			ids = append(ids, other.ID)
		}
	}
	if len(ids) == 0 || !slices.ContainsFunc(rows, func(row install.Row) bool {
		return row.Installed.Exists && !row.Folder && !row.Backup && all.of(d).LacksKin(row.Path, row.Tangle)
	}) {
		return nil
	}
	return ids
}
