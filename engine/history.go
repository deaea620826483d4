package engine

import (
	"iter"
	"slices"

	"downloader/engine/internal/plan"
	"downloader/install"
	"downloader/internal/names/relpath"
)

// History yields the runs that changed a path, newest first, each with only the changes at or under
// it and those of its other versions. It also returns the path as databases write it.
func (e *Engine) History(typed string) (name string, runs iter.Seq2[*install.Record, error], err error) {
	if name, err = e.cardPath(typed); err != nil {
		return "", nil, err
	}
	key := relpath.Key(name)
	var tangle []string
	for record, err := range e.Card.History() {
		if err != nil {
			return "", nil, err
		}
		if at := slices.IndexFunc(record.Changes, func(c install.Change) bool { return relpath.Key(c.Path) == key }); at >= 0 {
			tangle = record.Changes[at].Tangle
			break
		}
	}
	unrelated := func(c install.Change) bool {
		return c.Folder || !plan.Within(c.Path, key) && !plan.ShareTangle(c.Tangle, tangle)
	}
	return name, func(yield func(*install.Record, error) bool) {
		for record, err := range e.Card.History() {
			if err == nil {
				record.Changes = slices.DeleteFunc(record.Changes, unrelated)
			}
			if (err != nil || len(record.Changes) > 0) && !yield(record, err) {
				return
			}
		}
	}, nil
}
