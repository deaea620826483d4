package catalog

import (
	"downloader/engine/internal/packages"
	"downloader/install"
)

// holdContest decides between the packages that exclude each other. It looks at the drive in every
// run, since other tools change it while the databases stay as they are.
func (r Reader) holdContest(c *Catalog) packages.Contest {
	var parties []packages.Party
	for _, d := range c.Databases {
		if !d.LeftINI {
			parties = append(parties, d.party())
		}
	}
	return packages.Decide(parties, r.Config.BasePath, func() (files []string) {
		for _, s := range c.Sources() {
			if !s.Database.takesPart() || !packages.IsSource(s.ID) {
				continue
			}
			_, _ = r.Scan(s.ID, func(row *install.Row) { // Planning reads them again, and reports any trouble.
				if row.Installed.Exists && !row.Folder {
					files = append(files, row.Path)
				}
			})
		}
		return files
	})
}

func (d *Database) takesPart() bool { return d.Selected && d.Condition != Failed }

func (d *Database) party() packages.Party {
	party := packages.Party{Database: d.ID, Standing: &d.Reading.Standing, Fixed: !d.takesPart(), Installed: map[string]bool{}}
	for _, s := range d.Sources {
		if packages.IsSource(s.ID) { // The identity tells, since an installed package may have no file.
			party.Installed[Label(s.ID)] = s.last.Identity != ""
		}
	}
	return party
}

// takeOutcomes hands each source its own. A package whose files depend on an outcome that has changed is opened again.
func (d *Database) takeOutcomes(contest packages.Contest) {
	for _, s := range d.Sources {
		if !packages.IsSource(s.ID) {
			continue
		}
		s.Outcome = contest.Outcome(d.ID, Label(s.ID))
		if d.Condition == Read && s.Condition == Unchanged && d.Reading.Outdated(Label(s.ID), s.Outcome) {
			s.Condition = Stale
		}
	}
	if d.Condition == Read {
		contest.Record(d.party())
	}
}

// Supplanted lists the files that must make way for the source, or for the one that it lost to.
// It is empty unless the file that stays is on the drive or in hand.
func (s *Source) Supplanted() []string {
	if s.Condition == Read || s.Outcome.Settled && (s.Condition == Unchanged || s.Condition == Gone) {
		return s.Outcome.Displaces
	}
	return nil
}
