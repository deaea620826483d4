package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"downloader/config"
	"downloader/engine/event"
	"downloader/engine/internal/plan"
	"downloader/install"
)

// Errors of Uninstall.
var (
	ErrDriveAbsent = errors.New("a drive with some of its files is not plugged in")
	ErrDriveGone   = errors.New("a drive went away during the uninstall")
)

// Uninstall removes what only the named databases claim, and forgets them. It uses no network.
// With force, files on an absent drive are forgotten where they are.
func (e *Engine) Uninstall(ctx context.Context, ids []string, force bool) (Result, error) {
	r, err := e.newRun(nil)
	if err != nil {
		return Result{}, err
	}
	if err := r.selectLeaving(ids, force); err != nil {
		return Result{}, err
	}
	w, err := r.gather(ctx)
	if err != nil {
		return Result{}, err
	}
	// The command is the user's own word for these files, so allow_delete does not apply.
	w.input.AllowDelete = config.DeleteAll
	draft := plan.NewDraft(w.input)
	w.Plan = draft.Decide(r.Card.Observe(ctx, draft.Probes, nil))
	r.changes = e.Card.Begin(false)
	err = finish(r.changes, r.newApplier(ctx, w).uninstall())
	return r.result, err
}

func (r *run) selectLeaving(ids []string, force bool) error {
	var known []string
	for _, d := range r.databases {
		d.leaving = slices.ContainsFunc(ids, func(id string) bool { return strings.EqualFold(id, d.ID) })
		d.selected, known = d.leaving, append(known, d.ID)
	}
	for _, id := range ids {
		if !slices.Contains(known, strings.ToLower(id)) {
			return unknownDatabase(id, known)
		}
	}
	for _, d := range r.selected() {
		for _, s := range d.sources {
			away := ""
			if _, err := r.Card.Scan(s.id, func(row *install.Row) {
				if !row.Folder && row.Installed.Exists && !r.Card.Present(row.Drive) {
					away = row.Path
				}
			}); err != nil {
				return err
			}
			if s.listing = nothing; away != "" && !force {
				return fmt.Errorf("%s stays: %w, such as %s; plug it in, or pass --force to leave those files there", d.ID, ErrDriveAbsent, away)
			}
		}
	}
	return nil
}

func (a *applier) uninstall() error {
	a.inspect(a.ctx, a.work, a.Unconfirmed(false))()
	start := event.UninstallStart{DBs: len(a.selected())}
	due, _ := a.Removals(false)
	for _, action := range due {
		start.Files, start.Bytes = start.Files+1, start.Bytes+sizeOf(action)
	}
	a.Emit(start)
	a.remove(false)
	// What could not be seen there must not be taken for removed.
	if drive := a.Card.Vanished(); drive != nil {
		return fmt.Errorf("%w: %s; plug it in and uninstall again", ErrDriveGone, drive.Root)
	}
	if err := a.recordSources(); err != nil {
		return err
	}
	if a.followUp(); a.ctx.Err() == nil && a.result.Failures == 0 {
		for _, d := range a.selected() {
			delete(a.Card.Head.Databases, d.ID)
		}
	}
	return a.ctx.Err()
}
