package engine

import (
	"cmp"
	"context"

	"downloader/engine/internal/catalog"
	"downloader/engine/internal/mirror"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/survey"
)

// Mirror copies the databases and all that their filters select into the card's base path.
// The Engine's own mirror must be that folder, so that summaries are fetched only once.
func (e *Engine) Mirror(ctx context.Context) (Result, error) {
	if err := mirror.CheckFolder(e.Config.BasePath); err != nil {
		return Result{}, err
	}
	databases, err := catalog.New(e.Config, e.Card, nil)
	if err != nil {
		return Result{}, err
	}
	e.relayWarnings()
	reader := e.reader()
	reader.KeepBodies = true
	databases.DistrustListings()
	reader.ReadDatabases(ctx, databases)
	reader.ReadSummaries(ctx, databases)
	reader.LearnTerms(databases)
	m := mirror.New(databases, e.Card, e.Config)

	// What a first pass brings shows what else is needed, so only the second reports failures or prunes.
	if result, err := e.with(m.Naming(e.sink(), false)).syncObjects(ctx, m.Objects(), false); err != nil {
		return result, err
	}
	m.AddWhatArchivesLack(ctx, e.sink())
	result, err := e.with(m.Naming(e.sink(), true)).syncObjects(ctx, m.Objects(), true)
	if err != nil {
		return result, err
	}
	result.Failures += m.CopyCompanions(ctx, e.sink())
	if err = cmp.Or(ctx.Err(), m.WriteIndex()); err != nil {
		return result, err
	}
	if !e.Compress {
		return result, m.DropCopies()
	}
	return result, m.Compress(ctx)
}

func (e *Engine) syncObjects(ctx context.Context, objects *catalog.Catalog, last bool) (result Result, err error) {
	surveyor := survey.New(e.Card, e.Config)
	inventory, err := surveyor.TakeInventory(ctx, objects, survey.Findings{})
	if err != nil {
		return result, err
	}
	for i, s := range inventory.Sources {
		inventory.Sources[i].Doubtful = s.Doubtful || !last || s.Misfiltered
	}
	planned := plan.NewDraft(inventory.Input, surveyor.Answers(ctx)).Decide()
	if ctx.Err() != nil {
		return result, ctx.Err()
	}
	if last {
		result = e.report(objects, planned)
	}
	changes := e.Card.Begin(false)
	done, err := e.applier(objects, changes).Run(ctx, planned)
	if result.add(done); err == nil {
		err = e.record(ctx, objects, changes, inventory, done.Ledger, &result)
		e.recordBaseline(ctx, objects, changes, surveyor, result)
	}
	return result, finish(changes, err)
}
