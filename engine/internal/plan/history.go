package plan

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"

	"downloader/install"
	"downloader/internal/names/relpath"
)

var errNothingToUndo = errors.New("no run on record has changed anything, so there is nothing to roll back")

// A History yields the records of past runs, newest first.
type History = iter.Seq2[*install.Record, error]

// ChangesToUndo picks the last update, or the last change at or under each of some paths.
func ChangesToUndo(history History, paths []string) ([]install.Change, error) {
	if len(paths) == 0 {
		for changes, err := range updates(history) {
			return changes, err
		}
		return nil, errNothingToUndo
	}
	pick := picker{taken: map[install.Location]bool{}}
	for _, path := range paths {
		pick.waiting = append(pick.waiting, relpath.Key(path))
	}
	for changes, err := range updates(history) {
		if err != nil {
			return nil, err
		}
		pick.from(changes)
		if len(pick.waiting) == 0 {
			return pick.chosen, nil
		}
	}
	unknown := paths[slices.IndexFunc(paths, func(path string) bool { return relpath.Key(path) == pick.waiting[0] })]
	return nil, fmt.Errorf("no run on record has changed %s; the history command shows what can be rolled back", unknown)
}

func placesFile(c install.Change) bool  { return !c.Folder && c.New.Exists }
func removesFile(c install.Change) bool { return c.Old.Exists && !c.New.Exists }

// carriesOn reports whether later runs went on with the work of an earlier one: they had the goal
// of one that was cut short, or did what max_removals or a late server had kept from it.
func carriesOn(earlier, later *install.Record, laterGoals []string) bool {
	if earlier.Rollback || earlier.Goal == "" {
		return false
	}
	return isWithinSpanOf(later, earlier) && earlier.Goal != TidyGoal || !earlier.Finished && slices.Contains(laterGoals, earlier.Goal)
}

// isWithinSpanOf reports whether a run came after the start of the update that a later one completes.
func isWithinSpanOf(later, earlier *install.Record) bool {
	return later.Completes > 0 && earlier.Number >= later.Completes
}

// updates yields the changes of each update, however many runs it took.
func updates(history History) iter.Seq2[[]install.Change, error] {
	return func(yield func([]install.Change, error) bool) {
		var open []*install.Record // an update, and then the other errands that came between its runs
		var goals []string         // of that update's runs
		flush := func() bool {
			done := open
			open, goals = nil, nil
			return !slices.ContainsFunc(done, func(r *install.Record) bool { return !r.Rollback && !yield(r.Changes, nil) })
		}
		for record, err := range history {
			switch {
			case err != nil:
				if flush() {
					yield(nil, err)
				}
				return
			case open == nil:
			case !open[0].Rollback && carriesOn(record, open[0], goals):
				later := open[0]
				later.Changes, later.Completes = join(record.Changes, later.Changes), cmp.Or(later.Completes, record.Completes)
				goals = append(goals, record.Goal)
				continue
			case !isWithinSpanOf(open[0], record) && !flush():
				return
			}
			if open == nil {
				goals = []string{record.Goal}
			}
			open = append(open, new(*record))
		}
		flush()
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

// Concerning narrows each record to the changes at or under a path, and those of its kin.
func Concerning(history History, name string) History {
	key := relpath.Key(name)
	return func(yield func(*install.Record, error) bool) {
		own := kinSet{}
		own.add(homeNames(name, lastTangle(history, key)))
		for record, err := range history {
			if err != nil {
				yield(nil, err)
				return
			}
			changes, names := record.Changes, kinInUpdate(record.Changes)
			kin := kinOfAsked(changes, names, key)
			record.Changes = nil
			for i, change := range changes {
				if !change.Folder && (within(change.Path, key) || kin.hasAny(names[i]) || own.hasAny(names[i])) {
					record.Changes = append(record.Changes, change)
				}
			}
			if len(record.Changes) > 0 && !yield(record, nil) {
				return
			}
		}
	}
}

// lastTangle is the one that a file had when a run last changed it.
func lastTangle(history History, key string) []string {
	for record, err := range history {
		if err != nil {
			break // The next pass meets it again.
		}
		if at := slices.IndexFunc(record.Changes, func(c install.Change) bool { return relpath.Key(c.Path) == key }); at >= 0 {
			return record.Changes[at].Tangle
		}
	}
	return nil
}

// kinOfAsked gathers the names of the files at or under some keys.
func kinOfAsked(changes []install.Change, names [][]string, keys ...string) kinSet {
	kin := kinSet{}
	for i, change := range changes {
		if !change.Folder && within(change.Path, keys...) {
			kin.add(names[i])
		}
	}
	return kin
}

// A picker goes back through the updates in search of some paths.
type picker struct {
	waiting []string
	chosen  []install.Change
	taken   map[install.Location]bool
	newer   []map[string][]install.Change // of each update already passed, newest first, its changes by their kinNames
}

// from takes the changes that are asked for. A core's old version has another name, and comes back with it.
func (p *picker) from(changes []install.Change) {
	asked, names := slices.Clone(p.waiting), kinInUpdate(changes)
	kin, replaced := kinOfAsked(changes, names, asked...), kinSet{}
	related := map[string][]install.Change{}
	for i, change := range changes {
		for _, name := range kinNames(change.Path, change.Tangle) {
			related[name] = append(related[name], change)
		}
		if !within(change.Path, asked...) && !kin.hasAny(names[i]) {
			continue
		}
		p.take(change)
		if change.Old.Exists {
			replaced.add(names[i])
		}
	}
	for i, change := range changes {
		if change.Folder || !within(change.Path, asked...) {
			continue
		}
		p.waiting = slices.DeleteFunc(p.waiting, func(key string) bool { return within(change.Path, key) })
		if len(names[i]) > 0 && !replaced.hasAny(names[i]) {
			p.takeLateRemovals(change)
			replaced.add(namesOf(change.Tangle)) // All the files of a package share one, which is looked up once.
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
func (p *picker) takeLateRemovals(added install.Change) {
	names := kinNames(added.Path, added.Tangle)
	for _, changes := range slices.Backward(p.newer) {
		var kin []install.Change
		for _, name := range names {
			kin = append(kin, changes[name]...)
		}
		if slices.ContainsFunc(kin, placesFile) {
			return
		}
		kin = slices.DeleteFunc(kin, func(c install.Change) bool { return !removesFile(c) })
		for _, change := range kin {
			p.take(change)
		}
		if len(kin) > 0 {
			return
		}
	}
}
