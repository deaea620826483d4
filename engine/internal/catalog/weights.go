package catalog

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"
	"strings"
	"sync"

	"downloader/db"
	"downloader/install"
	"downloader/internal/limits/memory"
	"downloader/internal/names/text"
)

// A scales keeps the databases that are in hand within the memory that they share, by refusing
// the heaviest. So a small one never gives way to a large one, whichever was read first.
type scales struct {
	mu sync.Mutex // also guards each database in hand, which another's goroutine may refuse
	// inHand has, for each database that was parsed, what it was before.
	inHand map[*Database]*Database
	// leaving is the weight of the installed files that a database no longer lists.
	leaving map[*Database]int64
}

func (w *scales) weight(d *Database) int64 { return d.Parsed.Weight() + w.leaving[d] }

// weighLeaving reads the state ahead of the planner, which would hold all of it at once.
// The weight of an entry covers a row of the same path, but a removal comes on top.
func (r Reader) weighLeaving(c *Catalog) {
	const rowWeight, pathWeight = 12 * bits.UintSize, 4
	c.scales.leaving = map[*Database]int64{}
	for _, s := range c.SelectedSources(func(s *Source) bool { return s.Fresh() && s.last.Shard != "" }) {
		lists := lister(s.Entries())
		_, _ = r.Scan(s.ID, func(row *install.Row) { // Planning reports any trouble.
			if !lists(row) {
				c.scales.leaving[s.Database] += int64(rowWeight + pathWeight*len(row.Path))
			}
		})
	}
}

// lister returns a test of whether entries name or imply a row's path.
func lister(entries []db.Entry) func(*install.Row) bool {
	paths := make([]string, len(entries))
	for i := range entries {
		paths[i] = entries[i].Path
	}
	slices.Sort(paths)
	return func(row *install.Row) bool {
		if _, found := slices.BinarySearch(paths, row.Path); found || !row.Folder {
			return found
		}
		at, _ := slices.BinarySearch(paths, row.Path+"/")
		return at < len(paths) && strings.HasPrefix(paths[at], row.Path+"/")
	}
}

// whileReading is the limit until all is read. A database that is only parsed takes a fraction
// of its weight, and the one that will prove the heaviest may not have shown it yet.
func whileReading() int64 { return memory.Allowance() / 2 * 3 }

// admit takes in a database that has just been parsed.
func (w *scales) admit(d, before *Database) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.inHand == nil {
		w.inHand = map[*Database]*Database{}
	}
	w.inHand[d] = before
	w.shed(whileReading())
}

// descriptor is what an archive's summary is read with. Both are nil once its database is refused.
func (w *scales) descriptor(s *Source) (*db.Database, *db.Archive) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return s.Database.Parsed, s.Archive
}

// settle ends an attempt to read a summary. If that was too large, so is its database.
func (w *scales) settle(s *Source, listing *db.Listing, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.inHand[s.Database] == nil {
		return
	}
	s.settle(listing, err)
	if memory.IsShortage(err) {
		w.refuse(s.Database, fmt.Errorf("the archive %s: %w", text.Shorten(Label(s.ID)), err))
	}
	w.shed(whileReading())
}

// balance ends a stage of reading.
func (w *scales) balance() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.shed(memory.Allowance())
}

func (w *scales) shed(limit int64) {
	for {
		var sum int64
		var heaviest *Database
		for d := range w.inHand {
			sum += w.weight(d)
			if heaviest == nil || cmp.Or(cmp.Compare(w.weight(d), w.weight(heaviest)), cmp.Compare(d.ID, heaviest.ID)) > 0 {
				heaviest = d
			}
		}
		if sum <= limit {
			return
		}
		w.refuse(heaviest, memory.Refusal(w.cause(heaviest)))
	}
}

func (w *scales) cause(d *Database) string {
	if w.weight(d) > memory.Allowance() && w.leaving[d] > 0 {
		return "it drops too many installed files at once, so it may fit if it is uninstalled first"
	}
	return fmt.Sprintf("it needs %s and is the largest database of this run, so it may fit if it is synced alone", text.Bytes(w.weight(d)))
}

// refuse drops all that was read of a database. Like any that failed, it keeps its files.
func (w *scales) refuse(d *Database, err error) {
	for _, s := range d.Sources { // Another database's package may still point to one.
		if s.Opened != nil {
			s.Opened.Close(false)
		}
		s.become(Failed, nil, err)
		s.Opened, s.Archive = nil, nil
	}
	before := w.inHand[d]
	delete(w.inHand, d)
	d.Condition, d.Err, d.Reading, d.Sources = Failed, err, before.Reading, before.Sources
	d.Parsed, d.Rules, d.Body, d.Signature = nil, nil, nil, nil
	for _, s := range d.Sources {
		s.Database = d
	}
}
