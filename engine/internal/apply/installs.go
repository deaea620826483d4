package apply

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"downloader/engine/event"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/plan"
	"downloader/install"
)

func (x *execution) announce() {
	totals := make([]event.SizeAdd, len(x.plan.Sources))
	for _, a := range x.plan.Of(plan.Install) {
		totals[a.Source].Files++
		totals[a.Source].Bytes += a.Size()
	}
	for i, total := range totals {
		total.DB, total.Archive, total.Source = x.plan.Sources[i].Database, catalog.Label(x.plan.Sources[i]), "db"
		if total.Archive != "" {
			total.Source = "zip"
		}
		if total.Files > 0 {
			x.emit(total)
		}
	}
}

func (x *execution) install(round plan.Round, from Supplier) error {
	defer x.changes.Drain()
	ledger := x.outcome.Ledger
	for _, a := range x.due(round.NewFolders) {
		x.changes.Commit(x.ctx, x.step(a, func(*install.Step) { ledger.Done(a, install.Version{Exists: true}) }))
	}
	if installs := x.due(round.Installs); len(installs) > 0 {
		return from.Supply(x.ctx, installs, ledger, x)
	}
	return nil
}

// due fails the installs that wait for something which did not happen, and returns the others.
func (x *execution) due(installs []*plan.Action) []*plan.Action {
	return slices.DeleteFunc(slices.Clone(installs), func(a *plan.Action) bool {
		awaited := x.outcome.Ledger.Awaited(a)
		if awaited != nil {
			x.Failed(a, cmp.Or(x.ctx.Err(), x.stillAwaited(awaited)))
		}
		return awaited != nil
	})
}

func (x *execution) stillAwaited(a *plan.Action) error {
	if a.Entry == nil {
		return fmt.Errorf("the link %s is in its way, and was not removed", a.Path)
	}
	return fmt.Errorf("it needs %s, which was not installed", catalog.Label(x.plan.Sources[a.Source]))
}

// Started reports that work on a file has begun.
func (x *execution) Started(a *plan.Action) {
	x.emit(event.FileStart{DB: x.plan.Sources[a.Source].Database, Size: a.Size(), Path: a.Path, Tangle: a.Tangle()})
}

// Arrived commits a file's verified content.
func (x *execution) Arrived(a *plan.Action, staged *install.Staged) {
	entry := a.Entry
	if staged.Size() != entry.Content.Size {
		x.emit.Warnf("wrong_size", "%s has %d bytes, not the declared %d; its hash is right, so it is installed", entry.Path, staged.Size(), entry.Content.Size)
	}
	if entry.Executable {
		staged.MakeExecutable()
	}
	if err := x.backUp(a); err != nil {
		staged.Discard()
		x.Failed(a, fmt.Errorf("the old version cannot be kept as %s: %w", entry.Backup, err))
		return
	}
	step := x.step(a, func(step *install.Step) { x.installed(a, step) })
	step.Staged, step.KeepExisting = staged, entry.KeepExisting
	x.changes.Commit(x.ctx, step)
}

func (x *execution) installed(a *plan.Action, step *install.Step) {
	x.outcome.Ledger.Done(a, step.New)
	x.placedOn[x.card.DiskOf(a.Location)] = true
	x.outcome.Reboot = x.outcome.Reboot || a.Entry.Reboot
	done := event.FileDone{DB: step.Source.Database, Size: step.New.Size, Path: step.Path, Target: "new", Archive: catalog.Label(step.Source), Reboot: a.Entry.Reboot}
	if step.Old.Exists {
		done.Target = "existing"
	}
	x.emit(done)
}

// backUp commits an install's backup in a batch before the file's, so the device always has
// one whole firmware besides the one being renamed.
func (x *execution) backUp(a *plan.Action) (err error) {
	if a.Particulars().Backup == nil {
		return nil
	}
	step := x.step(a.Particulars().Backup, nil)
	if step.Staged, err = x.changes.StageCopy(x.ctx, step.Location, a.Particulars().Backup.Entry.Content, x.card.Path(a.Location)); err != nil {
		return err
	}
	if err = commitNow(x.ctx, x.changes, step); err == nil {
		x.outcome.Ledger.Done(a.Particulars().Backup, step.New)
		x.reportRescue(step)
	}
	return err
}

// commitNow waits for the outcome of a step.
func commitNow(ctx context.Context, changes *install.Run, step *install.Step) (err error) {
	step.Done = func(_ *install.Step, outcome error) { err = outcome }
	changes.Commit(ctx, step)
	changes.Drain()
	return err
}
