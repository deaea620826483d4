package install

import (
	"io"
	"os"
	"path/filepath"
	"sync"
)

// A journal is a Record being written. Its file appears with the first entry.
type journal struct {
	state *state

	mu      sync.Mutex
	file    io.WriteCloser
	sealed  []byte  // payloads for the next write
	waiting encoder // entries for the payload after them
	changes int64
	torn    error // a write failed part way, so nothing after it would be read
}

func (s *state) journalPath() string { return filepath.Join(s.folder, "journal") }

// intend adds a change to the next write and returns its index.
func (j *journal) intend(change *Change) int64 {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.waiting.change(change)
	j.changes++
	return j.changes - 1
}

func (j *journal) cancel(index int64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.waiting.cancel(index)
}

func (j *journal) noteGoal(goal string, finished bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.waiting.goal(goal, finished)
	j.sealWaiting()
}

func (j *journal) noteCompletion(since int64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.waiting.number(entryCompletes)
	j.waiting.number(since)
	j.sealWaiting()
}

func (j *journal) sealWaiting() {
	if len(j.waiting) > 0 {
		j.sealed, j.waiting = append(j.sealed, seal(j.waiting)...), j.waiting[:0]
	}
}

func (j *journal) noteStray(at Location) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.waiting.number(entryStray)
	j.waiting.location(at)
	if err := j.writeLocked(); err != nil {
		return err
	}
	return j.state.disk.Flush()
}

func (j *journal) write() error {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.writeLocked()
}

func (j *journal) writeLocked() error {
	j.sealWaiting()
	if j.torn != nil || len(j.sealed) == 0 {
		return j.torn
	}
	path, rest := j.state.journalPath(), j.sealed
	j.sealed = j.sealed[:0]
	j.torn = j.state.room.withRoom(j.state.folder, func() error {
		if j.file == nil {
			file, err := j.state.disk.Open(path, os.O_TRUNC)
			if err != nil {
				return err
			}
			j.file = file
		}
		n, err := j.file.Write(rest)
		rest = rest[n:]
		return err
	})
	j.state.disk.Wrote(path)
	return j.torn
}
