package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"downloader/engine/event"
	"downloader/engine/internal/apply"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/explain"
	"downloader/engine/internal/plan"
	"downloader/fetch"
	"downloader/internal/names/text"
)

// report says how the reading went, and begins the Result.
func (p *pass) report() Result {
	result := Result{Failures: p.databases.Report(p.emit)}
	result.Linux, result.PassedOver = chooseLinux(p.config, p.databases)
	pending := pendingDatabases(p.planned)
	for _, d := range p.databases.Selected() {
		one := DatabaseResult{ID: d.ID, Err: d.Err, Pending: pending[d.ID]}
		for _, s := range d.Sources {
			one.PartErr, one.Pending = cmp.Or(one.PartErr, s.Err), one.Pending || s.AwaitsFetch()
		}
		result.Disconnected = result.Disconnected || errors.Is(one.Err, fetch.ErrNetwork) || errors.Is(one.PartErr, fetch.ErrNetwork)
		result.Databases = append(result.Databases, one)
	}
	return result
}

func pendingDatabases(p *plan.Plan) map[string]bool {
	pending := map[string]bool{}
	for _, a := range cmp.Or(p, &plan.Plan{}).Actions {
		if a.Kind == plan.Install || a.Kind == plan.NoRoom || a.Kind == plan.Remove || a.Kind == plan.MakeFolder || a.Reason == plan.ReasonOverLimit {
			pending[p.Sources[a.Source].Database] = true
		}
	}
	return pending
}

// reportLimit says so if max_removals stopped the plan's removals, and returns how many.
func (p *pass) reportLimit() int {
	if p.planned.OverLimit > 0 {
		p.emit(event.Error{Code: "max_removals", Message: fmt.Sprintf(
			"%s would be removed and max_removals is %d, so none is; to remove them, pass --force or raise max_removals in %s",
			text.Count(p.planned.OverLimit, "file"), *p.config.MaxRemovals, p.config.Path)})
	}
	return p.planned.OverLimit
}

func (p *pass) noteHolds() {
	if count := len(p.surveyor.HeldPaths()); count > 0 {
		p.emit.Notef("held", "%s held and left alone; the release command lets updates in again", text.Count(count, "path"))
	}
}

// describe reports the plan's failures and changes, and any want of space. Its total lacks the downloads of installs.
func (p *pass) describe(result *Result) event.PlanTotal {
	result.Failures += apply.ReportDecisions(p.planned, p.emit)
	var sources []*catalog.Source
	if p.databases != nil { // A rollback and a tidying have no catalog.
		sources = p.databases.Sources()
	}
	total := explain.Counts(p.planned)
	for _, change := range explain.Changes(p.planned, sources, p.card) {
		p.emit(change)
		total.Changes++
		if change.Action == explain.FetchPackage {
			total.Download, total.Space = total.Download+change.Size, total.Space+change.Size
		}
	}
	total.Space += p.planned.Needed
	for _, short := range p.planned.Shortages {
		p.emit.Warnf("space", "%v", short)
	}
	return total
}

// describing returns the description of a plan that downloads nothing, and has these changes besides its files.
func (p *pass) describing(others ...event.Planned) func(context.Context) (Result, error) {
	return func(context.Context) (result Result, _ error) {
		var total event.PlanTotal
		if p.planned != nil {
			total = p.describe(&result)
		}
		for _, change := range others {
			p.emit(change)
		}
		total.Changes += len(others)
		p.emit(total)
		return result, nil
	}
}
