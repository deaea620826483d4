package catalog

import (
	"slices"

	"downloader/engine/internal/packages"
	"downloader/install"
)

// holdContest decides between the packages that exclude each other. It looks at the drive in every
// run, since other tools change it while the databases stay as they are.
func (r Reader) holdContest(c *Catalog) packages.Contest {
	var entrants []packages.Entrant
	for _, d := range c.Databases {
		for _, contender := range d.Reading.Contenders {
			if !d.LeftINI {
				entrants = append(entrants, packages.Entrant{Contender: contender, Database: d.ID, Installed: d.chose(contender), Fixed: !d.takesPart()})
			}
		}
	}
	return packages.Decide(entrants, r.Config.BasePath, func() (files []string) {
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

// chose goes by the identity alone, since a theme may be left with no file.
func (d *Database) chose(contender packages.Contender) bool {
	s := d.source(packages.SourceName(contender.ID))
	return s != nil && s.last.Identity != ""
}

// upsetBy reports whether a contest calls for something that the database must be read for.
func (d *Database) upsetBy(contest packages.Contest, root string) bool {
	if len(d.Reading.Contenders) == 0 { // Earlier releases did not record them.
		return slices.ContainsFunc(d.Sources, func(s *Source) bool { return packages.IsSource(s.ID) }) && packages.HasTwins(root)
	}
	return d.themeWithoutScreen(contest) != d.Reading.WithoutScreen || slices.ContainsFunc(d.Reading.Contenders, func(contender packages.Contender) bool {
		outcome := contest.Outcome(d.ID, contender.ID)
		return outcome.Lost == d.chose(contender) || outcome.Lost && len(outcome.Displaces) > 0
	})
}

func (d *Database) themeWithoutScreen(contest packages.Contest) string {
	for _, contender := range d.Reading.Contenders {
		if contest.Outcome(d.ID, contender.ID).WithoutScreen {
			return contender.ID
		}
	}
	return ""
}

// takeOutcomes hands each source its own. A theme that gains or loses its LoadScreen is opened again.
func (d *Database) takeOutcomes(contest packages.Contest) {
	for _, contender := range d.Reading.Contenders {
		if s := d.source(packages.SourceName(contender.ID)); s != nil {
			s.Outcome = contest.Outcome(d.ID, contender.ID)
			if d.Condition == Read && s.Condition == Unchanged && s.Outcome.WithoutScreen != (d.Reading.WithoutScreen == contender.ID) {
				s.Condition = Stale
			}
		}
	}
	if d.Condition == Read {
		d.Reading.WithoutScreen = d.themeWithoutScreen(contest)
	}
}

// Supplanted lists the plugins that must make way for the source, or for the one that it lost to.
// It is empty unless the file that stays is on the drive or in hand.
func (s *Source) Supplanted() []string {
	if s.Condition == Read || s.Outcome.Settled && (s.Condition == Unchanged || s.Condition == Gone) {
		return s.Outcome.Displaces
	}
	return nil
}
