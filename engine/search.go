package engine

import (
	"context"

	"downloader/engine/event"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/explain"
)

// Search finds the terms and paths that hold every word, ignoring case, and says of each
// whether it is installed or what leaves it out.
func (e *Engine) Search(ctx context.Context, words []string) ([]event.Match, Result, error) {
	databases, err := catalog.New(e.Config, e.Card, nil)
	if err != nil {
		return nil, Result{}, err
	}
	databases.DistrustListings()
	planned, result, err := e.with(e.onlyTrouble).look(ctx, databases)
	if err != nil {
		return nil, result, err
	}
	matches, err := explain.Search(words, databases, planned, e.Card)
	return matches, result, err
}
