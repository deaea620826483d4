package engine

import (
	"context"
	"errors"
	"fmt"

	"downloader/config"
	"downloader/engine/event"
	"downloader/engine/internal/apply"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/survey"
)

// Errors of drives. The first is of Uninstall alone.
var (
	ErrDriveAbsent = errors.New("a drive with some of its files is not plugged in")
	ErrDriveGone   = errors.New("a drive went away during the run")
)

// Uninstall removes what only the named databases claim, and forgets them. It uses no network.
// With force, files on an absent drive are forgotten where they are.
func (e *Engine) Uninstall(ctx context.Context, ids []string, force bool) (result Result, err error) {
	defer e.relayWarnings()()
	databases, inventory, planned, err := e.planUninstall(ctx, ids, force)
	if err != nil {
		return result, err
	}
	start := event.UninstallStart{DBs: len(databases.Selected())}
	for _, a := range planned.Of(plan.Remove) {
		start.Files, start.Bytes = start.Files+1, start.Bytes+a.Size()
	}
	e.Emit(start)
	changes := e.Card.Begin(false)
	defer func() { err = finish(changes, err) }()
	applier := e.applier(databases, changes)
	done, err := applier.Run(ctx, planned)
	if result.add(done); err != nil {
		return result, err
	}
	if err := e.checkDrives(); err != nil {
		return result, err
	}
	if err := apply.RecordSources(e.Card, databases, inventory, done.Ledger); err != nil {
		return result, err
	}
	if result.Failures += applier.UpdateDerived(ctx, databases); ctx.Err() == nil && result.Failures == 0 {
		for _, d := range databases.Selected() {
			delete(e.Card.Head.Databases, d.ID)
		}
	}
	return result, ctx.Err()
}

func (e *Engine) planUninstall(ctx context.Context, ids []string, force bool) (*catalog.Catalog, *survey.Inventory, *plan.Plan, error) {
	databases, err := catalog.New(e.Config, e.Card, nil)
	if err == nil {
		databases, err = databases.Without(ids)
	}
	if err != nil {
		return nil, nil, nil, err
	}
	surveyor := survey.New(e.Card, e.Config)
	inventory, err := surveyor.TakeInventory(ctx, databases, survey.Findings{})
	if err == nil && !force {
		err = e.checkDrivesPresent(inventory.Sources)
	}
	if err != nil {
		return nil, nil, nil, err
	}
	// The command is the user's own word for these files, so allow_delete does not apply.
	inventory.AllowDelete, inventory.ConfirmRemovals = config.DeleteAll, true
	planned := plan.NewDraft(inventory.Input, surveyor.Answers(ctx)).Decide()
	return databases, inventory, planned, ctx.Err()
}

func (e *Engine) checkDrivesPresent(sources []plan.Source) error {
	for _, s := range sources {
		for _, row := range s.Rows {
			if s.Fresh && !row.Folder && row.Installed.Exists && !e.Card.Present(row.Drive) {
				return fmt.Errorf("%s stays: %w, such as %s; plug it in, or pass --force to leave those files there", s.ID.Database, ErrDriveAbsent, row.Path)
			}
		}
	}
	return nil
}
