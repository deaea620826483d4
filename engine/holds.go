package engine

import (
	"context"
	"fmt"
	"slices"

	"downloader/engine/internal/plan"
	"downloader/install"
	"downloader/internal/relpath"
)

// Hold has runs leave paths alone, with what is under them and what shares a tangle with them.
func (e *Engine) Hold(ctx context.Context, typed []string) error {
	defer e.relayWarnings()()
	holds := make([]install.Hold, len(typed))
	for i := range typed {
		name, err := e.cardPath(typed[i])
		if err != nil {
			return err
		}
		key, tracked := relpath.Key(name), false
		holds[i].Path = name
		for _, id := range e.Card.Head.Sources() {
			if _, err := e.Card.Scan(id, func(row *install.Row) {
				if relpath.Key(row.Path) == key {
					tracked, holds[i].Tangle = true, append(holds[i].Tangle, row.Tangle...)
				}
			}); err != nil {
				return err
			}
		}
		if !tracked && e.Card.Observe(ctx, []install.Probe{{Location: install.Location{Path: name}}}, nil)[0].Kind == install.Absent {
			e.sink().Warnf("hold", "%s is neither tracked nor on the card; it is held all the same, so check its spelling", name)
		}
	}
	e.addHolds(holds)
	return e.Card.Save()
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
	var keys, tangle []string
	for _, path := range typed {
		name, err := e.cardPath(path)
		if err != nil {
			return nil, err
		}
		keys = append(keys, relpath.Key(name))
		held := false
		for _, hold := range head.Holds {
			if plan.Within(hold.Path, keys[len(keys)-1]) {
				held, tangle = true, append(tangle, hold.Tangle...)
			}
		}
		if !held {
			return nil, fmt.Errorf("%s is not held; the history command lists what is", name)
		}
	}
	head.Holds = slices.DeleteFunc(head.Holds, func(hold install.Hold) bool {
		goes := len(typed) == 0 || plan.Within(hold.Path, keys...) || plan.ShareTangle(hold.Tangle, tangle)
		if goes {
			released = append(released, hold.Path)
		}
		return goes
	})
	// A hold can have kept an untracked file from being displaced, which left no other trace.
	for _, state := range head.Databases {
		state.Complete = state.Complete && len(released) == 0
	}
	return released, e.Card.Save()
}
