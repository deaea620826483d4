package engine

import (
	"context"
	"fmt"
	"slices"

	"downloader/engine/event"
	"downloader/engine/internal/plan"
	"downloader/install"
	"downloader/internal/names/relpath"
)

// Hold has runs leave paths alone, with what is under them and what shares a tangle with them.
func (e *Engine) Hold(ctx context.Context, typed []string) error {
	defer e.relayWarnings()()
	holds, err := e.planHolds(ctx, typed)
	if err != nil {
		return err
	}
	e.addHolds(holds)
	return e.Card.Save()
}

// PreviewHold reports the holds that Hold would add.
func (e *Engine) PreviewHold(ctx context.Context, typed []string) error {
	defer e.relayWarnings()()
	holds, err := e.planHolds(ctx, typed)
	if err != nil {
		return err
	}
	var added []string
	held := map[string]bool{}
	for i, hold := range slices.Concat(e.Card.Head.Holds, holds) {
		if i >= len(e.Card.Head.Holds) && !held[relpath.Key(hold.Path)] {
			added = append(added, hold.Path)
		}
		held[relpath.Key(hold.Path)] = true
	}
	e.describeHolds("hold", "runs would leave it alone", added)
	return nil
}

func (e *Engine) describeHolds(action, reason string, paths []string) {
	for _, path := range paths {
		e.Emit(event.Planned{Action: action, Path: path, Reason: reason})
	}
	e.Emit(event.PlanTotal{Changes: len(paths)})
}

func (e *Engine) planHolds(ctx context.Context, typed []string) ([]install.Hold, error) {
	holds := make([]install.Hold, len(typed))
	for i := range typed {
		name, err := e.cardPath(typed[i])
		if err != nil {
			return nil, err
		}
		key, tracked := relpath.Key(name), false
		holds[i].Path = name
		for _, id := range e.Card.Head.Sources() {
			if _, err := e.Card.Scan(id, func(row *install.Row) {
				if relpath.Key(row.Path) == key {
					tracked, holds[i].Tangle = true, append(holds[i].Tangle, row.Tangle...)
				}
			}); err != nil {
				return nil, err
			}
		}
		if !tracked && e.Card.Observe(ctx, []install.Probe{{Location: install.Location{Path: name}}}, nil)[0].Kind == install.Absent {
			e.sink().Warnf("hold", "%s is neither tracked nor on the card; it is held all the same, so check its spelling", name)
		}
	}
	return holds, nil
}

func (e *Engine) addHolds(holds []install.Hold) {
	head, known := &e.Card.Head, map[string]int{}
	for i, hold := range head.Holds {
		known[relpath.Key(hold.Path)] = i
	}
	for _, hold := range holds {
		i, held := known[relpath.Key(hold.Path)]
		if !held {
			i, head.Holds = len(head.Holds), append(head.Holds, install.Hold{Path: hold.Path})
			known[relpath.Key(hold.Path)] = i
		}
		head.Holds[i].Tangle = slices.Compact(slices.Sorted(slices.Values(slices.Concat(head.Holds[i].Tangle, hold.Tangle))))
	}
}

// Release ends the holds on paths and on those tangled with them, or all holds if none is named.
// It returns the paths released.
func (e *Engine) Release(typed []string) (released []string, err error) {
	defer e.relayWarnings()()
	head := &e.Card.Head
	kept, released, err := e.planRelease(typed)
	if err != nil {
		return nil, err
	}
	head.Holds = kept
	// A hold can have kept an untracked file from being displaced, which left no other trace.
	for _, state := range head.Databases {
		state.Complete = state.Complete && len(released) == 0
	}
	return released, e.Card.Save()
}

// PreviewRelease reports the holds that Release would end.
func (e *Engine) PreviewRelease(typed []string) error {
	defer e.relayWarnings()()
	_, released, err := e.planRelease(typed)
	if err == nil {
		e.describeHolds("release", "the next run would bring it up to date", released)
	}
	return err
}

func (e *Engine) planRelease(typed []string) (kept []install.Hold, released []string, err error) {
	head := &e.Card.Head
	var keys, tangle []string
	for _, path := range typed {
		name, err := e.cardPath(path)
		if err != nil {
			return nil, nil, err
		}
		keys = append(keys, relpath.Key(name))
		held := false
		for _, hold := range head.Holds {
			if plan.Within(hold.Path, keys[len(keys)-1]) {
				held, tangle = true, append(tangle, hold.Tangle...)
			}
		}
		if !held {
			return nil, nil, fmt.Errorf("%s is not held; the history command lists what is", name)
		}
	}
	kept = slices.DeleteFunc(slices.Clone(head.Holds), func(hold install.Hold) bool {
		goes := len(typed) == 0 || plan.Within(hold.Path, keys...) || plan.ShareTangle(hold.Tangle, tangle)
		if goes {
			released = append(released, hold.Path)
		}
		return goes
	})
	return kept, released, nil
}
