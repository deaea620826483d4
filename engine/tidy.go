package engine

import (
	"cmp"
	"context"

	"downloader/engine/internal/apply"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/route"
	"downloader/engine/internal/survey"
)

// Tidy puts aside the untracked cores that an installed one supersedes. It uses no network.
// They are kept as the user's own files are, so Rollback can return them whatever undo_mb is.
func (e *Engine) Tidy(ctx context.Context) (result Result, err error) {
	defer e.relayWarnings()()
	planned, err := e.planTidy(ctx)
	if err != nil {
		return result, err
	}
	changes := e.Card.Begin(false)
	changes.Aim(plan.TidyGoal, false)
	applier := apply.Applier{Card: e.Card, Changes: changes, Supplier: route.UndoArea{Card: e.Card, Staging: changes}, Emit: e.sink()}
	done, err := applier.Run(ctx, planned)
	result.add(done)
	changes.Aim(plan.TidyGoal, ctx.Err() == nil)
	return result, finish(changes, cmp.Or(err, e.checkDrives(), ctx.Err()))
}

// PreviewTidy reports what Tidy would do.
func (e *Engine) PreviewTidy(ctx context.Context) (Result, error) {
	defer e.relayWarnings()()
	planned, err := e.planTidy(ctx)
	if err != nil {
		return Result{}, err
	}
	return e.previewOffline(planned, nil), nil
}

func (e *Engine) planTidy(ctx context.Context) (*plan.Plan, error) {
	surveyor := survey.New(e.Card, e.Config)
	cores, err := surveyor.OldCores()
	if err != nil {
		return nil, err
	}
	planned := plan.NewTidy(cores, e.Card.Head.Holds, surveyor.Answers(ctx))
	return planned, cmp.Or(ctx.Err(), e.checkDrives())
}
