package engine

import (
	"context"
	"slices"

	"downloader/engine/event"
	"downloader/engine/internal/apply"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/explain"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/survey"
)

// look plans without changing anything. Packages that would have to be fetched are left unread.
func (e *Engine) look(ctx context.Context, databases *catalog.Catalog) (*plan.Plan, Result, error) {
	defer e.relayWarnings()()
	reader, surveyor := e.reader(), survey.New(e.Card, e.Config)
	findings, err := e.load(ctx, databases, reader, surveyor)
	if err != nil {
		return nil, Result{}, err
	}
	_, planned, err := e.plan(ctx, databases, reader, surveyor, findings)
	if err != nil {
		return nil, Result{}, err
	}
	result := e.report(databases, planned)
	result.Failures += apply.ReportDecisions(planned, e.sink())
	return planned, result, nil
}

// Check finds out which databases have something to do.
func (e *Engine) Check(ctx context.Context, only []string) (Result, error) {
	databases, err := catalog.New(e.Config, e.Card, only)
	if err != nil {
		return Result{}, err
	}
	_, result, err := e.look(ctx, databases)
	return result, err
}

// Preview reports what Sync would do, why, and what it would cost.
func (e *Engine) Preview(ctx context.Context, only []string) (Result, error) {
	databases, err := catalog.New(e.Config, e.Card, only)
	if err != nil {
		return Result{}, err
	}
	planned, result, err := e.look(ctx, databases)
	if err != nil {
		return result, err
	}
	total, ledger := e.describe(planned, databases.Sources()), plan.NewLedger(planned)
	download, err := e.router(databases, nil).Estimate(ctx, slices.Concat(planned.Of(plan.Install), planned.Of(plan.NoRoom)), ledger)
	total.Download += download
	survey.New(e.Card, e.Config).PointOutOldCores(ledger, e.sink())
	e.warnOfFuses(ctx, databases, planned, survey.New(e.Card, e.Config))
	e.noteHolds()
	result.OverLimit = e.reportLimit(planned)
	e.Emit(total)
	return result, err
}

// describe reports each change of a plan and any want of space. Its total lacks the downloads of installs.
func (e *Engine) describe(planned *plan.Plan, sources []*catalog.Source) event.PlanTotal {
	total := explain.Counts(planned)
	for _, change := range explain.Changes(planned, sources, e.Card) {
		e.Emit(change)
		if total.Changes++; change.Action == explain.FetchPackage {
			total.Download, total.Space = total.Download+change.Size, total.Space+change.Size
		}
	}
	total.Space += planned.Needed
	for _, short := range planned.Shortages {
		e.sink().Warnf("space", "%v", short)
	}
	return total
}

// PreviewRollback reports what Rollback would do.
func (e *Engine) PreviewRollback(ctx context.Context, typed []string) (Result, error) {
	defer e.relayWarnings()()
	planned, err := e.planRollback(ctx, typed)
	if err != nil {
		return Result{}, err
	}
	return e.previewOffline(planned.Plan, nil), nil
}

// PreviewUninstall reports what Uninstall would do.
func (e *Engine) PreviewUninstall(ctx context.Context, ids []string, force bool) (Result, error) {
	defer e.relayWarnings()()
	databases, _, planned, err := e.planUninstall(ctx, ids, force)
	if err != nil {
		return Result{}, err
	}
	return e.previewOffline(planned, databases.Sources()), nil
}

func (e *Engine) previewOffline(planned *plan.Plan, sources []*catalog.Source) Result {
	result := Result{Failures: apply.ReportDecisions(planned, e.sink())}
	e.Emit(e.describe(planned, sources))
	return result
}
