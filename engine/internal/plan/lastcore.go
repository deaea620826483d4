package plan

import (
	"fmt"
	"path"
	"slices"

	"downloader/install"
	"downloader/internal/names/cores"
	"downloader/internal/names/text"
)

// checkLeavesACore refuses to take away a core whose earlier version is neither coming back nor still there.
func (p *Plan) checkLeavesACore(changes []install.Change, past Past) error {
	going := slices.DeleteFunc(p.Of(Remove), func(a *Action) bool { return !a.Particulars().succeeds })
	if len(going) == 0 {
		return nil
	}
	staying, err := p.stayingCores(going, changes, past)
	var last []string
	for _, a := range going {
		if !staying.hasAny(homeNames(a.Path, a.Tangle())) {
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
			staying.add(homeNames(change.Path, change.Tangle))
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
				staying.add(homeNames(at.Path, tangles[keyed(at)]))
			}
		}
	}
	return staying, err
}
