package engine

import (
	"cmp"
	"context"

	"downloader/engine/internal/apply"
	"downloader/engine/internal/packages"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/route"
	"downloader/engine/internal/survey"
	"downloader/internal/names/relpath"
)

// Rollback reverses the last update, or the last change of each path named, and holds the paths.
// It uses no network, and changes nothing unless every old version is at hand.
// Repeating it finishes the job; it never goes further back.
func (e *Engine) Rollback(ctx context.Context, typed []string) (result Result, err error) {
	defer e.relayWarnings()()
	planned, err := e.planRollback(ctx, typed)
	if err != nil {
		return result, err
	}
	// The holds are saved first, so that an update after a kill cannot undo half a rollback.
	e.addHolds(planned.Holds)
	if err := e.Card.Save(); err != nil {
		return result, err
	}
	defer e.noteHolds()
	changes := e.Card.Begin(true)
	applier := apply.Applier{Card: e.Card, Changes: changes, Supplier: route.UndoArea{Card: e.Card, Staging: changes}, Emit: e.sink()}
	done, err := applier.Run(ctx, planned.Plan)
	if result.add(done); err == nil {
		err = e.recordRollback(done.Ledger)
	}
	return result, finish(changes, cmp.Or(err, ctx.Err()))
}

func (e *Engine) planRollback(ctx context.Context, typed []string) (plan.Rollback, error) {
	keys := make([]string, len(typed))
	for i, path := range typed {
		name, err := e.cardPath(path)
		if err != nil {
			return plan.Rollback{}, err
		}
		keys[i] = relpath.Key(name)
	}
	changes, err := plan.ChangesToUndo(e.Card.History(), keys)
	if err != nil {
		return plan.Rollback{}, err
	}
	e.Card.Spare(changes)
	planned, err := plan.NewRollback(changes, survey.New(e.Card, e.Config).WithoutReserve().Answers(ctx))
	return planned, cmp.Or(ctx.Err(), err)
}

func (e *Engine) recordRollback(ledger *plan.Ledger) error {
	if err := e.Card.Record(ledger.Changes()); err != nil {
		return err
	}
	warn := func(message string) { e.sink().Warnf("crx", "%s", message) }
	for _, section := range e.Config.Databases {
		if err := (packages.Derivation{Card: e.Card, Section: section, Warn: warn}).Run(); err != nil {
			e.sink().Warnf("crx", "%v", err)
		}
	}
	return nil
}
