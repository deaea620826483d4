// Package apply carries a plan out, and records the state that follows from what was done.
//
// It decides nothing, except to stop at a path that is no longer as it was surveyed. After an
// interrupt it commits what has arrived and removes nothing more.
package apply

import (
	"context"
	"errors"
	"slices"
	"sync"

	"downloader/engine/event"
	"downloader/engine/internal/notify"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/route"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/content"
)

// A Supplier stages the content of installs, and hands each over as it arrives.
type Supplier interface {
	Supply(ctx context.Context, installs []*plan.Action, ledger *plan.Ledger, to route.Receiver) error
}

// An Applier changes the card.
type Applier struct {
	Card     *install.Card
	Changes  *install.Run
	Supplier Supplier
	Emit     notify.Sink
}

// An Outcome is what happened. The details went out as events.
type Outcome struct {
	Ledger       *plan.Ledger
	Failures     int
	Reboot       bool // a file that calls for one was installed
	Disconnected bool // a file failed for want of a network, or at a rate limit
	Removed      int
	RemovedBytes int64
}

// An execution is one plan being carried out.
type execution struct {
	ctx     context.Context // kept here, as the methods of route.Receiver take none
	card    *install.Card
	changes *install.Run
	emit    notify.Sink
	plan    *plan.Plan

	mu       sync.Mutex // for Failures and Disconnected; only the committer sets the rest
	outcome  Outcome
	placedOn map[string]bool // the disks that have got a file
}

// Run returns an error only if the state could not be read. What fails on the card is in the Outcome.
func (ap Applier) Run(ctx context.Context, p *plan.Plan) (Outcome, error) {
	x := &execution{ctx: ctx, card: ap.Card, changes: ap.Changes, emit: ap.Emit, plan: p, placedOn: map[string]bool{}}
	x.outcome = Outcome{Ledger: plan.NewLedger(p), Failures: ReportDecisions(p, ap.Emit)}
	x.reportShortages()
	x.announce()
	for i, round := range p.Rounds {
		if i == 1 && p.Ballast > 0 {
			x.changes.SetAside(p.Ballast)
		}
		for _, room := range round.Room {
			x.card.MakeRoomAhead(room.Disk, room.Free)
		}
		confirmed := x.confirm(round.Removals)
		err := x.install(round, ap.Supplier)
		removals := confirmed()
		if err != nil {
			return x.outcome, err
		}
		x.remove(removals, round.FolderRemovals)
	}
	x.restoreReserves()
	return x.outcome, nil
}

// restoreReserves gives up old versions for the room that has been taken on each disk, unless no file arrived there.
func (x *execution) restoreReserves() {
	for _, reserve := range x.plan.Reserves {
		if !x.placedOn[reserve.Disk] {
			continue
		}
		for _, partial := range x.card.Partials(reserve.Disk) {
			reserve.Free -= partial.Size
		}
		x.card.MakeRoom(reserve.Disk, reserve.Free)
	}
}

// Afford makes room for a download that comes before the plan and will take the place of some
// bytes, or says why there is none. A disk that could not be measured is nil.
func Afford(card *install.Card, disk *plan.Disk, wanted content.ID, replaces int64, emit notify.Sink) error {
	if disk == nil {
		return nil
	}
	room, short := disk.Afford(wanted, replaces)
	if short != nil {
		emit(event.FullPartition{Path: short.Disk, Bytes: short.Needed})
		return short
	}
	card.MakeRoomAhead(room.Disk, room.Free)
	return nil
}

func (x *execution) reportShortages() {
	for _, short := range x.plan.Shortages {
		x.emit(event.FullPartition{Path: short.Disk, Bytes: short.Needed})
	}
	for _, a := range x.plan.Of(plan.NoRoom) {
		x.Failed(a, a.Particulars().Err)
	}
}

// ReportDecisions tells of the actions that leave the card as it is, and returns how many are failures.
func ReportDecisions(p *plan.Plan, emit notify.Sink) (failures int) {
	for _, warning := range p.Warnings {
		emit.Warnf("database", "%s", warning)
	}
	for _, a := range p.Actions {
		id := p.Sources[a.Source].Database
		switch a.Kind {
		case plan.Fail:
			failures += reportFailure(p, a, a.Particulars().Err, emit)
		case plan.Yield:
			emit(event.NotOverwritten{DB: id, Path: a.Path})
		case plan.Leave, plan.Held, plan.Withheld:
			reportSkip(p, a, a.Reason.String(), emit)
		case plan.Conflict:
			emit(event.FileDuplicate{DBs: databaseIDs(p, a.Particulars().Rivals), Path: a.Path, Used: id})
		}
	}
	return failures
}

func reportSkip(p *plan.Plan, a *plan.Action, reason string, emit notify.Sink) {
	if reason != "" {
		emit(event.FileSkip{DB: p.Sources[a.Source].Database, Size: a.Size(), Path: a.Path, Reason: reason})
	}
}

// reportFailure returns 1, or 0 for an interrupt, which is no fault of the file.
func reportFailure(p *plan.Plan, a *plan.Action, err error, emit notify.Sink) int {
	switch {
	case errors.Is(err, context.Canceled):
		return 0
	case a.Entry != nil && a.Entry.Folder:
		emit(event.FolderFail{Path: a.Path, Err: err})
	default:
		emit(event.FileFail{DB: p.Sources[a.Source].Database, Size: a.Size(), Path: a.Path, Err: err})
	}
	return 1
}

func databaseIDs(p *plan.Plan, sources []int) []string {
	ids := make([]string, len(sources))
	for i, s := range sources {
		ids[i] = p.Sources[s].Database
	}
	return slices.Compact(ids)
}

// Failed reports an action that could not be carried out.
func (x *execution) Failed(a *plan.Action, err error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.outcome.Failures += reportFailure(x.plan, a, err, x.emit)
	x.outcome.Disconnected = x.outcome.Disconnected || errors.Is(err, fetch.ErrNetwork)
}

// step is the change that an action asks of the card. done is called if it succeeds.
func (x *execution) step(a *plan.Action, done func(*install.Step)) *install.Step {
	step := &install.Step{Change: x.plan.Change(a), Worth: a.Worth}
	if a.Seen != nil {
		step.Seen = *a.Seen
	}
	step.Done = func(step *install.Step, err error) {
		switch {
		case err == nil:
			done(step)
			x.reportRescue(step)
		case errors.Is(err, install.ErrEdited):
			reportSkip(x.plan, a, err.Error(), x.emit)
		default:
			x.Failed(a, err)
		}
	}
	return step
}

func (x *execution) reportRescue(step *install.Step) {
	if step.Own && step.Kept.Path != "" {
		x.emit(event.FileRescued{Path: step.Path, Kept: x.card.Path(step.Kept)})
	}
}
