package engine

import (
	"cmp"
	"context"
	"slices"

	"downloader/engine/event"
	"downloader/engine/internal/apply"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/explain"
	"downloader/engine/internal/mirror"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/survey"
)

// Mirror copies the databases and all that their filters select into the card's base path.
// The Engine's own mirror must be that folder, so that summaries are fetched only once.
func (e *Engine) Mirror(ctx context.Context) (Result, error) {
	databases, err := e.readMirror(ctx)
	if err == nil {
		err = e.fetchOffers(ctx, databases)
	}
	if err != nil {
		return Result{}, err
	}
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
	keys, err := m.RemoveKeys(ctx, e.sink())
	if result.Failures += keys; err != nil {
		return result, err
	}
	if err = cmp.Or(ctx.Err(), m.WriteIndex()); err != nil {
		return result, err
	}
	if !e.Compress {
		return result, m.DropCopies()
	}
	return result, m.Compress(ctx)
}

// PreviewMirror reports what Mirror would fetch and prune, as far as that is known without the archives that it lacks.
func (e *Engine) PreviewMirror(ctx context.Context) (Result, error) {
	databases, err := e.readMirror(ctx)
	if err != nil {
		return Result{}, err
	}
	m := mirror.New(databases, e.Card, e.Config)
	m.AddWhatPresentArchivesLack(ctx)
	objects, named := m.Objects(), e.with(m.Naming(e.sink(), true))
	_, planned, err := e.planObjects(ctx, objects, survey.New(e.Card, e.Config), true, true)
	if err != nil {
		return Result{}, err
	}
	result := named.report(objects, planned)
	result.Failures += apply.ReportDecisions(planned, named.sink())
	total := named.describe(planned, objects.Sources())
	for _, a := range slices.Concat(planned.Of(plan.Install), planned.Of(plan.NoRoom)) {
		total.Download += a.Size()
	}
	for _, s := range mirror.Offers(databases, e.Card) {
		if size := s.Package.File.Content.Size; s.Package.Unhashed() {
			e.Emit(event.Planned{Action: explain.FetchPackage, DB: s.ID.Database, Path: s.Package.ID, Size: size, Reason: "new or changed in the feed"})
			total.Changes, total.Download, total.Space = total.Changes+1, total.Download+size, total.Space+size
		}
	}
	e.sink().Notef("dry_run", "Not counted: the mirror's INI and copies of the databases, and any file that a new archive turns out to lack or to keep beside it.")
	e.Emit(total)
	return result, nil
}

func (e *Engine) readMirror(ctx context.Context) (*catalog.Catalog, error) {
	if err := cmp.Or(mirror.CheckFolder(e.Config.BasePath), mirror.RefuseKeys(ctx, e.Config.BasePath)); err != nil {
		return nil, err
	}
	databases, err := catalog.New(e.Config, e.Card, nil)
	if err != nil {
		return nil, err
	}
	e.relayWarnings()
	reader := e.reader()
	reader.KeepBodies = true
	databases.DistrustListings()
	reader.ReadDatabases(ctx, databases)
	reader.ReadSummaries(ctx, databases)
	reader.LearnTerms(databases)
	return databases, nil
}

// fetchOffers gets what feeds offer, which cannot be planned before its hash is known.
func (e *Engine) fetchOffers(ctx context.Context, databases *catalog.Catalog) error {
	if len(mirror.Offers(databases, e.Card)) == 0 {
		return nil
	}
	staging := e.Card.Begin(false)
	mirror.FetchOffers(ctx, databases, e.opener(staging, survey.New(e.Card, e.Config)))
	return finish(staging, ctx.Err())
}

// planObjects prunes only in the last pass. A preview has no download during which to hash what would go.
func (e *Engine) planObjects(ctx context.Context, objects *catalog.Catalog, surveyor *survey.Surveyor, last, preview bool) (*survey.Inventory, *plan.Plan, error) {
	inventory, err := surveyor.TakeInventory(ctx, objects, survey.Findings{})
	if err != nil {
		return nil, nil, err
	}
	for i, s := range inventory.Sources {
		inventory.Sources[i].Doubtful = s.Doubtful || !last || s.Misfiltered
	}
	inventory.ConfirmRemovals = preview
	planned := plan.NewDraft(inventory.Input, surveyor.Answers(ctx)).Decide()
	return inventory, planned, ctx.Err()
}

func (e *Engine) syncObjects(ctx context.Context, objects *catalog.Catalog, last bool) (result Result, err error) {
	surveyor := survey.New(e.Card, e.Config)
	inventory, planned, err := e.planObjects(ctx, objects, surveyor, last, false)
	if err != nil {
		return result, err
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
