package survey

import (
	"errors"

	"downloader/engine/internal/catalog"
	"downloader/engine/internal/packages"
	"downloader/engine/internal/plan"
	"downloader/install"
)

// doubts say whether something that could not be read might claim what a source has dropped.
type doubts struct {
	anyFailed, archiveFailed map[*catalog.Database]bool
	unfit                    bool // a package was not fetched for want of room
	otherwiseFailed          map[*catalog.Database]bool
	heldBack                 map[*catalog.Database]bool // a package was not opened, and may be the successor of one that has gone
	packageInDoubt           func([]install.Row) bool
}

func newDoubts(c *catalog.Catalog) doubts {
	d := doubts{packageInDoubt: c.PackageInDoubt(), heldBack: map[*catalog.Database]bool{}}
	d.anyFailed, d.archiveFailed, d.otherwiseFailed = map[*catalog.Database]bool{}, map[*catalog.Database]bool{}, map[*catalog.Database]bool{}
	for _, s := range c.Sources() {
		if s.HeldBack {
			d.heldBack[s.Database] = true
		}
		if s.Condition == catalog.Failed {
			d.anyFailed[s.Database] = true
			d.archiveFailed[s.Database] = d.archiveFailed[s.Database] || s.Archive != nil
			if errors.As(s.Err, new(*plan.Shortage)) {
				d.unfit = true
			} else {
				d.otherwiseFailed[s.Database] = true
			}
		}
	}
	return d
}

func (d doubts) shortOfRoom(database *catalog.Database) bool {
	return d.unfit && !d.otherwiseFailed[database]
}

func (d doubts) about(s *catalog.Source, rows []install.Row) bool {
	if !packages.IsSource(s.ID) {
		return d.anyFailed[s.Database]
	}
	isUnlisted := s.Package == nil
	return d.archiveFailed[s.Database] || s.Condition == catalog.Gone && (d.packageInDoubt(rows) || isUnlisted && d.heldBack[s.Database])
}
