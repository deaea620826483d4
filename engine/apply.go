package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"downloader/engine/event"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/route"
	"downloader/install"
)

// An applier carries a plan out.
type applier struct {
	*run
	*work
	ctx     context.Context
	backups map[install.SourceID][]install.Row // made in this run
}

// apply removes what is in the way, installs, removes the rest, and saves the state.
// After an interrupt it commits what has arrived and removes nothing.
func (r *run) apply(ctx context.Context, w *work) error {
	a := r.newApplier(ctx, w)
	installs := a.affordable(w.Of(plan.Install))
	r.inspect(ctx, w, w.Unconfirmed(true))()
	a.remove(true)
	confirm := r.inspect(ctx, w, w.Unconfirmed(false))
	err := a.install(installs)
	if confirm(); err != nil {
		return err
	}
	a.remove(false)
	a.dropPartials()
	if slices.ContainsFunc(w.input.Sources, hasCores) && ctx.Err() == nil {
		r.pointOutOldCores(w)
	}
	return cmp.Or(a.record(), ctx.Err())
}

func (r *run) newApplier(ctx context.Context, w *work) *applier {
	for _, action := range w.Actions {
		r.reportDecision(w, action)
	}
	return &applier{run: r, work: w, ctx: ctx, backups: map[install.SourceID][]install.Row{}}
}

// reportDecision tells of an action that leaves the card as it is.
func (r *run) reportDecision(w *work, a *plan.Action) {
	id := w.sources[a.Source].id.Database
	switch a.Kind {
	case plan.Fail:
		r.failAction(w, a, a.Err)
	case plan.Yield:
		r.Emit(event.NotOverwritten{DB: id, Path: a.Path})
	case plan.Leave, plan.Held:
		r.Emit(event.FileSkip{DB: id, Size: sizeOf(a), Path: a.Path, Reason: a.Reason.String()})
	case plan.Conflict:
		r.Emit(event.FileDuplicate{DBs: w.databaseIDs(a.Rivals), Path: a.Path, Used: id})
	}
}

func (r *run) failAction(w *work, a *plan.Action, err error) {
	switch {
	case errors.Is(err, context.Canceled):
	case a.Entry != nil && a.Entry.Folder:
		r.fail(event.FolderFail{Path: a.Path, Err: err})
	default:
		r.fail(event.FileFail{DB: w.sources[a.Source].id.Database, Size: sizeOf(a), Path: a.Path, Err: err})
	}
}

func sizeOf(a *plan.Action) int64 {
	switch {
	case a.Entry != nil:
		return a.Entry.Content.Size
	case a.Seen != nil:
		return a.Seen.Content.Size
	}
	return 0
}

func (w *work) databaseIDs(sources []int) []string {
	ids := make([]string, len(sources))
	for i, s := range sources {
		ids[i] = w.sources[s].id.Database
	}
	return slices.Compact(ids)
}

// step is the change that an action asks of the card. done is called if it succeeds.
func (a *applier) step(action *plan.Action, done func(*install.Step)) *install.Step {
	step := &install.Step{Change: install.Change{Source: a.sources[action.Source].id, Location: action.Location, Tangle: action.Tangle(), Own: action.Own}}
	if action.Seen != nil {
		step.Seen = *action.Seen
	}
	step.Done = func(step *install.Step, err error) {
		switch {
		case err == nil:
			done(step)
		case errors.Is(err, install.ErrEdited):
			a.Emit(event.FileSkip{DB: step.Source.Database, Size: sizeOf(action), Path: action.Path, Reason: err.Error()})
		default:
			a.failAction(a.work, action, err)
		}
	}
	return step
}

// install goes in waves, so that a package's dependencies are in place before it. All else is in the first.
func (a *applier) install(installs []*plan.Action) error {
	defer a.changes.Drain()
	for _, action := range a.Of(plan.MakeFolder) {
		step := a.step(action, func(*install.Step) { a.Done(action, install.Version{Exists: true}) })
		step.Folder = true
		a.changes.Commit(a.ctx, step)
	}
	a.announce(installs)
	waves := map[int][]*plan.Action{}
	for _, action := range installs {
		depth := a.sources[action.Source].depth
		waves[depth] = append(waves[depth], action)
	}
	for _, depth := range slices.Sorted(maps.Keys(waves)) {
		if err := a.installWave(waves[depth]); err != nil {
			return err
		}
	}
	return nil
}

func (a *applier) installWave(installs []*plan.Action) error {
	defer a.timed("fetch and commit")()
	jobs, err := a.jobs(slices.DeleteFunc(installs, a.installAtOnce))
	if err == nil {
		fetcher := route.Fetcher{Client: a.Client, Run: a.changes, Emit: a.Emit}
		fetcher.Do(a.ctx, jobs)
		a.changes.Drain()
	}
	return err
}

// installAtOnce deals with a package's entry that needs no route, and reports whether it did.
func (a *applier) installAtOnce(action *plan.Action) bool {
	s, t := a.sources[action.Source], &target{a, action}
	if s.opened == nil {
		return false
	}
	for _, need := range s.needs {
		if slices.ContainsFunc(a.Actions, func(other *plan.Action) bool {
			return a.sources[other.Source] == need && other.Kind == plan.Install && !other.IsDone()
		}) {
			t.Failed(cmp.Or(a.ctx.Err(), fmt.Errorf("it needs %s, which was not installed", need.archiveID())))
			return true
		}
	}
	maker := s.opened.makers[action.Path]
	if maker == nil || a.ctx.Err() != nil {
		return maker != nil
	}
	t.Started()
	if staged, err := maker(action.Location); err != nil {
		t.Failed(err)
	} else {
		t.Arrived(staged)
	}
	return true
}

func (a *applier) announce(installs []*plan.Action) {
	totals := make([]event.SizeAdd, len(a.sources))
	for _, action := range installs {
		totals[action.Source].Files++
		totals[action.Source].Bytes += sizeOf(action)
	}
	for i, total := range totals {
		if total.DB, total.Archive, total.Source = a.sources[i].id.Database, a.sources[i].archiveID(), "db"; total.Archive != "" {
			total.Source = "zip"
		}
		if total.Files > 0 {
			a.Emit(total)
		}
	}
}

// remove takes away the files, and then the folders, whose turn it is.
func (a *applier) remove(early bool) {
	due, withheld := a.Removals(early)
	if a.ctx.Err() != nil {
		return
	}
	for _, action := range withheld {
		a.Emit(event.FileSkip{DB: a.sources[action.Source].id.Database, Size: sizeOf(action), Path: action.Path, Reason: "kept until its replacement arrives"})
	}
	for _, action := range due {
		if a.ctx.Err() == nil && !a.respelt(action) {
			a.changes.Commit(a.ctx, a.step(action, func(step *install.Step) { a.removed(action, step) }))
		}
	}
	a.changes.Drain()
	for _, action := range a.FolderRemovals(early) {
		if !a.respelt(action) {
			a.changes.RemoveFolder(action.Location) // One that is not empty has become the user's.
			a.Done(action, install.Version{})
		}
	}
}

// respelt settles a removal whose path lives on in another spelling of the same entry.
func (a *applier) respelt(action *plan.Action) bool {
	same := action.Successor != nil && a.changes.Respell(action.Location, *action.Successor)
	if same {
		a.Done(action, install.Version{})
	}
	return same
}

func (a *applier) removed(action *plan.Action, step *install.Step) {
	defer a.noteRescue(step)
	a.Done(action, install.Version{})
	a.result.Removed, a.result.RemovedBytes = a.result.Removed+1, a.result.RemovedBytes+sizeOf(action)
	a.Emit(event.FileRemove{DBs: a.databaseIDs(action.Rivals), Size: sizeOf(action), FullPath: a.Card.Path(action.Location), Tangle: action.Tangle(), Path: action.Path})
}

// dropPartials clears broken downloads once a run has shown that nothing wants them.
func (a *applier) dropPartials() {
	if a.ctx.Err() == nil && a.everySelected() && !slices.ContainsFunc(a.databases, (*database).doubtful) {
		a.changes.DropPartials(cmp.Or(a.result.Linux, &Linux{}).File.Content.MD5)
	}
}

func (r *run) flawless() bool {
	return r.result.Failures == 0 && !slices.ContainsFunc(r.databases, (*database).doubtful)
}

func (r *run) everySelected() bool { return len(r.selected()) >= len(r.Config.Databases) }
