package engine

import (
	"cmp"
	"context"
	"slices"

	"downloader/engine/internal/apply"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/plan"
	"downloader/internal/names/notes"
)

// Sync brings the card in step with the databases named, or all of them.
// Unlike PlanSync, it does not wait for a slow server before it installs the files of the others.
func (e *Engine) Sync(ctx context.Context, only []string) (Result, error) {
	if e.readOnly {
		return then(e.PlanSync(ctx, only)).Apply(ctx)
	}
	return e.syncInPasses(ctx, only)
}

// Preview reports what Sync would do, why, and what it would cost. It fetches no package.
func (e *Engine) Preview(ctx context.Context, only []string) (Result, error) {
	return then(e.planSync(ctx, only, catalog.Previewing)).Describe(ctx)
}

// PlanSync reads the databases and plans a Sync. Unless the Engine is ReadOnly, it also downloads
// the packages that have changed, since only they can say which files they have.
func (e *Engine) PlanSync(ctx context.Context, only []string) (*Plan, error) {
	if e.readOnly {
		return e.planSync(ctx, only, catalog.Previewing)
	}
	return e.planSync(ctx, only, catalog.Installing)
}

func (e *Engine) planSync(ctx context.Context, only []string, mode catalog.Mode) (*Plan, error) {
	return e.newPlan(func(planned *Plan, p *pass) error { return e.fillSync(ctx, planned, p, only, mode) })
}

func (e *Engine) fillSync(ctx context.Context, planned *Plan, p *pass, only []string, mode catalog.Mode) error {
	if err := p.recall(only); err != nil {
		return err
	}
	end := func(err error) error { return err }
	if mode == catalog.Installing {
		p.changes = p.card.Begin(false)
		end = p.endSync
	}
	if err := p.decide(ctx, mode); err != nil {
		return end(err)
	}
	if !p.inventory.Provisional {
		p.course.latecomers.Close() // Its answers would only take memory from the downloads.
	} else if len(p.planned.Of(plan.Install)) == 0 {
		return cmp.Or(end(nil), errNoHeadStart)
	}
	read := p.report()
	planned.discard = func() { _ = end(context.Canceled) } // The downloads are kept, as after an interrupt.
	planned.describe = func(ctx context.Context) (Result, error) { return p.describeSync(ctx, read) }
	planned.apply = func(ctx context.Context) (Result, error) {
		result, err := p.applySync(ctx, read)
		err = end(err)
		p.noteHolds()
		e.export(err)
		if err == nil && result.succeeded() && e.stores != nil {
			e.warnOfStores(e.stores.MarkSuccess())
		}
		return result, err
	}
	return nil
}

func (p *pass) describeSync(ctx context.Context, result Result) (Result, error) {
	total, ledger := p.describe(&result), plan.NewLedger(p.planned)
	download, err := p.router().Estimate(ctx, slices.Concat(p.planned.Of(plan.Install), p.planned.Of(plan.NoRoom)), ledger)
	total.Download += download
	p.surveyor.PointOutOldCores(ledger, p.emit)
	p.warnOfFuses(ctx)
	p.noteHolds()
	result.OverLimit = p.reportLimit()
	p.emit(total)
	return result, err
}

func (p *pass) applySync(ctx context.Context, result Result) (Result, error) {
	p.warnOfFuses(ctx)
	if err := apply.SaveAhead(p.card, p.databases); err != nil {
		return result, err
	}
	firstRun, err := p.joinUpdate()
	if err != nil {
		return result, err
	}
	done, err := p.applier(p.supplier()).Run(ctx, p.planned)
	result.add(done)
	result.OverLimit = p.reportLimit()
	if err = cmp.Or(err, p.checkDrives()); err != nil {
		return result, err
	}
	p.changes.Aim(p.databases.Goal(), ctx.Err() == nil && result.Failures == 0 && !result.Disconnected)
	ended := ctx.Err() == nil && !p.inventory.Provisional
	p.followLimit(firstRun, ended && p.databases.SelectsAll() && !p.databases.Doubtful())
	if ended && (p.databases.SelectsAll() || p.course.wentAhead) {
		notes.AheadSince.Drop(p.card)
	}
	if ended && p.inventory.WantsCores() {
		p.surveyor.PointOutOldCores(done.Ledger, p.emit)
	}
	err = p.record(ctx, done.Ledger, &result)
	return result, err
}

// joinUpdate tells the history which earlier runs this one goes on with. It returns the number of the first pass.
func (p *pass) joinUpdate() (firstRun int64, err error) {
	p.changes.Aim(p.databases.Goal(), false)
	headStart := p.inventory.HeadStart.Since
	if since := notes.LimitedSince.Get(p.card); since > 0 && p.planned.MakesOverdueRemovals() {
		p.changes.Complete(since)
	} else if headStart > 0 {
		p.changes.Complete(headStart)
	}
	firstRun = cmp.Or(headStart, p.card.LastRun()+1)
	if p.inventory.Provisional {
		p.course.wentAhead = true
		notes.AheadSince.Set(p.card, firstRun)
		err = p.card.Save() // Before any file changes, so that a kill does not lose it.
	}
	return firstRun, err
}

// followLimit remembers since when max_removals has stopped the runs, so that the one which gets past it is undone with them.
func (p *pass) followLimit(firstRun int64, sawAll bool) {
	switch since := notes.LimitedSince.Get(p.card); {
	case p.planned.OverLimit > 0 && since < 0:
		notes.LimitedSince.Set(p.card, firstRun)
	case p.planned.OverLimit == 0 && sawAll:
		notes.LimitedSince.Drop(p.card)
	}
}

func (p *pass) endSync(err error) error {
	p.databases.Close(isInterrupt(err) || p.course.latecomers.Any())
	return p.finish(err)
}

// Check finds out which databases have something to do.
func (e *Engine) Check(ctx context.Context, only []string) (Result, error) {
	defer e.relayWarnings()
	p := e.newPass()
	if err := p.recall(only); err != nil {
		return Result{}, err
	}
	return p.look(ctx)
}

// look plans a sync and reports its failures, and changes nothing.
func (p *pass) look(ctx context.Context) (Result, error) {
	if err := p.decide(ctx, catalog.Previewing); err != nil {
		return Result{}, err
	}
	result := p.report()
	result.Failures += apply.ReportDecisions(p.planned, p.emit)
	return result, nil
}
