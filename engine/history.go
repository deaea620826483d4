package engine

import (
	"iter"

	"downloader/engine/internal/plan"
	"downloader/install"
)

// History yields the runs that changed a file, newest first. Given a path, each has only the changes
// at or under it and those of its other versions. It also returns the path as databases write it.
func (e *Engine) History(typed string) (name string, runs iter.Seq2[*install.Record, error], err error) {
	if typed == "" {
		return "", e.Card.History(), nil
	}
	if name, err = e.cardPath(typed); err != nil {
		return "", nil, err
	}
	return name, plan.Concerning(e.Card.History(), name), nil
}
