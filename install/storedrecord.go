package install

import (
	"bufio"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"time"

	"downloader/internal/disk"
)

// A storedRecord is a Record whose changes stay in its file, and are read afresh for each pass.
// So a recovery needs less memory than the run whose journal it reads.
type storedRecord struct {
	Record
	path      string
	intact    int64 // bytes of the file, up to a torn last payload
	changes   int
	cancelled map[int64]bool
	strays    []Location // files whose folders were used for staging
	err       error      // that ended a pass early
}

// readRecord returns nil if there is no such file.
func readRecord(path string) (*storedRecord, error) {
	if !disk.Exists(path) {
		return nil, nil
	}
	r := &storedRecord{path: path, intact: math.MaxInt64, cancelled: map[int64]bool{}}
	r.intact = r.pass(r, func(Change) bool {
		r.changes++
		return true
	})
	return r, r.err
}

// pass visits every change, and gives the other entries to header. It returns how many bytes were intact.
func (r *storedRecord) pass(header *storedRecord, visit func(Change) bool) (intact int64) {
	intact, err := eachPayload(r.path, r.intact, func(payload string) bool { return header.decode(payload, visit) })
	// A reader that takes no lock may see the journal end.
	if err != nil && !disk.IsAbsent(err) {
		r.err = fmt.Errorf("%w: %s: %w", ErrStateUnread, r.path, err)
	}
	return intact
}

func eachPayload(path string, most int64, visit func(payload string) bool) (intact int64, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return 0, err
	}
	for reader := bufio.NewReader(file); ; {
		payload, size, err := readSealed(reader, min(most, info.Size())-intact)
		if errors.Is(err, errDamaged) {
			return intact, nil
		}
		if err != nil || !visit(string(payload)) {
			return intact, err
		}
		intact += size
	}
}

// decode reports whether visit wants more.
func (r *storedRecord) decode(payload string, visit func(Change) bool) bool {
	for d := (decoder{rest: payload}); d.more(); {
		switch d.number() {
		case entryBegin:
			r.Number, r.Time = d.number(), time.Unix(d.number(), 0)
			d.flags(&r.Rollback)
		case entryChange:
			if !visit(d.change()) {
				return false
			}
		case entryCancel:
			r.cancelled[d.number()] = true
		case entryStray:
			r.strays = append(r.strays, d.location())
		case entryGoal:
			r.Goal = d.text()
			d.flags(&r.Finished)
		case entryCompletes:
			r.Completes = d.number()
		default:
			d.broken = true
		}
	}
	return true
}

// each yields the changes that are not cancelled, with their indexes. Check err afterwards.
func (r *storedRecord) each(yield func(int64, Change) bool) {
	index := int64(-1)
	r.pass(&storedRecord{cancelled: map[int64]bool{}}, func(change Change) bool {
		index++
		return r.cancelled[index] || yield(index, change)
	})
}

type indexedChange struct {
	Change
	index int64
}

// inChunks yields the same a few thousand at a time. The slice is reused.
func (r *storedRecord) inChunks(yield func([]indexedChange) bool) {
	const size = 8192
	var chunk []indexedChange
	for index, change := range r.each {
		chunk = append(chunk, indexedChange{change, index})
		if len(chunk) < size {
			continue
		}
		if !yield(chunk) {
			return
		}
		chunk = chunk[:0]
	}
	yield(chunk)
}

func (r *storedRecord) has(wanted func(Change) bool) bool {
	for _, change := range r.each {
		if wanted(change) {
			return true
		}
	}
	return false
}

func (r *storedRecord) whole() (*Record, error) {
	whole := r.Record
	whole.Changes = make([]Change, 0, r.changes)
	for _, change := range r.each {
		whole.Changes = append(whole.Changes, change)
	}
	return &whole, r.err
}

// cancellations is a payload that cancels all that is cancelled by now.
func (r *storedRecord) cancellations() []byte {
	var e encoder
	for _, index := range slices.Sorted(maps.Keys(r.cancelled)) {
		e.cancel(index)
	}
	return seal(e)
}
