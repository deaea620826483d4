package plan

import (
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"

	"downloader/install"
)

var errNothingToUndo = errors.New("no run on record has changed anything, so there is nothing to roll back")

// A History yields the records of past runs, newest first.
type History = iter.Seq2[*install.Record, error]

// ChangesToUndo picks the last update, or the last change at or under each of some keys.
func ChangesToUndo(history History, keys []string) ([]install.Change, error) {
	if len(keys) == 0 {
		// A run that only cleared up after another is undone on its own.
		for changes, err := range updates(history, func(last []install.Change) bool { return slices.ContainsFunc(last, placesFile) }) {
			return changes, err
		}
		return nil, errNothingToUndo
	}
	pick := picker{waiting: slices.Clone(keys), taken: map[install.Location]bool{}}
	for changes, err := range updates(history, func([]install.Change) bool { return true }) {
		if err != nil {
			return nil, err
		}
		if pick.from(changes); len(pick.waiting) == 0 {
			return pick.chosen, nil
		}
	}
	return nil, fmt.Errorf("no run on record has changed %s; the history command shows what can be rolled back", pick.waiting[0])
}

func placesFile(c install.Change) bool  { return !c.Folder && c.New.Exists }
func removesFile(c install.Change) bool { return c.Old.Exists && !c.New.Exists }

// updates yields the changes of each update. Runs that were cut short belong to the run that
// then reached their goal, if mayJoin agrees.
func updates(history History, mayJoin func(later []install.Change) bool) iter.Seq2[[]install.Change, error] {
	return func(yield func([]install.Change, error) bool) {
		var later *install.Record
		for record, err := range history {
			if err == nil && later != nil && !record.Rollback && !record.Finished && record.Goal != "" && record.Goal == later.Goal && (later.Goal == TidyGoal || mayJoin(later.Changes)) {
				later.Changes = join(record.Changes, later.Changes)
				continue
			}
			if later != nil && !yield(later.Changes, nil) {
				return
			}
			if err != nil {
				yield(nil, err)
				return
			}
			if later = nil; !record.Rollback {
				later = new(*record)
			}
		}
		if later != nil {
			yield(later.Changes, nil)
		}
	}
}

// join gives each file one change, from what it held before both runs to what it holds after them.
func join(earlier, later []install.Change) []install.Change {
	joined, first := slices.Clone(earlier), map[install.Location]int{}
	for i, change := range earlier {
		if !change.Folder {
			first[change.Location] = i
		}
	}
	for _, change := range later {
		if i, again := first[change.Location]; again && !change.Folder {
			joined[i].New = change.New
		} else {
			joined = append(joined, change)
		}
	}
	return joined
}

// A picker goes back through the updates in search of some paths.
type picker struct {
	waiting []string
	chosen  []install.Change
	taken   map[install.Location]bool
	newer   [][]install.Change // the changes with kin of the updates already passed, newest first
}

// from takes the changes that are asked for. A core's old version has another name, and comes back with it.
func (p *picker) from(changes []install.Change) {
	asked, kin := slices.Clone(p.waiting), map[string]bool{}
	for _, change := range changes {
		if Within(change.Path, asked...) && !change.Folder {
			p.waiting = slices.DeleteFunc(p.waiting, func(key string) bool { return Within(change.Path, key) })
			for _, name := range kinNames(change.Path, change.Tangle) {
				kin[name] = true
			}
		}
	}
	var related []install.Change
	replaced := map[string]bool{}
	for _, change := range changes {
		names := kinNames(change.Path, change.Tangle)
		if len(names) > 0 {
			related = append(related, change)
		}
		if Within(change.Path, asked...) || slices.ContainsFunc(names, func(name string) bool { return kin[name] }) {
			p.take(change)
			for _, name := range names {
				replaced[name] = replaced[name] || change.Old.Exists
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(kin)) {
		if !replaced[name] {
			p.takeLateRemovals(name)
		}
	}
	p.newer = append(p.newer, related)
}

func (p *picker) take(change install.Change) {
	if !p.taken[change.Location] {
		p.chosen, p.taken[change.Location] = append(p.chosen, change), true
	}
}

// takeLateRemovals finds the old version of a file that an update only added: doubt or a hold
// can keep it until a later run.
func (p *picker) takeLateRemovals(name string) {
	for _, changes := range slices.Backward(p.newer) {
		kin := slices.DeleteFunc(slices.Clone(changes), func(c install.Change) bool { return !slices.Contains(kinNames(c.Path, c.Tangle), name) })
		if slices.ContainsFunc(kin, placesFile) {
			return
		}
		if kin = slices.DeleteFunc(kin, func(c install.Change) bool { return !removesFile(c) }); len(kin) > 0 {
			for _, change := range kin {
				p.take(change)
			}
			return
		}
	}
}
