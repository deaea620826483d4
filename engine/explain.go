package engine

import (
	"context"

	"downloader/engine/event"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/explain"
)

// Tags reports each term of the databases named, or of all, with what it selects.
func (e *Engine) Tags(ctx context.Context, only []string) (Result, error) {
	databases, result, err := e.readListings(ctx, only)
	if err != nil {
		return result, err
	}
	for _, d := range databases.Selected() {
		if d.Condition == catalog.Read {
			for _, term := range explain.Terms(d) {
				e.Emit(*term)
			}
		}
	}
	return result, nil
}

// readListings reads databases and their summaries afresh, without a look at the card.
func (e *Engine) readListings(ctx context.Context, only []string) (*catalog.Catalog, Result, error) {
	databases, err := catalog.New(e.Config, e.Card, only)
	if err != nil {
		return nil, Result{}, err
	}
	e.relayWarnings()
	databases.DistrustListings()
	e.reader().ReadDatabases(ctx, databases)
	if e.reader().ReadStale(ctx, databases); ctx.Err() != nil {
		return nil, Result{}, ctx.Err()
	}
	return databases, e.report(databases, nil), nil
}

// Why reports who claims a path, what the filter says, and what the next run would do with it.
func (e *Engine) Why(ctx context.Context, typed string) (Result, error) {
	name, err := e.cardPath(typed)
	if err != nil {
		return Result{}, err
	}
	databases, err := catalog.New(e.Config, e.Card, nil)
	if err != nil {
		return Result{}, err
	}
	databases.DistrustListings()
	planned, result, err := e.with(e.onlyTrouble).look(ctx, databases)
	if err != nil {
		return result, err
	}
	claims, err := explain.Claims(name, databases.Sources(), e.Card)
	for _, claim := range claims {
		e.Emit(claim)
	}
	e.Emit(event.Fate{Path: name, Status: explain.Fate(ctx, name, claims, planned, databases.Sources(), e.Card)})
	return result, err
}

// onlyTrouble passes on, of a plan's many events, those of trouble with loading.
func (e *Engine) onlyTrouble(ev event.Event) {
	switch ev.(type) {
	case event.DatabaseFail, event.ArchiveFail, event.Warning, event.Debug:
		e.Emit(ev)
	}
}
