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

	"downloader/internal/disk"
)

const keptRecords = 50

// A history is the journals of the runs that changed a file.
type history struct {
	disk  *disk.Writer
	state *state
	undo  *undoArea // keeps nothing that no record names

	cutShort *storedRecord // what an unclean end left, if a read-only card could not file it
}

// path is the file of a run's record, or their folder for 0.
func (h *history) path(number int64) string {
	if number == 0 {
		return filepath.Join(h.state.folder, "history")
	}
	return filepath.Join(h.state.folder, "history", strconv.FormatInt(number, 10))
}

func (h *history) lastRun() int64 { return slices.Max(append(serialsIn(h.path(0)), 0)) }

// History yields the records of the runs that changed a file, newest first. It skips a damaged one.
func (c *Card) History() iter.Seq2[*Record, error] {
	return func(yield func(*Record, error) bool) {
		for stored, err := range c.history.stored {
			var record *Record
			if err == nil {
				record, err = stored.whole()
			}
			if err != nil {
				yield(nil, err)
				return
			}
			c.drives.followTwins(record.Changes)
			if len(record.Changes) > 0 && !yield(record, nil) {
				return
			}
		}
	}
}

func (h *history) stored(yield func(*storedRecord, error) bool) {
	if h.cutShort != nil && !yield(h.cutShort, nil) {
		return
	}
	for _, number := range slices.Backward(serialsIn(h.path(0))) {
		if h.cutShort != nil && number == h.cutShort.Number {
			continue // It may have been filed only in part.
		}
		if record, err := readRecord(h.path(number)); record != nil && !yield(record, err) {
			return
		}
	}
}

// fileJournal puts a finished run into the history. That is a convenience, so a failure is not reported.
func (h *history) fileJournal(number int64) {
	// On FAT a rename that is half saved could lose the record, so there it is only the last resort.
	if h.disk.IsFAT(h.state.folder) && h.copyJournal(number, math.MaxInt64, nil) == nil {
		return
	}
	if h.disk.MakeFolder(h.path(0)) == nil && h.disk.Remove(h.path(number)) == nil {
		_ = h.disk.Rename(h.state.journalPath(), h.path(number))
	}
}

// copyJournal writes the start of the journal, and more after it, into the history.
func (h *history) copyJournal(number, length int64, more []byte) error {
	journal, err := os.Open(h.state.journalPath())
	if err != nil {
		return err
	}
	defer journal.Close()
	body := io.MultiReader(io.LimitReader(journal, length), bytes.NewReader(more))
	return cmp.Or(h.disk.WriteFile(h.path(number), body), h.disk.Flush())
}

// closeJournal ends a run whose state is saved. A crash before it is durable only repeats a recovery.
func (h *history) closeJournal() error {
	if err := h.disk.Remove(h.state.journalPath()); err != nil {
		return h.state.unkept(err)
	}
	numbers, oldest := serialsIn(h.path(0)), int64(0)
	for ; len(numbers) > keptRecords; numbers = numbers[1:] {
		_ = h.disk.Remove(h.path(numbers[0]))
		oldest = numbers[1]
	}
	h.undo.trim(oldest)
	if h.disk.IsFAT(h.state.folder) {
		_ = h.disk.Flush() // People switch the board off straight after an update.
	}
	return nil
}
