package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"downloader/engine/event"
	"downloader/install"
	"downloader/internal/content"
	"downloader/internal/relpath"
	"downloader/internal/text"
)

var errNothingToUndo = errors.New("no run on record has changed anything, so there is nothing to roll back")

// A rollback reverses changes through the same journal and commit that made them.
type rollback struct {
	*run
	ctx        context.Context
	steps      []*install.Step
	newFolders []install.Location

	done []install.Change
}

// Rollback reverses the last update, or the last change of each path named, and holds the paths.
// It uses no network, and changes nothing unless every old version is at hand.
// Repeating it finishes the job; it never goes further back.
func (e *Engine) Rollback(ctx context.Context, typed []string) (Result, error) {
	changes, err := e.changesToUndo(typed)
	if err != nil {
		return Result{}, err
	}
	b := &rollback{run: &run{Engine: e, changes: e.Card.Begin(true)}, ctx: ctx}
	if err = b.prepare(changes); err == nil {
		err = b.hold(changes)
	}
	if err != nil {
		for _, step := range b.steps {
			if step.Staged != nil {
				step.Staged.Discard()
			}
		}
		b.changes.Abandon()
		return Result{}, err
	}
	b.carryOut()
	err = finish(b.changes, b.record())
	b.noteHolds()
	return b.result, err
}

func (e *Engine) changesToUndo(typed []string) (chosen []install.Change, err error) {
	var waiting []string
	for _, path := range typed {
		name, err := e.cardPath(path)
		if err != nil {
			return nil, err
		}
		waiting = append(waiting, relpath.Key(name))
	}
	taken := map[install.Location]bool{}
	for record, err := range e.Card.History() {
		if err != nil {
			return nil, err
		}
		if record.Rollback {
			continue
		}
		if len(typed) == 0 {
			return record.Changes, nil
		}
		var tangle []string
		asked := slices.Clone(waiting)
		for _, change := range record.Changes {
			if within(change.Path, asked) && !change.Folder {
				tangle = append(tangle, change.Tangle...)
				waiting = slices.DeleteFunc(waiting, func(key string) bool { return within(change.Path, []string{key}) })
			}
		}
		// A core's old version has another name, and comes back with it.
		for _, change := range record.Changes {
			if !taken[change.Location] && (within(change.Path, asked) || shareTangle(change.Tangle, tangle)) {
				chosen, taken[change.Location] = append(chosen, change), true
			}
		}
		if len(waiting) == 0 {
			return chosen, nil
		}
	}
	if len(typed) == 0 {
		return nil, errNothingToUndo
	}
	return nil, fmt.Errorf("no run on record has changed %s; the history command shows what can be rolled back", waiting[0])
}

// prepare stages every old version first, since keeping the newer ones may push them out of the undo area.
func (b *rollback) prepare(changes []install.Change) error {
	probes := make([]install.Probe, len(changes))
	for i, change := range changes {
		probes[i] = install.Probe{Location: change.Location, Depth: install.Hashed}
	}
	var lacking []string
	for i, seen := range b.Card.Observe(b.ctx, probes, nil) {
		switch change := changes[i]; {
		case !b.Card.Present(change.Drive):
			lacking = append(lacking, change.Path+" (its drive is not plugged in)")
		case change.Folder:
			b.newFolders = append(b.newFolders, change.Location)
		case seen.Err != nil:
			return cmp.Or(b.ctx.Err(), fmt.Errorf("%s: %w", change.Path, seen.Err))
		case seen.Holds(change.Old), !change.Old.Exists && (seen.Kind == install.Absent || seen.Kind == install.Folder && seen.Link == nil):
		case !change.Old.Exists && !seen.Holds(change.New):
			b.Emit(event.FileSkip{DB: change.Source.Database, Size: seen.Content.Size, Path: change.Path, Reason: "changed since it was installed"})
		default:
			if err := b.addStep(change, seen); errors.As(err, new(*install.Error)) || b.ctx.Err() != nil {
				return cmp.Or(b.ctx.Err(), fmt.Errorf("%s: %w", change.Path, err))
			} else if err != nil {
				lacking = append(lacking, change.Path)
			}
		}
	}
	if len(lacking) > 0 {
		return fmt.Errorf("nothing was changed, as the undo area no longer has %s: %s; name the other paths to roll back only those, and raise undo_mb to keep more",
			text.Count(len(lacking), "file"), strings.Join(lacking[:min(len(lacking), 10)], ", "))
	}
	return nil
}

func (b *rollback) addStep(change install.Change, seen install.Observation) (err error) {
	step := &install.Step{Seen: seen, Done: b.settle, Change: install.Change{
		Source: change.Source, Location: change.Location, Tangle: change.Tangle, Backup: change.Backup,
		Own: !seen.Holds(change.New), Untracked: change.Own || change.Untracked,
	}}
	switch kept := b.Card.Path(change.Kept); {
	case !change.Old.Exists:
	case change.Kept.Path == "" || kept == "":
		return os.ErrNotExist
	case change.Old.Link:
		var target string
		if target, err = os.Readlink(kept); err == nil {
			step.Staged, err = b.changes.StageLink(change.Location, filepath.ToSlash(target))
		}
	default:
		step.Staged, err = b.changes.StageCopy(b.ctx, change.Location, content.ID{MD5: change.Old.MD5, Size: change.Old.Size}, kept)
		if info, statErr := os.Stat(kept); err == nil && statErr == nil && info.Mode()&0o100 != 0 {
			step.Staged.MakeExecutable()
		}
	}
	if err == nil {
		b.steps = append(b.steps, step)
	}
	return err
}

// hold is saved first, so that an update after a kill cannot undo half a rollback.
func (b *rollback) hold(changes []install.Change) error {
	var holds []install.Hold
	for _, change := range changes {
		if !change.Folder && !change.Backup && !change.Untracked {
			holds = append(holds, install.Hold{Path: change.Path, Tangle: change.Tangle})
		}
	}
	b.addHolds(holds)
	return b.Card.Save()
}

// carryOut puts the old versions back before it takes the new ones away, unless they are in the way.
func (b *rollback) carryOut() {
	restored := map[string]bool{}
	for _, step := range b.steps {
		if step.Staged != nil {
			restored[step.Path] = true
			for parent := range relpath.Parents(step.Path) {
				restored[parent+"/"] = true
			}
		}
	}
	inTheWay := func(step *install.Step) bool {
		return restored[step.Path+"/"] || slices.ContainsFunc(slices.Collect(relpath.Parents(step.Path)), func(parent string) bool { return restored[parent] })
	}
	b.commit(func(step *install.Step) bool { return step.Staged == nil && inTheWay(step) })
	b.removeFolders()
	b.commit(func(step *install.Step) bool { return step.Staged != nil })
	if b.result.Failures == 0 && b.ctx.Err() == nil {
		b.commit(func(step *install.Step) bool { return step.Staged == nil && !inTheWay(step) })
		b.removeFolders()
	}
}

func (b *rollback) commit(due func(*install.Step) bool) {
	for _, step := range b.steps {
		if due(step) {
			b.changes.Commit(b.ctx, step)
		}
	}
	b.changes.Drain()
}

func (b *rollback) removeFolders() {
	for _, at := range slices.Backward(b.newFolders) { // They were made parents first.
		b.changes.RemoveFolder(at)
	}
}

func (b *rollback) settle(step *install.Step, err error) {
	id := step.Source.Database
	switch {
	case errors.Is(err, context.Canceled):
	case err != nil:
		b.fail(event.FileFail{DB: id, Path: step.Path, Err: err})
	case step.New.Exists:
		b.Emit(fileDone(step))
	default:
		b.Emit(event.FileRemove{DBs: []string{id}, Size: step.Old.Size, FullPath: b.Card.Path(step.Location), Tangle: step.Tangle, Path: step.Path})
	}
	if err == nil {
		b.done = append(b.done, step.Change)
		b.noteRescue(step)
	}
}

func (b *rollback) record() error {
	if err := b.Card.Record(b.done); err != nil {
		return err
	}
	for _, section := range b.Config.Databases {
		if err := b.registerExtensions(section); err != nil {
			b.warnf("crx", "%v", err)
		}
	}
	return b.ctx.Err()
}
