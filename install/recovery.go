package install

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"downloader/internal/disk"
)

// recoverRun brings the state up to date with what an interrupted run did to the card.
func (c *Card) recoverRun(ctx context.Context) error {
	data, err := os.ReadFile(c.journalPath())
	if disk.IsAbsent(err) {
		return nil
	}
	var record *Record
	if err == nil {
		record, err = decodeRecord(data)
	}
	if err != nil {
		return fmt.Errorf("%w: %s: %w", ErrStateUnread, c.journalPath(), err)
	}
	if !c.layout.ReadOnly {
		if err := c.closeGaps(ctx, record); err != nil {
			return err
		}
	}
	if err := c.settle(ctx, record); err != nil {
		return err
	}
	for _, change := range record.Changes {
		if change.Own && change.Kept.Path != "" {
			c.warnf("a run that was cut short put your version of %s aside, at %s", change.Path, c.Path(change.Kept))
		}
	}
	changedFile := slices.ContainsFunc(record.Changes, func(change Change) bool { return !change.Folder })
	if c.layout.ReadOnly {
		if changedFile {
			c.cutShort = record
		}
		return nil
	}
	if record.Rollback {
		c.spareHeld()
	}
	for _, at := range record.strays {
		c.removeStrays(at)
	}
	if err := c.Save(); err != nil {
		return err
	}
	if changedFile {
		// The history is a convenience, and a full disk must not stop the recovery.
		_ = errors.Join(c.disk.WriteFile(c.historyPath(record.Number), bytes.NewReader(encodeRecord(record))), c.disk.Flush())
	}
	return c.closeJournal(record.Number, false)
}

// spareHeld keeps what a rollback that was cut short has yet to restore. It held those paths first.
func (c *Card) spareHeld() {
	held := map[string]bool{}
	for _, hold := range c.Head.Holds {
		held[hold.Path] = true
	}
	for record, err := range c.History() {
		if err == nil && slices.ContainsFunc(record.Changes, func(change Change) bool { return held[change.Path] }) {
			c.Spare(record.Changes)
		}
	}
}

// settle hashes what the record names, corrects the rows, and drops the changes that did not happen.
func (c *Card) settle(ctx context.Context, record *Record) error {
	probes := make([]Probe, len(record.Changes))
	for i, change := range record.Changes {
		probes[i] = Probe{Location: change.Location, Folder: change.Folder}
		if change.New.Exists {
			probes[i].Depth = Hashed
		}
	}
	found := c.Observe(ctx, probes, nil)
	if err := ctx.Err(); err != nil {
		return err
	}
	edit := c.editRows()
	var happened []Change
	for i, change := range record.Changes {
		row, err := edit.row(change.Source, change.Location, change.Folder)
		if err != nil {
			return err
		}
		switch now := found[i]; {
		case !c.Present(change.Drive):
			// Unplugged since: the file is tracked on trust, and hashed before anything rests on that.
			if !row.Installed.Exists {
				row.apply(change)
			}
			row.Suspect = true
		case change.Folder && now.Kind == Folder, now.Holds(change.New), !change.Folder && !change.New.Exists && now.Kind == Absent:
			row.apply(change)
			happened = append(happened, change)
		default:
			row.Suspect = row.Installed.Exists
		}
	}
	record.Changes, c.Head.Unsettled = happened, true
	return edit.apply()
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

func (c *Card) removeStrays(beside Location) {
	if !c.Present(beside.Drive) {
		return
	}
	folder := filepath.Dir(c.Path(beside))
	for _, name := range disk.Names(folder) {
		if c.ownsStray(name) {
			_ = c.disk.Remove(filepath.Join(folder, name))
		}
	}
}
