package engine

import (
	"cmp"
	"context"

	"downloader/engine/internal/plan"
)

// Tidy puts aside the untracked cores that an installed one supersedes. It uses no network.
// They are kept as the user's own files are, so Rollback can return them whatever undo_mb is.
func (e *Engine) Tidy(ctx context.Context) (Result, error) { return then(e.PlanTidy(ctx)).Apply(ctx) }

// PreviewTidy reports what Tidy would do.
func (e *Engine) PreviewTidy(ctx context.Context) (Result, error) {
	return then(e.PlanTidy(ctx)).Describe(ctx)
}

// PlanTidy plans a Tidy.
func (e *Engine) PlanTidy(ctx context.Context) (*Plan, error) {
	return e.newPlan(func(planned *Plan, p *pass) error {
		old, err := p.surveyor.OldCores(p.emit)
		if err != nil {
			return err
		}
		p.planned = plan.NewTidy(old, p.surveyor.HoldsInForce(), p.surveyor.Answers(ctx))
		planned.describe = p.describing()
		planned.apply = func(ctx context.Context) (Result, error) {
			p.changes = p.card.Begin(false)
			p.changes.Aim(plan.TidyGoal, false)
			result, _, err := p.applyOffline(ctx)
			p.changes.Aim(plan.TidyGoal, ctx.Err() == nil)
			err = p.finish(cmp.Or(err, p.checkDrives(), ctx.Err()))
			if result.Removed > 0 {
				e.export(err)
			}
			return result, err
		}
		return cmp.Or(ctx.Err(), p.checkDrives())
	})
}
