package engine

import (
	"cmp"
	"context"

	"downloader/engine/internal/apply"
	"downloader/engine/internal/packages"
	"downloader/engine/internal/plan"
	"downloader/install"
)

// Rollback reverses the last update, or the last change of each path named, and holds the paths.
// It uses no network, and changes nothing unless every old version is at hand.
// Repeating it finishes the job; it never goes further back.
func (e *Engine) Rollback(ctx context.Context, typed []string) (Result, error) {
	return then(e.PlanRollback(ctx, typed)).Apply(ctx)
}

// PreviewRollback reports what Rollback would do.
func (e *Engine) PreviewRollback(ctx context.Context, typed []string) (Result, error) {
	return then(e.PlanRollback(ctx, typed)).Describe(ctx)
}

// PlanRollback plans a Rollback.
func (e *Engine) PlanRollback(ctx context.Context, typed []string) (*Plan, error) {
	return e.newPlan(func(planned *Plan, p *pass) error {
		names, err := e.cardPaths(typed)
		if err != nil {
			return err
		}
		changes, err := plan.ChangesToUndo(p.card.History(), names)
		if err != nil {
			return err
		}
		p.card.Spare(changes)
		planned.discard = func() { p.card.Spare(nil) }
		past := p.surveyor.Past()
		rollback, err := plan.NewRollback(changes, past, p.surveyor.WithoutReserve().Answers(ctx))
		if err == nil && len(names) == 0 && past.OriginalRanLast {
			p.emit.Warnf("rollback", "the original downloader has run since this update, and its own changes cannot be undone")
		}
		p.planned = rollback.Plan
		planned.describe = p.describing()
		planned.apply = func(ctx context.Context) (Result, error) {
			defer planned.discard()
			result, err := p.applyRollback(ctx, rollback.Holds)
			e.export(err)
			return result, err
		}
		return cmp.Or(ctx.Err(), err)
	})
}

func (p *pass) applyRollback(ctx context.Context, holds []install.Hold) (Result, error) {
	// The holds are saved first, so that an update after a kill cannot undo half a rollback.
	all, _ := p.surveyor.HoldsWith(holds)
	if err := apply.SaveHolds(p.card, all, false); err != nil {
		return Result{}, err
	}
	defer p.noteHolds()
	p.changes = p.card.Begin(true)
	result, ledger, err := p.applyOffline(ctx)
	if err == nil {
		err = apply.RecordRollback(p.card, ledger.Changes())
	}
	if err == nil {
		packages.DeriveAfterRollback(p.card, p.config.Databases, p.emit)
	}
	return result, p.finish(cmp.Or(err, ctx.Err()))
}
