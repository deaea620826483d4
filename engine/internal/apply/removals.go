package apply

import (
	"slices"

	"downloader/engine/event"
	"downloader/engine/internal/plan"
	"downloader/install"
)

// confirm hashes files to be removed, in the background. The returned function waits for that,
// and gives the removals that stand.
func (x *execution) confirm(removals []*plan.Action) func() []*plan.Action {
	unconfirmed := slices.DeleteFunc(slices.Clone(removals), func(a *plan.Action) bool { return !a.Unconfirmed() })
	found := make(chan []install.Observation, 1)
	go func() { found <- x.card.Observe(x.ctx, plan.HashProbes(unconfirmed), nil) }()
	return func() []*plan.Action {
		standing := slices.DeleteFunc(slices.Clone(removals), (*plan.Action).Unconfirmed)
		for i, seen := range <-found {
			switch a := unconfirmed[i].Confirm(seen); a.Kind {
			case plan.Remove:
				standing = append(standing, a)
			case plan.Fail:
				x.Failed(a, a.Particulars().Err)
			default:
				x.outcome.Ledger.Done(a, install.Version{})
				reportSkip(x.plan, a, a.Reason.String(), x.emit)
			}
		}
		return standing
	}
}

// remove takes away the files, and then the folders, that wait for nothing more.
func (x *execution) remove(files, folders []*plan.Action) {
	ledger := x.outcome.Ledger
	for _, a := range files {
		switch {
		case x.ctx.Err() != nil:
		case ledger.Awaited(a) != nil:
			reportSkip(x.plan, a, plan.ReasonAwaited.String(), x.emit)
		case !x.respelt(a):
			x.changes.Commit(x.ctx, x.step(a, func(*install.Step) { x.removed(a) }))
		}
	}
	x.changes.Drain()
	for _, a := range folders {
		if x.ctx.Err() == nil && ledger.Awaited(a) == nil && !x.respelt(a) {
			x.changes.RemoveFolder(a.Location) // One that is not empty has become the user's.
			ledger.Done(a, install.Version{})
		}
	}
}

// respelt settles a removal whose path lives on in another spelling of the same entry.
func (x *execution) respelt(a *plan.Action) bool {
	same := a.Particulars().Successor != nil && x.changes.Respell(a.Location, *a.Particulars().Successor)
	if same {
		x.outcome.Ledger.Done(a, install.Version{})
	}
	return same
}

func (x *execution) removed(a *plan.Action) {
	x.outcome.Ledger.Done(a, install.Version{})
	x.outcome.Removed, x.outcome.RemovedBytes = x.outcome.Removed+1, x.outcome.RemovedBytes+a.Size()
	x.emit(event.FileRemove{DBs: databaseIDs(x.plan, a.Particulars().Rivals), Size: a.Size(), FullPath: x.card.Path(a.Location), Tangle: a.Tangle(), Path: a.Path})
}
