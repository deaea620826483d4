package install

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"
)

// A Change is one step of a run: a file added, replaced or removed, or a folder made.
type Change struct {
	Source SourceID
	Location
	Old, New Version
	Tangle   []string
	Kept     Location // where the old version went; no Path if it was not kept

	Folder    bool
	Own       bool // the old version was the user's, so it is kept for good
	Backup    bool
	Untracked bool // no row follows from it: the new version is the user's, or is derived from other files
}

// A Record is the journal of one run. A finished one is an entry of the history.
type Record struct {
	Number   int64
	Time     time.Time
	Rollback bool
	Changes  []Change
	// Goal is equal for runs that worked towards the same update, and Finished says that
	// this one was not cut short. Earlier releases recorded neither.
	Goal     string
	Finished bool

	strays []Location // files whose folders were used for staging
}

// The journal is a series of sealed payloads, so a torn last one is simply not there.
// Each payload holds entries of these kinds.
const (
	entryBegin = iota + 1
	entryChange
	entryCancel // the change with this index did not happen
	entryStray
	entryGoal // ends its payload, as the first release reads none past a kind that it does not know
)

func (e *encoder) begin(r *Record) {
	e.number(entryBegin)
	e.number(r.Number)
	e.number(r.Time.Unix())
	e.flags(r.Rollback)
}

func (e *encoder) goal(goal string, finished bool) {
	e.number(entryGoal)
	e.text(goal)
	e.flags(finished)
}

func (e *encoder) change(c *Change) {
	e.number(entryChange)
	e.text(c.Source.Database)
	e.text(c.Source.Name)
	e.location(c.Location)
	e.flags(c.Folder, c.Own, c.Backup, c.Untracked)
	e.version(c.Old)
	e.version(c.New)
	e.texts(c.Tangle)
	e.location(c.Kept)
}

func (d *decoder) change() (c Change) {
	c.Source, c.Location = SourceID{d.text(), d.text()}, d.location()
	d.flags(&c.Folder, &c.Own, &c.Backup, &c.Untracked)
	c.Old, c.New, c.Tangle, c.Kept = d.version(), d.version(), d.texts(), d.location()
	return c
}

func encodeRecord(r *Record) []byte {
	var e encoder
	e.begin(r)
	for i := range r.Changes {
		e.change(&r.Changes[i])
	}
	e.goal(r.Goal, r.Finished)
	return seal(e)
}

// decodeRecord reads as far as the data is intact. Its only error is a newer format.
func decodeRecord(data []byte) (*Record, error) {
	r, cancelled := &Record{}, map[int64]bool{}
	var changes []Change
	for {
		payload, rest, err := unseal(data)
		if errors.Is(err, errDamaged) {
			break
		} else if err != nil {
			return nil, err
		}
		for d := (decoder{rest: string(payload)}); d.more(); {
			switch d.number() {
			case entryBegin:
				r.Number, r.Time = d.number(), time.Unix(d.number(), 0)
				d.flags(&r.Rollback)
			case entryChange:
				changes = append(changes, d.change())
			case entryCancel:
				cancelled[d.number()] = true
			case entryStray:
				r.strays = append(r.strays, d.location())
			case entryGoal:
				r.Goal = d.text()
				d.flags(&r.Finished)
			default:
				d.broken = true
			}
		}
		data = rest
	}
	for i, change := range changes {
		if !cancelled[int64(i)] {
			r.Changes = append(r.Changes, change)
		}
	}
	return r, nil
}

// A journal is a Record being written. Its file appears with the first entry.
type journal struct {
	card *Card

	mu      sync.Mutex
	file    io.WriteCloser
	sealed  []byte  // payloads for the next write
	waiting encoder // entries for the payload after them
	changes int64
	torn    error // a write failed part way, so nothing after it would be read
	strays  map[string]bool
}

func (c *Card) journalPath() string { return filepath.Join(c.state, "journal") }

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
	j.waiting.number(entryCancel)
	j.waiting.number(index)
}

func (j *journal) noteGoal(goal string, finished bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.waiting.goal(goal, finished)
	j.sealWaiting()
}

func (j *journal) sealWaiting() {
	if len(j.waiting) > 0 {
		j.sealed, j.waiting = append(j.sealed, seal(j.waiting)...), j.waiting[:0]
	}
}

func (j *journal) noteStray(at Location, folder string) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.strays[folder] {
		return nil
	}
	j.waiting.number(entryStray)
	j.waiting.location(at)
	err := j.writeLocked()
	if err == nil {
		err = j.card.disk.Flush()
	}
	j.strays[folder] = err == nil
	return err
}

func (j *journal) write() error {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.writeLocked()
}

func (j *journal) writeLocked() error {
	if j.sealWaiting(); j.torn != nil || len(j.sealed) == 0 {
		return j.torn
	}
	path, rest := j.card.journalPath(), j.sealed
	j.sealed = j.sealed[:0]
	j.torn = j.card.withRoom(j.card.state, func() error {
		if j.file == nil {
			file, err := j.card.disk.Open(path, os.O_TRUNC)
			if err != nil {
				return err
			}
			j.file = file
		}
		n, err := j.file.Write(rest)
		rest = rest[n:]
		return err
	})
	j.card.disk.Wrote(path)
	return j.torn
}
