package install

import (
	"cmp"
	"hash/maphash"
	"slices"
	"strings"

	"downloader/internal/names/order"
	"downloader/internal/names/relpath"
)

// A rowEdit changes single rows of several sources, each of which the next run will read again.
// A recovery must fit wherever its run did, so it keeps little besides the rows themselves.
type rowEdit struct {
	state   *state
	sources map[SourceID]*editedSource
	seed    maphash.Seed
	files   []editedFile
}

type editedSource struct {
	id    SourceID
	rows  []Row // first those of its shard, in order, and then the added ones
	added map[rowKey]int32
}

type editedFile struct {
	key    uint64 // a hash of its path's key
	source *editedSource
	row    int32
}

type rowKey struct {
	Location
	folder bool
}

func (r Row) key() rowKey { return rowKey{r.Location, r.Folder} }

func (k rowKey) compare(other rowKey) int {
	return cmp.Or(strings.Compare(k.Path, other.Path), cmp.Compare(k.Drive, other.Drive), order.FalseFirst(k.folder, other.folder))
}

func (s *state) editRows() *rowEdit {
	return &rowEdit{state: s, sources: map[SourceID]*editedSource{}, seed: maphash.MakeSeed()}
}

// row returns a source's row for a location that may have changed, which it adds if need be.
// The pointer is good until the next call.
func (e *rowEdit) row(id SourceID, at Location, folder bool) (*Row, error) {
	source, err := e.source(id)
	if err != nil {
		return nil, err
	}
	index := source.find(rowKey{at, folder})
	if !folder {
		e.files = append(e.files, editedFile{maphash.String(e.seed, relpath.Key(at.Path)), source, index})
	}
	return &source.rows[index], nil
}

func (e *rowEdit) source(id SourceID) (*editedSource, error) {
	if e.sources[id] != nil {
		return e.sources[id], nil
	}
	rows, _, err := e.state.rows(id)
	if err != nil {
		return nil, err
	}
	// Adopt leaves two rows for a path. An edit keeps the last, which is ours if we claim the path.
	single := rows[:0]
	for i, row := range rows {
		if i+1 == len(rows) || rows[i+1].key() != row.key() {
			single = append(single, row)
		}
	}
	e.sources[id] = &editedSource{id: id, rows: single, added: map[rowKey]int32{}}
	return e.sources[id], nil
}

func (s *editedSource) find(key rowKey) int32 {
	stored := s.rows[:len(s.rows)-len(s.added)]
	if index, found := slices.BinarySearchFunc(stored, key, func(row Row, key rowKey) int { return row.key().compare(key) }); found {
		return int32(index)
	}
	if _, found := s.added[key]; !found {
		s.added[key] = int32(len(s.rows))
		s.rows = append(s.rows, Row{Location: key.Location, Folder: key.folder})
	}
	return s.added[key]
}

// apply hands the rows to the state for its next save.
func (e *rowEdit) apply() error {
	if err := e.suspectRivals(); err != nil {
		return err
	}
	for id, source := range e.sources {
		e.state.setRows(id, source.rows)
		e.state.head.Reopen(id)
	}
	return nil
}

// suspectRivals casts doubt on what other sources and spellings say of the edited files, since no plan has told them.
func (e *rowEdit) suspectRivals() error {
	slices.SortFunc(e.files, func(a, b editedFile) int { return cmp.Compare(a.key, b.key) })
	for _, id := range e.state.head.Sources() {
		var rivals []Location
		if _, err := e.state.scan(id, func(row *Row, _ int) {
			if !row.Folder && e.contradicts(id, row.Location) {
				rivals = append(rivals, row.Location)
			}
		}); err != nil {
			return err
		}
		for _, at := range rivals {
			source, err := e.source(id)
			if err != nil {
				return err
			}
			index := source.find(rowKey{at, false})
			source.rows[index].Suspect = source.rows[index].Installed.Exists
		}
	}
	return nil
}

// contradicts reports whether an edit may have made a source's row for a file untrue.
// A disk that ignores case has one file for all of a source's spellings.
func (e *rowEdit) contradicts(id SourceID, at Location) bool {
	key := relpath.Key(at.Path)
	hash := maphash.String(e.seed, key)
	first, _ := slices.BinarySearchFunc(e.files, hash, func(f editedFile, hash uint64) int { return cmp.Compare(f.key, hash) })
	for _, f := range e.files[first:] {
		if f.key != hash {
			break
		}
		edited := f.source.rows[f.row].Location
		if (f.source.id != id || edited.Drive == at.Drive && edited.Path != at.Path) && relpath.Key(edited.Path) == key {
			return true
		}
	}
	return false
}

// Record brings the rows up to date with changes that no plan accounts for.
func (c *Card) Record(changes []Change) error {
	edit := c.state.editRows()
	for _, change := range changes {
		row, err := edit.row(change.Source, change.Location, change.Folder)
		if err != nil {
			return err
		}
		row.apply(change)
	}
	return edit.apply()
}

// Adopt adds another program's word of what it installed. Where that differs from a row, both
// records stay, so that the next plan hashes the file and takes either version for ours.
func (c *Card) Adopt(id SourceID, theirs []Row) error {
	rows, _, err := c.Rows(id)
	if err != nil {
		return err
	}
	known, before := make(map[rowKey]Version, len(rows)), len(rows)
	for _, row := range rows {
		known[row.key()] = row.Installed
	}
	for _, row := range theirs {
		if ours, present := known[row.key()]; !ours.Exists || ours.MD5 != row.Installed.MD5 {
			row.Suspect = present
			rows = append(rows, row)
		}
	}
	if len(rows) > before {
		c.SetRows(id, rows)
		c.Head.Reopen(id)
	}
	return nil
}
