package install

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

const keptRecords = 50

// historyPath is the file of a run's record, or their folder for 0.
func (c *Card) historyPath(number int64) string {
	if number == 0 {
		return filepath.Join(c.state, "history")
	}
	return filepath.Join(c.state, "history", strconv.FormatInt(number, 10))
}

// LastRun is the number of the newest run that changed a file, or 0.
func (c *Card) LastRun() int64 { return slices.Max(append(serialsIn(c.historyPath(0)), 0)) }

// History yields the records of the runs that changed a file, newest first. It skips a damaged one.
func (c *Card) History() iter.Seq2[*Record, error] {
	return func(yield func(*Record, error) bool) {
		numbers := serialsIn(c.historyPath(0))
		if r := c.cutShort; r != nil && !slices.Contains(numbers, r.Number) && !yield(r, nil) {
			return
		}
		for _, number := range slices.Backward(numbers) {
			data, err := os.ReadFile(c.historyPath(number))
			var record *Record
			if err == nil {
				record, err = decodeRecord(data)
			}
			if err != nil {
				yield(nil, fmt.Errorf("%w: %s: %w", ErrStateUnread, c.historyPath(number), err))
				return
			}
			if len(record.Changes) > 0 && !yield(record, nil) {
				return
			}
		}
	}
}

// closeJournal ends a run whose state is saved. A crash before it is durable only repeats a recovery.
func (c *Card) closeJournal(number int64, keep bool) error {
	if !keep || c.disk.makeFolder(c.historyPath(0)) != nil || c.disk.rename(c.journalPath(), c.historyPath(number)) != nil {
		if err := c.disk.remove(c.journalPath()); err != nil {
			return fmt.Errorf("%w in %s: %w", ErrStateUnkept, c.state, explain(err))
		}
	}
	numbers, oldest := serialsIn(c.historyPath(0)), int64(0)
	for ; len(numbers) > keptRecords; numbers = numbers[1:] {
		_ = c.disk.remove(c.historyPath(numbers[0]))
		oldest = numbers[1]
	}
	c.trimUndo(oldest)
	return nil
}

// recoverRun brings the state up to date with what an interrupted run did to the card.
func (c *Card) recoverRun(ctx context.Context) error {
	data, err := os.ReadFile(c.journalPath())
	if isAbsent(err) {
		return nil
	}
	var record *Record
	if err == nil {
		record, err = decodeRecord(data)
	}
	if err != nil {
		return fmt.Errorf("%w: %s: %w", ErrStateUnread, c.journalPath(), err)
	}
	if err := c.settle(ctx, record); err != nil {
		return err
	}
	changedFile := slices.ContainsFunc(record.Changes, func(change Change) bool { return !change.Folder })
	if c.layout.ReadOnly {
		if changedFile {
			c.cutShort = record
		}
		return nil
	}
	for _, at := range record.strays {
		c.removeStrays(at)
	}
	if err := c.Save(); err != nil {
		return err
	}
	if changedFile {
		// The history is a convenience, and a full disk must not stop the recovery.
		_ = errors.Join(c.disk.writeFile(c.historyPath(record.Number), bytes.NewReader(encodeRecord(record))), c.disk.flush())
	}
	return c.closeJournal(record.Number, false)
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
	edit.apply()
	return nil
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
	for _, name := range names(folder) {
		if strings.HasPrefix(name, strayPrefix) {
			_ = c.disk.remove(filepath.Join(folder, name))
		}
	}
}
