package install

// A rowEdit changes single rows of several sources, each of which the next run will read again.
type rowEdit struct {
	card *Card
	rows map[SourceID]map[rowKey]*Row
}

type rowKey struct {
	Location
	folder bool
}

func (c *Card) editRows() *rowEdit { return &rowEdit{c, map[SourceID]map[rowKey]*Row{}} }

// row returns a source's row for a location, which it adds if need be.
func (e *rowEdit) row(id SourceID, at Location, folder bool) (*Row, error) {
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
func (e *rowEdit) apply() {
	for id, byKey := range e.rows {
		rows := make([]Row, 0, len(byKey))
		for _, row := range byKey {
			rows = append(rows, *row)
		}
		e.card.SetRows(id, rows)
		e.card.Head.Reopen(id)
	}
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
	edit.apply()
	return nil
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
