package install

import (
	"fmt"
	"iter"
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
	if !keep || c.disk.MakeFolder(c.historyPath(0)) != nil || c.disk.Rename(c.journalPath(), c.historyPath(number)) != nil {
		if err := c.disk.Remove(c.journalPath()); err != nil {
			return fmt.Errorf("%w in %s: %w", ErrStateUnkept, c.state, explain(err))
		}
	}
	numbers, oldest := serialsIn(c.historyPath(0)), int64(0)
	for ; len(numbers) > keptRecords; numbers = numbers[1:] {
		_ = c.disk.Remove(c.historyPath(numbers[0]))
		oldest = numbers[1]
	}
	c.trimUndo(oldest)
	return nil
}
