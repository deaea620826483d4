package install

import (
	"slices"

	"downloader/internal/relpath"
)

// A rowEdit changes single rows of several sources, each of which the next run will read again.
type rowEdit struct {
	card   *Card
	rows   map[SourceID]map[rowKey]*Row
	edited map[string][]rowName // of each file, by key
}

// A rowName picks out one row of a file.
type rowName struct {
	source SourceID
	Location
}

// contradicts reports whether a change to one row may make another, with the same key, untrue.
// A disk that ignores case has one file for all of a source's spellings.
func (n rowName) contradicts(other rowName) bool {
	return n.source != other.source || n.Drive == other.Drive && n.Path != other.Path
}

type rowKey struct {
	Location
	folder bool
}

func (c *Card) editRows() *rowEdit {
	return &rowEdit{c, map[SourceID]map[rowKey]*Row{}, map[string][]rowName{}}
}

// row returns a source's row for a location that may have changed, which it adds if need be.
func (e *rowEdit) row(id SourceID, at Location, folder bool) (*Row, error) {
	if key := relpath.Key(at.Path); !folder {
		e.edited[key] = append(e.edited[key], rowName{id, at})
	}
	return e.find(id, at, folder)
}

func (e *rowEdit) find(id SourceID, at Location, folder bool) (*Row, error) {
	if e.rows[id] == nil {
		rows, _, err := e.card.Rows(id)
		if err != nil {
			return nil, err
		}
		e.rows[id] = make(map[rowKey]*Row, len(rows))
		for i := range rows {
			e.rows[id][rowKey{rows[i].Location, rows[i].Folder}] = &rows[i]
		}
	}
	key := rowKey{at, folder}
	if e.rows[id][key] == nil {
		e.rows[id][key] = &Row{Location: at, Folder: folder}
	}
	return e.rows[id][key], nil
}

// apply hands the rows to the Card for its next Save.
func (e *rowEdit) apply() error {
	if err := e.suspectRivals(); err != nil {
		return err
	}
	for id, byKey := range e.rows {
		rows := make([]Row, 0, len(byKey))
		for _, row := range byKey {
			rows = append(rows, *row)
		}
		e.card.SetRows(id, rows)
		e.card.Head.Reopen(id)
	}
	return nil
}

// suspectRivals casts doubt on what other sources and spellings say of the edited files, since no plan has told them.
func (e *rowEdit) suspectRivals() error {
	for _, id := range e.card.Head.Sources() {
		var rivals []Location
		if _, err := e.card.Scan(id, func(row *Row) {
			if !row.Folder && slices.ContainsFunc(e.edited[relpath.Key(row.Path)], rowName{id, row.Location}.contradicts) {
				rivals = append(rivals, row.Location)
			}
		}); err != nil {
			return err
		}
		for _, at := range rivals {
			row, err := e.find(id, at, false)
			if err != nil {
				return err
			}
			row.Suspect = row.Installed.Exists
		}
	}
	return nil
}

// Record brings the rows up to date with changes that no plan accounts for.
func (c *Card) Record(changes []Change) error {
	edit := c.editRows()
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
		known[rowKey{row.Location, row.Folder}] = row.Installed
	}
	for _, row := range theirs {
		if ours, present := known[rowKey{row.Location, row.Folder}]; !ours.Exists || ours.MD5 != row.Installed.MD5 {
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
