package install

import (
	"context"
	"maps"

	"downloader/internal/disk"
)

// A recovery settles what an unclean end left, while a Card is being opened.
type recovery struct {
	layout  Layout
	disk    *disk.Writer
	state   *state
	history *history
	drives  *driveSet
	volumes *volumeSet
	undo    *undoArea
	outside *outsideFiles
	warnf   func(format string, args ...any)
}

// recoverRun brings the state up to date with what an interrupted run did to the card.
func (rec *recovery) recoverRun(ctx context.Context) error {
	record, err := readRecord(rec.state.journalPath())
	if record == nil || err != nil {
		return err
	}
	if !rec.layout.ReadOnly {
		if err := rec.repairRenames(ctx, record); err != nil {
			return rec.state.unkept(err)
		}
	}
	if err := rec.settle(ctx, record); err != nil {
		return err
	}
	changedFile := false
	for _, change := range record.each {
		changedFile = changedFile || !change.Folder
		if change.Own && change.Kept.Path != "" {
			rec.warnf("a run that was cut short put your version of %s aside, at %s", change.Path, rec.drives.path(change.Kept))
		}
	}
	if record.err != nil {
		return record.err
	}
	if rec.layout.ReadOnly {
		if changedFile {
			rec.history.cutShort = record
		}
		return nil
	}
	if record.Rollback {
		rec.spareHeld()
	}
	if err := rec.state.save(); err != nil {
		return err
	}
	// An earlier release renamed the journal into the history, and may have left it under both names.
	if err := rec.disk.DropLeftovers(rec.history.path(record.Number)); err != nil {
		return rec.state.unkept(err)
	}
	if changedFile {
		// The history is a convenience, and a full disk must not stop the recovery.
		_ = rec.history.copyJournal(record.Number, record.intact, record.cancellations())
	}
	return rec.history.closeJournal()
}

// repairRenames finishes what a run left half done among the user's files.
func (rec *recovery) repairRenames(ctx context.Context, record *storedRecord) error {
	if err := rec.setAsideUnguarded(ctx, record); err != nil {
		return err
	}
	settled := rec.strayFolders(record)
	maps.DeleteFunc(settled, func(_ *volume, folders []string) bool { return rec.settleStrays(folders) != nil })
	if err := rec.closeGaps(ctx, record); err != nil {
		return err
	}
	for _, folders := range settled {
		rec.clearStrays(folders)
	}
	return nil
}

// spareHeld keeps what a rollback that was cut short has yet to restore. It held those paths first.
func (rec *recovery) spareHeld() {
	held := make(map[string]bool, len(rec.state.head.Holds))
	for _, hold := range rec.state.head.Holds {
		held[hold.Path] = true
	}
	runs := map[int64]bool{}
	for record, err := range rec.history.stored {
		if err == nil && record.has(func(change Change) bool { return held[change.Path] }) {
			runs[record.Number] = true
		}
	}
	rec.undo.spare(func(f keptFile) bool { return runs[f.run] })
}

// settle hashes what the record names, corrects the rows, and cancels the changes that did not happen.
func (rec *recovery) settle(ctx context.Context, record *storedRecord) error {
	edit := rec.state.editRows()
	for some := range record.inChunks {
		probes := make([]Probe, len(some))
		for i, change := range some {
			probes[i] = Probe{Location: change.Location, Folder: change.Folder}
			if change.New.Exists {
				probes[i].Depth = Hashed
			}
		}
		found := rec.drives.observe(ctx, probes, nil)
		if err := ctx.Err(); err != nil {
			return err
		}
		for i, change := range some {
			row, err := edit.row(change.Source, change.Location, change.Folder)
			if err != nil {
				return err
			}
			if !rec.settleRow(row, change.Change, found[i]) {
				record.cancelled[change.index] = true
			}
		}
	}
	rec.state.head.Unsettled = true
	return edit.apply()
}

// settleRow makes a row agree with what is on the card, and reports whether the change is seen to have happened.
func (rec *recovery) settleRow(row *Row, change Change, now Observation) (happened bool) {
	switch {
	case !rec.drives.present(change.Drive):
		// Unplugged since: the file is tracked on trust, and hashed before anything rests on that.
		if !row.Installed.Exists {
			row.apply(change)
		}
		row.Suspect = true
	case change.Folder && now.Kind == Folder, now.Holds(change.New), !change.Folder && !change.New.Exists && now.Kind == Absent:
		row.apply(change)
		return true
	default:
		row.Suspect = row.Installed.Exists
	}
	return false
}

func (r *Row) apply(change Change) {
	r.Installed, r.Tangle, r.Backup, r.Suspect = change.New, change.Tangle, change.Backup, false
	if change.Folder {
		r.Installed = Version{Exists: true}
	}
	if change.Untracked {
		r.Installed = Version{}
	}
}
