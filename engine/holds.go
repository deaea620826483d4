package engine

import (
	"context"
	"errors"
	"slices"
	"strings"

	"downloader/engine/event"
	"downloader/engine/internal/apply"
	"downloader/install"
	"downloader/internal/names/relpath"
)

// Hold has runs leave paths alone, with what is under them and their other versions.
func (e *Engine) Hold(ctx context.Context, typed []string) error {
	_, err := then(e.PlanHold(ctx, typed)).Apply(ctx)
	return err
}

// PreviewHold reports the holds that Hold would add.
func (e *Engine) PreviewHold(ctx context.Context, typed []string) error {
	_, err := then(e.PlanHold(ctx, typed)).Describe(ctx)
	return err
}

// PlanHold plans a Hold.
func (e *Engine) PlanHold(ctx context.Context, typed []string) (*Plan, error) {
	return e.newPlan(func(planned *Plan, p *pass) error {
		holds, untracked, err := e.holdsOn(typed)
		if err != nil {
			return err
		}
		for _, name := range untracked {
			if p.card.Observe(ctx, []install.Probe{{Location: install.Location{Path: name}}}, nil)[0].Kind == install.Absent {
				p.emit.Warnf("hold", "%s is neither tracked nor on the card; it is held all the same, so check its spelling", name)
			}
		}
		all, added := p.surveyor.HoldsWith(holds)
		planned.describe = p.describing(holdChanges("hold", "runs would leave it alone", added)...)
		planned.apply = func(context.Context) (Result, error) { return Result{}, apply.SaveHolds(p.card, all, false) }
		return nil
	})
}

// Release ends the holds that keep some paths, or all holds if none is named. It returns the paths released.
// Those of an uninstalled database are removed.
func (e *Engine) Release(typed []string) (released []string, err error) {
	result, err := then(e.PlanRelease(typed)).Apply(context.Background())
	return result.Released, err
}

// PreviewRelease reports the holds that Release would end.
func (e *Engine) PreviewRelease(typed []string) error {
	_, err := then(e.PlanRelease(typed)).Describe(context.Background())
	return err
}

// PlanRelease plans a Release.
func (e *Engine) PlanRelease(typed []string) (*Plan, error) {
	return e.newPlan(func(planned *Plan, p *pass) error {
		asked, _, err := e.holdsOn(typed)
		if err != nil {
			return err
		}
		kept, released, err := p.surveyor.Holds().Without(asked)
		if err != nil {
			return err
		}
		p.surveyor = p.surveyor.Holding(kept)
		if err := p.decideLeftovers(); err != nil {
			return err
		}
		planned.describe = p.describing(holdChanges("release", "the next run would bring it up to date", released)...)
		planned.apply = func(ctx context.Context) (result Result, err error) {
			if p.planned != nil { // The holds end last, so that a release which is cut short can be repeated.
				result, err = p.applyUninstall(ctx)
				e.export(err)
			}
			if err != nil {
				return result, err
			}
			result.Released = released
			return result, apply.SaveHolds(p.card, kept, len(released) > 0)
		}
		return nil
	})
}

// decideLeftovers plans to remove the files that holds have kept from an uninstall, if there are any.
func (p *pass) decideLeftovers() error {
	if err := p.recall(nil); err != nil {
		return err
	}
	ids := p.databases.Uninstalled()
	if len(ids) == 0 {
		return nil
	}
	err := p.decideUninstall(context.Background(), ids, false)
	if errors.Is(err, ErrDriveAbsent) {
		p.emit.Warnf("hold", "%s has files on a drive that is not plugged in, so they stay; plug it in and uninstall that again", strings.Join(ids, " or "))
		return nil
	}
	return err
}

// Held lists the held paths that concern a path, or all of them for "".
func (e *Engine) Held(typed string) (paths []string, err error) {
	p := e.newPass()
	all := p.surveyor.HeldPaths()
	if typed == "" {
		return all, nil
	}
	if len(all) == 0 { // The path's tangle, which takes reading every shard, cannot matter.
		_, err := e.cardPath(typed)
		return nil, err
	}
	asked, _, err := e.holdsOn([]string{typed})
	if err != nil {
		return nil, err
	}
	covered, above := p.surveyor.Holds().About(asked[0])
	for _, hold := range slices.Concat(above, covered) {
		paths = append(paths, hold.Path)
	}
	return paths, nil
}

func holdChanges(action, reason string, paths []string) (changes []event.Planned) {
	for _, path := range paths {
		changes = append(changes, event.Planned{Action: action, Path: path, Reason: reason})
	}
	return changes
}

// holdsOn gives each path the tangle that the state has for it, and lists those that it does not know.
func (e *Engine) holdsOn(typed []string) (holds []install.Hold, untracked []string, err error) {
	names, err := e.cardPaths(typed)
	if err != nil || len(names) == 0 {
		return nil, nil, err
	}
	tangles := map[string][]string{}
	for _, name := range names {
		tangles[relpath.Key(name)] = nil
	}
	tracked := map[string]bool{}
	for _, id := range e.Card.Sources() {
		if _, err := e.Card.Scan(id, func(row *install.Row) {
			key := relpath.Key(row.Path)
			if tangle, asked := tangles[key]; asked {
				tangles[key], tracked[key] = append(tangle, row.Tangle...), true
			}
		}); err != nil {
			return nil, nil, err
		}
	}
	for _, name := range names {
		holds = append(holds, install.Hold{Path: name, Tangle: tangles[relpath.Key(name)]})
		if !tracked[relpath.Key(name)] {
			untracked = append(untracked, name)
		}
	}
	return holds, untracked, nil
}
