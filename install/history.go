package install

import (
	"bytes"
	"cmp"
	"io"
	"iter"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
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
		for stored, err := range c.storedHistory {
			var record *Record
			if err == nil {
				record, err = stored.whole()
			}
			if err != nil {
				yield(nil, err)
				return
			}
			c.followTwins(record.Changes)
			if len(record.Changes) > 0 && !yield(record, nil) {
				return
			}
		}
	}
}

func (c *Card) storedHistory(yield func(*storedRecord, error) bool) {
	if c.cutShort != nil && !yield(c.cutShort, nil) {
		return
	}
	for _, number := range slices.Backward(serialsIn(c.historyPath(0))) {
		if c.cutShort != nil && number == c.cutShort.Number {
			continue // It may have been filed only in part.
		}
		if record, err := readRecord(c.historyPath(number)); record != nil && !yield(record, err) {
			return
		}
	}
}

// fileJournal puts a finished run into the history. That is a convenience, so a failure is not reported.
func (c *Card) fileJournal(number int64) {
	// On FAT a rename that is half saved could lose the record, so there it is only the last resort.
	if c.disk.IsFAT(c.state) && c.copyJournal(number, math.MaxInt64, nil) == nil {
		return
	}
	if c.disk.MakeFolder(c.historyPath(0)) == nil && c.disk.Remove(c.historyPath(number)) == nil {
		_ = c.disk.Rename(c.journalPath(), c.historyPath(number))
	}
}

// copyJournal writes the start of the journal, and more after it, into the history.
func (c *Card) copyJournal(number, length int64, more []byte) error {
	journal, err := os.Open(c.journalPath())
	if err != nil {
		return err
	}
	defer journal.Close()
	body := io.MultiReader(io.LimitReader(journal, length), bytes.NewReader(more))
	return cmp.Or(c.disk.WriteFile(c.historyPath(number), body), c.disk.Flush())
}

// closeJournal ends a run whose state is saved. A crash before it is durable only repeats a recovery.
func (c *Card) closeJournal() error {
	if err := c.disk.Remove(c.journalPath()); err != nil {
		return c.unkept(err)
	}
	numbers, oldest := serialsIn(c.historyPath(0)), int64(0)
	for ; len(numbers) > keptRecords; numbers = numbers[1:] {
		_ = c.disk.Remove(c.historyPath(numbers[0]))
		oldest = numbers[1]
	}
	c.trimUndo(oldest)
	if c.disk.IsFAT(c.state) {
		_ = c.disk.Flush() // People switch the board off straight after an update.
	}
	return nil
}
