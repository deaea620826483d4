package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"downloader/config"
	"downloader/engine/event"
	"downloader/engine/internal/apply"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/survey"
	"downloader/internal/names/text"
)

// ErrDriveAbsent says that Uninstall cannot reach all the files of a database.
var ErrDriveAbsent = errors.New("a drive with some of its files is not plugged in")

// Uninstall removes what only the named databases claim. Unless a file fails, it then forgets them and takes
// their sections out of the INI. Held files stay until they are released.
// It uses no network. With force, files on an absent drive are forgotten where they are.
func (e *Engine) Uninstall(ctx context.Context, ids []string, force bool) (Result, error) {
	return then(e.PlanUninstall(ctx, ids, force)).Apply(ctx)
}

// PreviewUninstall reports what Uninstall would do.
func (e *Engine) PreviewUninstall(ctx context.Context, ids []string, force bool) (Result, error) {
	return then(e.PlanUninstall(ctx, ids, force)).Describe(ctx)
}

// PlanUninstall plans an Uninstall.
func (e *Engine) PlanUninstall(ctx context.Context, ids []string, force bool) (*Plan, error) {
	return e.newPlan(func(planned *Plan, p *pass) error {
		if err := p.recall(nil); err != nil {
			return err
		}
		if err := p.decideUninstall(ctx, ids, force); err != nil {
			return err
		}
		var leaving []string
		for _, d := range p.databases.Selected() {
			leaving = append(leaving, d.ID)
		}
		edits, writeINIs, err := planned.editing("takes out "+strings.Join(leaving, ", "), func() ([]config.Edit, error) { return e.Config.Without(leaving) })
		planned.describe = p.describing(edits...)
		planned.apply = func(ctx context.Context) (Result, error) {
			p.announceUninstall()
			result, err := p.applyUninstall(ctx)
			e.export(err)
			if err != nil || result.Failures > 0 {
				return result, err
			}
			if err := writeINIs(); err != nil {
				return result, fmt.Errorf("the files are gone, but the section must be removed by hand: %w", err)
			}
			return result, nil
		}
		return err
	})
}

func (p *pass) decideUninstall(ctx context.Context, ids []string, force bool) (err error) {
	if p.databases, err = p.databases.Without(ids); err != nil {
		return err
	}
	if p.inventory, err = p.surveyor.TakeInventory(ctx, p.databases, survey.Findings{}); err != nil {
		return err
	}
	for _, s := range p.inventory.Sources {
		for _, row := range s.Rows {
			if !force && s.Fresh && !row.Folder && row.Installed.Exists && !p.card.Present(row.Drive) {
				return fmt.Errorf("%s stays: %w, such as %s; plug it in, or pass --force to leave those files there", s.ID.Database, ErrDriveAbsent, row.Path)
			}
		}
	}
	// The command is the user's own word for these files, so allow_delete does not apply.
	p.inventory.AllowDelete, p.inventory.ConfirmRemovals = config.DeleteAll, true
	p.planned = plan.NewDraft(p.inventory.Input, p.surveyor.Answers(ctx)).Decide()
	return ctx.Err()
}

func (p *pass) announceUninstall() {
	start := event.UninstallStart{DBs: len(p.databases.Selected())}
	for _, a := range p.planned.Of(plan.Remove) {
		start.Files, start.Bytes = start.Files+1, start.Bytes+a.Size()
	}
	p.emit(start)
}

func (p *pass) applyUninstall(ctx context.Context) (Result, error) {
	p.changes = p.card.Begin(false)
	result, ledger, err := p.applyOffline(ctx)
	if err = cmp.Or(err, p.checkDrives()); err == nil {
		err = p.recordSources(ctx, ledger, &result)
	}
	if err = cmp.Or(err, ctx.Err()); err == nil && result.Failures == 0 {
		if held := apply.ForgetDatabases(p.card, p.databases, p.planned); held > 0 {
			p.emit.Notef("held", "an uninstalled database still has %s, which the release command removes", text.Count(held, "held file"))
		}
	}
	return result, p.finish(err)
}
