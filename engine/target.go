package engine

import (
	"cmp"
	"fmt"
	"slices"

	"downloader/engine/event"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/route"
	"downloader/install"
	"downloader/internal/relpath"
)

// A target takes an install from its first byte to its commit.
type target struct {
	*applier
	action *plan.Action
}

func (t *target) At() install.Location { return t.action.Location }
func (t *target) source() *source      { return t.sources[t.action.Source] }
func (t *target) Failed(err error)     { t.failAction(t.work, t.action, err) }

func (t *target) Source() *route.Source { return t.source().routes }
func (t *target) HasURL() bool          { return t.source().listing.HasURL(t.action.Entry) }
func (t *target) URL() string           { return t.source().listing.URL(t.action.Entry) }

func (t *target) Member() (name, or string) {
	if archive := t.source().archive; archive != nil {
		or = archive.ImpliedMember(t.action.Entry)
	}
	return t.action.Entry.Member, cmp.Or(or, t.action.Entry.Member)
}

func (t *target) Started() {
	t.Emit(event.FileStart{DB: t.source().id.Database, Size: sizeOf(t.action), Path: t.action.Path, Tangle: t.action.Tangle()})
}

func (t *target) Arrived(staged *install.Staged) {
	entry := t.action.Entry
	if staged.Size() != entry.Content.Size {
		t.warnf("wrong_size", "%s has %d bytes, not the declared %d; its hash is right, so it is installed", entry.Path, staged.Size(), entry.Content.Size)
	}
	if entry.Executable {
		staged.MakeExecutable()
	}
	if err := t.backUp(); err != nil {
		staged.Discard()
		t.Failed(fmt.Errorf("the old version cannot be kept as %s: %w", entry.Backup, err))
		return
	}
	step := t.step(t.action, t.committed)
	step.Staged, step.KeepExisting = staged, entry.KeepExisting
	t.changes.Commit(t.ctx, step)
}

func (t *target) committed(step *install.Step) {
	t.Done(t.action, step.New)
	done := fileDone(step)
	done.Archive, done.Reboot = t.source().archiveID(), t.action.Entry.Reboot
	t.result.Reboot = t.result.Reboot || done.Reboot
	t.Emit(done)
	t.noteRescue(step)
}

func fileDone(step *install.Step) event.FileDone {
	done := event.FileDone{DB: step.Source.Database, Size: step.New.Size, Path: step.Path, Target: "new"}
	if step.Old.Exists {
		done.Target = "existing"
	}
	return done
}

func (e *Engine) noteRescue(step *install.Step) {
	if step.Own && step.Kept.Path != "" {
		e.Emit(event.FileRescued{Path: step.Path, Kept: e.Card.Path(step.Kept)})
	}
}

// backUp copies the version that is about to be replaced to the sibling that the entry names.
// It is committed in a batch before the file's, so the device always has one whole firmware besides the one being renamed.
func (t *target) backUp() error {
	action := t.action
	if action.Entry.Backup == "" || action.Seen == nil || action.Seen.Kind != install.File {
		return nil
	}
	at := install.Location{Drive: action.Drive, Path: action.Entry.Backup}
	previous, claimed := t.backupRecord(at)
	if claimed {
		t.warnf("database", "%s: the backup %q is ignored: a database has a file there", action.Path, at.Path)
		return nil
	}
	staged, err := t.changes.StageCopy(t.ctx, at, action.Seen.Content, t.Card.Path(action.Location))
	if err != nil {
		return err
	}
	seen := t.observe(t.ctx, at, install.Hashed)
	t.changes.Commit(t.ctx, &install.Step{
		Change: install.Change{Source: t.source().id, Location: at, Backup: true, Own: !seen.Holds(previous)},
		Staged: staged, Seen: seen,
		Done: func(step *install.Step, outcome error) {
			if err = outcome; err == nil {
				t.backups[step.Source] = append(t.backups[step.Source], install.Row{Location: at, Installed: step.New, Backup: true})
				t.noteRescue(step)
			}
		},
	})
	t.changes.Drain()
	return err
}

// backupRecord returns the backup that an earlier run left at a location, and whether a database wants that path.
func (t *target) backupRecord(at install.Location) (previous install.Version, claimed bool) {
	key := relpath.Key(at.Path)
	for _, s := range t.input.Sources {
		claimed = claimed || slices.ContainsFunc(s.Wants, func(w plan.Want) bool { return plan.Key(w.Entry) == key })
		for _, row := range s.Rows {
			if row.Backup && row.Location == at {
				previous = row.Installed
			}
		}
	}
	return previous, claimed
}
