// Package route gets each wanted content by the cheapest way, and by the next if that fails.
//
// The routes are equal content on the card, a mirror, a patch, a compressed copy, a file's own URL,
// byte ranges of its archive, and the whole archive. Each is priced as bytes plus a price a request. All
// end in the same hash check, so falling back is no special case and part of an archive is safe to read.
package route

import (
	"context"
	"slices"

	"downloader/engine/internal/catalog"
	"downloader/engine/internal/notify"
	"downloader/engine/internal/origin"
	"downloader/engine/internal/plan"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/content"
)

// A Job is one content and the places that want it. There can be hundreds of thousands,
// so it holds no URLs, but asks its targets.
type Job struct {
	content   content.ID
	targets   []target
	copies    []string           // files on this machine that should have the content
	shortcuts *[]origin.Shortcut // of its first target; nil for most

	tried    uint64 // a bit for each way, in the order of untried
	cutOff   uint64 // those of the mirror's that are worth waiting for, if all others fail
	failures *failures
	counted  int64 // towards the progress
	served   int32 // targets that are out of the running
	started  bool
	patient  bool // it has come back to the mirror
}

func (job *Job) waiting() []target { return job.targets[job.served:] }

// A Receiver hears how each install fares. Its methods are called from several goroutines.
type Receiver interface {
	// Started is called once, when the first route is tried.
	Started(*plan.Action)
	// Arrived takes over verified content.
	Arrived(*plan.Action, *install.Staged)
	Failed(*plan.Action, error)
}

// A Router stages the content of a plan's installs.
type Router struct {
	Sources []*catalog.Source // as the plan numbers them
	Card    *install.Card
	Client  *fetch.Client
	Staging *install.Run
	Emit    notify.Sink
}

// Supply returns when every install has arrived or failed, or ctx is done and all work has stopped.
// The ledger says where the card has equal content.
func (r Router) Supply(ctx context.Context, installs []*plan.Action, ledger *plan.Ledger, to Receiver) error {
	defer r.Emit.Timed("fetch and commit")()
	made := func(a *plan.Action) bool { return r.supplyMade(ctx, a, to) }
	jobs, err := r.jobs(ctx, slices.DeleteFunc(slices.Clone(installs), made), ledger)
	if err != nil {
		return err
	}
	f := &fetcher{ctx: ctx, client: r.Client, staging: r.Staging, emit: r.Emit, to: to, lanes: lanes{multiplexes: r.Client.Multiplexes}}
	var total int64
	for _, job := range jobs {
		total += job.content.Size
	}
	f.meter.Progress = r.Emit.Progress("Installing", total)
	f.dispatch(jobs)
	f.lanes.wait()
	f.meter.End()
	return nil
}

// supplyMade deals with a package's entry that needs no route, and reports whether it is one.
func (r Router) supplyMade(ctx context.Context, a *plan.Action, to Receiver) bool {
	opened := r.Sources[a.Source].Opened
	if opened == nil || opened.Maker(a.Path) == nil {
		return false
	}
	if ctx.Err() == nil {
		to.Started(a)
		staged, err := opened.Maker(a.Path)(ctx, a.Location)
		opened.Rest()
		hand(to, a, staged, err)
	}
	return true
}

func hand(to Receiver, a *plan.Action, staged *install.Staged, err error) {
	if err != nil {
		to.Failed(a, err)
	} else {
		to.Arrived(a, staged)
	}
}

// Estimate is the number of bytes that installs would fetch if every first choice worked.
func (r Router) Estimate(ctx context.Context, installs []*plan.Action, ledger *plan.Ledger) (total int64, err error) {
	jobs, err := r.jobs(ctx, installs, ledger)
	for _, b := range choose(jobs) {
		bytes, _ := b.cost()
		total += bytes
	}
	return total, err
}
