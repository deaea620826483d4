package engine

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"downloader/db"
	"downloader/engine/event"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/route"
	"downloader/install"
)

// look plans without changing anything. Packages that would have to be fetched are left unread.
func (r *run) look(ctx context.Context) (*applier, error) {
	w, err := r.survey(ctx)
	if err != nil {
		return nil, err
	}
	a := r.newApplier(ctx, w)
	r.inspect(ctx, w, slices.Concat(w.Unconfirmed(true), w.Unconfirmed(false)))()
	r.relayWarnings()
	return a, ctx.Err()
}

// Check finds out which databases have something to do.
func (e *Engine) Check(ctx context.Context, only []string) (Result, error) {
	r, err := e.newRun(only)
	if err != nil {
		return Result{}, err
	}
	_, err = r.look(ctx)
	return r.result, err
}

// Preview reports what Sync would do, why, and what it would cost.
func (e *Engine) Preview(ctx context.Context, only []string) (Result, error) {
	r, err := e.newRun(only)
	if err != nil {
		return Result{}, err
	}
	a, err := r.look(ctx)
	if err != nil {
		return r.result, err
	}
	var total event.PlanTotal
	for _, planned := range a.describePlan() {
		r.Emit(planned)
		if total.Changes++; planned.Action == "fetch package" {
			total.Download, total.Space = total.Download+planned.Size, total.Space+planned.Size
		}
	}
	installs := a.Of(plan.Install)
	jobs, err := a.jobs(installs)
	total.Download += route.Estimate(jobs)
	for _, d := range a.demands(installs) {
		total.Space += d.needed()
		if want := d.needed() + d.reserve; !r.Config.SkipSpaceChecks && d.Free+r.Card.Reclaimable(d.Name) < want {
			r.warnf("space", "%v", d.shortfall())
		}
	}
	r.pointOutOldCores(a.work)
	r.noteHolds()
	r.Emit(total)
	return r.result, err
}

func (a *applier) describePlan() (planned []event.Planned) {
	for _, action := range a.Actions {
		p := event.Planned{DB: a.sources[action.Source].id.Database, Path: action.Path, Size: sizeOf(action), Reason: action.Reason.String()}
		switch {
		case action.IsDone():
			continue
		case action.Kind == plan.Install && action.Seen == nil:
			p.Action = "add"
		case action.Kind == plan.Install:
			if p.Action = "replace"; action.Own {
				p.Reason += "; what is there would be kept aside"
			}
		case action.Kind == plan.Remove:
			if p.Action = "remove"; action.Reason == plan.ReasonDropped {
				p.Reason = a.whyDropped(action)
			}
		case action.Kind == plan.MakeFolder:
			p.Action, p.Path = "add", p.Path+"/"
		case action.Kind == plan.RemoveFolder:
			p.Action, p.Path, p.Reason = "remove", p.Path+"/", p.Reason+", if it is empty"
		default:
			continue
		}
		if action.Drive.External() {
			p.Drive = a.Card.Path(install.Location{Drive: action.Drive})
		}
		planned = append(planned, p)
	}
	for _, s := range a.sources {
		if s.deferred {
			planned = append(planned, event.Planned{Action: "fetch package", DB: s.id.Database, Path: cmp.Or(s.pkg.Target, s.pkg.ID), Size: s.pkg.File.Content.Size,
				Reason: "new, changed or incomplete; its files are known once it is fetched"})
		}
	}
	return planned
}

// whyDropped tells a filter's doing from the database's.
func (a *applier) whyDropped(action *plan.Action) string {
	s := a.sources[action.Source]
	if s.pkg != nil {
		if keep, _ := s.database.filter.Judge(s.pkg.Tags); !keep {
			return s.database.verdict(s.pkg.Tags)
		}
		return action.Reason.String()
	}
	at, listed := slices.BinarySearchFunc(s.listing.Entries, action.Path, func(e db.Entry, path string) int { return strings.Compare(e.Path, path) })
	if !listed {
		return "no longer in the database"
	}
	return s.database.verdict(s.listing.Entries[at].Tags)
}
