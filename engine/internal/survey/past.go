package survey

import (
	"slices"

	"downloader/engine/internal/packages"
	"downloader/engine/internal/plan"
	"downloader/install"
	"downloader/internal/disk"
	"downloader/internal/names/notes"
)

// Past is what a rollback must know of the runs before it.
func (s *Surveyor) Past() plan.Past {
	return plan.Past{
		History: s.card.History(), Holds: s.Holds(), OriginalRanLast: s.OriginalRanLast(), EachRow: s.eachSharedRow,
		Names: func(folder install.Location) []string { return disk.Names(s.card.Path(folder)) },
	}
}

func (s *Surveyor) eachSharedRow(visit func(database string, row *install.Row)) error {
	for _, id := range slices.DeleteFunc(s.card.Sources(), packages.IsSource) {
		if _, err := s.card.Scan(id, func(row *install.Row) {
			if row.Installed.Exists && !row.Folder && !row.Backup {
				visit(id.Database, row)
			}
		}); err != nil {
			return err
		}
	}
	return nil
}

// OriginalRanLast reports whether the original downloader has changed its store since a run of ours last changed a file.
func (s *Surveyor) OriginalRanLast() bool {
	return notes.StoreChangedAfter.Get(s.card) == s.card.LastRun()
}
