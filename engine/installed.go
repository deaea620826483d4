package engine

import (
	"maps"
	"slices"
	"time"

	"downloader/engine/internal/catalog"
	"downloader/install"
)

// Installation is what the state knows of a database.
type Installation struct {
	ID        string
	Timestamp int64
	Filter    string
}

// Installed lists the databases that the state knows.
func (e *Engine) Installed() (installed []Installation) {
	for _, id := range slices.Sorted(maps.Keys(e.Card.Head.Databases)) {
		last := catalog.LastReading(e.Card.Head.Databases[id])
		installed = append(installed, Installation{id, last.Timestamp, last.Filter})
	}
	return installed
}

// Usage is what one database has on the card and its drives.
type Usage struct {
	Files   int
	Bytes   int64
	Updated time.Time // when a run last changed its files; zero if none on record has
}

// Usage returns that of each installed database, by ID.
func (e *Engine) Usage() (map[string]Usage, error) {
	usage := map[string]Usage{}
	for _, id := range e.Card.Sources() {
		u := usage[id.Database]
		if _, err := e.Card.Scan(id, func(row *install.Row) {
			if row.Installed.Exists && !row.Folder {
				u.Files, u.Bytes = u.Files+1, u.Bytes+row.Installed.Size
			}
		}); err != nil {
			return nil, err
		}
		usage[id.Database] = u
	}
	undated := len(usage)
	for record, err := range e.Card.History() {
		if err != nil || undated == 0 {
			return usage, err
		}
		for id, u := range usage {
			if u.Updated.IsZero() && !record.Rollback && slices.ContainsFunc(record.Changes, func(c install.Change) bool { return c.Source.Database == id }) {
				u.Updated, undated = record.Time, undated-1
				usage[id] = u
			}
		}
	}
	return usage, nil
}
