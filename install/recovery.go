package install

import (
	"context"
	"maps"
)

// recoverRun brings the state up to date with what an interrupted run did to the card.
func (c *Card) recoverRun(ctx context.Context) error {
	record, err := readRecord(c.journalPath())
	if record == nil || err != nil {
		return err
	}
	if !c.layout.ReadOnly {
		if err := c.repairRenames(ctx, record); err != nil {
			return c.unkept(err)
		}
	}
	if err := c.settle(ctx, record); err != nil {
		return err
	}
	changedFile := false
	for _, change := range record.each {
		changedFile = changedFile || !change.Folder
		if change.Own && change.Kept.Path != "" {
			c.warnf("a run that was cut short put your version of %s aside, at %s", change.Path, c.Path(change.Kept))
		}
	}
	if record.err != nil {
		return record.err
	}
	if c.layout.ReadOnly {
		if changedFile {
			c.cutShort = record
		}
		return nil
	}
	if record.Rollback {
		c.spareHeld()
	}
	if err := c.Save(); err != nil {
		return err
	}
	// An earlier release renamed the journal into the history, and may have left it under both names.
	if err := c.disk.DropLeftovers(c.historyPath(record.Number)); err != nil {
		return c.unkept(err)
	}
	if changedFile {
		// The history is a convenience, and a full disk must not stop the recovery.
		_ = c.copyJournal(record.Number, record.intact, record.cancellations())
	}
	return c.closeJournal()
}

// repairRenames finishes what a run left half done among the user's files.
func (c *Card) repairRenames(ctx context.Context, record *storedRecord) error {
	if err := c.setAsideUnguarded(ctx, record); err != nil {
		return err
	}
	settled := c.strayFolders(record)
	maps.DeleteFunc(settled, func(_ *volume, folders []string) bool { return c.settleStrays(folders) != nil })
	if err := c.closeGaps(ctx, record); err != nil {
		return err
	}
	for _, folders := range settled {
		c.clearStrays(folders)
	}
	return nil
}

// spareHeld keeps what a rollback that was cut short has yet to restore. It held those paths first.
func (c *Card) spareHeld() {
	held := make(map[string]bool, len(c.Head.Holds))
	for _, hold := range c.Head.Holds {
		held[hold.Path] = true
	}
	runs := map[int64]bool{}
	for record, err := range c.storedHistory {
		if err == nil && record.has(func(change Change) bool { return held[change.Path] }) {
			runs[record.Number] = true
		}
	}
	c.spare(func(f keptFile) bool { return runs[f.run] })
}

// settle hashes what the record names, corrects the rows, and cancels the changes that did not happen.
func (c *Card) settle(ctx context.Context, record *storedRecord) error {
	edit := c.editRows()
	for some := range record.inChunks {
		probes := make([]Probe, len(some))
		for i, change := range some {
			probes[i] = Probe{Location: change.Location, Folder: change.Folder}
			if change.New.Exists {
				probes[i].Depth = Hashed
			}
		}
		found := c.Observe(ctx, probes, nil)
		if err := ctx.Err(); err != nil {
			return err
		}
		for i, change := range some {
			row, err := edit.row(change.Source, change.Location, change.Folder)
			if err != nil {
				return err
			}
			if !c.settleRow(row, change.Change, found[i]) {
				record.cancelled[change.index] = true
			}
		}
	}
	c.Head.Unsettled = true
	return edit.apply()
}

// settleRow makes a row agree with what is on the card, and reports whether the change is seen to have happened.
func (c *Card) settleRow(row *Row, change Change, now Observation) (happened bool) {
	switch {
	case !c.Present(change.Drive):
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
