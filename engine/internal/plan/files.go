package plan

import (
	"slices"

	"downloader/db"
	"downloader/install"
)

// A slot is everything said about one file's path, in any spelling and on any drive.
type slot struct {
	key     string
	claims  []item // wants of fresh sources and claimed rows of standing ones, by rank
	records []item // rows of what is installed
	refused bool
	held    bool
}

func (p *planner) planFile(items []item) {
	var claims, records [2]item
	s := slot{key: items[0].key, claims: claims[:0], records: records[:0]}
	for _, it := range items {
		if !it.isRow {
			p.gatherWant(&s, it)
			continue
		}
		row := p.row(it)
		s.held = s.held || p.holds.coverFile(s.key, row.Path, row.Tangle)
		if p.standsOn(it) {
			s.claims = append(s.claims, it)
		} else if row.Claimed && p.source(it).Departed {
			p.wake(it.source) // Its database has left the INI and loses the claim, so it must be read if it returns.
		}
		if row.Installed.Exists {
			s.records = append(s.records, it)
		}
	}
	switch {
	case len(s.claims) == 0:
		p.planUnclaimed(&s)
	case s.claims[0].isRow:
		p.planStanding(&s)
	default:
		p.planWanted(&s)
	}
	p.planLosers(&s)
}

func (p *planner) gatherWant(s *slot, it item) {
	want := p.want(it)
	if want.Entry.Problem != nil {
		s.refused = true
		p.add(Action{Kind: Fail, Source: int(it.source), Entry: want.Entry, Location: want.location(), particulars: &Particulars{Err: want.Entry.Problem}})
		return
	}
	s.held = s.held || p.holds.coverFile(s.key, want.Entry.Path, want.Entry.Tangle) || p.isHeldBehind(it)
	s.claims = append(s.claims, it)
}

func (w Want) location() install.Location {
	return install.Location{Drive: w.Drive, Path: w.Entry.Path}
}

// claim is the row of a claimant that has installed nothing.
func (p *planner) claim(it item) install.Row {
	if it.isRow {
		row := *p.row(it)
		row.Installed, row.Suspect = install.Version{}, false
		return row
	}
	want := p.want(it)
	return install.Row{Location: want.location(), Tangle: want.Entry.Tangle, Claimed: true, Folder: want.Entry.Folder, AnyDrive: want.Entry.Place == db.OnAnyDrive}
}

// planLosers remembers the claims that lost, so that they can step up when the owner drops the path.
func (p *planner) planLosers(s *slot) {
	if len(s.claims) < 2 {
		return
	}
	winner, worthSaying := s.claims[0], false
	rivals := []int{int(winner.source)}
	for _, loser := range s.claims[1:] {
		row := p.claim(loser)
		row.Yielded = false
		p.keep(loser.source, row)
		p.next[loser.source].outbid = true
		rivals = append(rivals, int(loser.source))
		// One database may well list a file twice, loose and in an archive.
		worthSaying = worthSaying || p.source(loser).ID.Database != p.source(winner).ID.Database ||
			!winner.isRow && !loser.isRow && (row.Path != p.want(winner).Entry.Path || !p.want(loser).Entry.Content.Matches(p.want(winner).Entry.Content))
	}
	if worthSaying {
		p.add(Action{Kind: Conflict, Source: int(winner.source), Location: p.claim(winner).Location, particulars: &Particulars{Rivals: rivals}})
	}
}

// takeOver gives the owner's row the record of what is at its location, whoever installed it,
// and returns the records of other locations.
func (p *planner) takeOver(s *slot, row *install.Row) (elsewhere []item) {
	for _, it := range s.records {
		switch record := p.row(it); {
		case record.Location != row.Location:
			elsewhere = append(elsewhere, it)
		case !row.Installed.Exists:
			row.Installed, row.Suspect = record.Installed, record.Suspect
		default:
			row.Suspect = row.Suspect || record.Suspect || record.Installed != row.Installed
		}
	}
	return elsewhere
}

// planStanding handles a path whose owner was not read in this run. Nothing on the card changes.
func (p *planner) planStanding(s *slot) {
	owner := s.claims[0]
	row := p.claim(owner)
	unsettled := false
	for _, it := range p.takeOver(s, &row) {
		p.handOver(it, owner.source)
		unsettled = unsettled || !p.staysBeside(p.row(it), row.Location, row.AnyDrive)
	}
	p.keep(owner.source, row)
	if unsettled || row.Suspect || !p.row(owner).Installed.Exists && !row.Yielded {
		p.wake(owner.source)
	}
}

func (p *planner) planWanted(s *slot) {
	owner := s.claims[0]
	entry, row := p.want(owner).Entry, p.claim(owner)
	elsewhere := p.takeOver(s, &row)
	row.Suspect = row.Suspect || row.Installed.Exists && (p.escapedAudit(s, row.Location) || p.contradicted(row, elsewhere))
	action := p.decide(s, entry, &row)
	var installing *Action
	ref := p.keep(owner.source, row)
	action.Source, action.Entry, action.Location = int(owner.source), entry, row.Location
	switch {
	case action.Kind == Yield:
		p.add(action)
	case action.Reason != 0 || action.Kind == Fail:
		installing = p.add(action, ref)
	}
	p.drop(s, elsewhere, &successor{owner.source, row.Location, installing, row.AnyDrive})
}

// escapedAudit reports whether verify has yet to hash a file. The audit hashed only what each source already had on record.
func (p *planner) escapedAudit(s *slot, at install.Location) bool {
	return p.in.Verifying && !slices.ContainsFunc(s.records, func(it item) bool {
		record := p.row(it)
		return it.source == s.claims[0].source && record.Location == at && record.Claimed && !record.Yielded
	})
}

// contradicted reports whether the state has other content for the path in another case. If the disk ignores case, one row is wrong.
func (p *planner) contradicted(row install.Row, elsewhere []item) bool {
	return slices.ContainsFunc(elsewhere, func(it item) bool {
		record := p.row(it)
		return record.Drive == row.Drive && record.Installed != row.Installed && !record.Backup
	})
}

// decide compares an entry with the card, and corrects its row where the card already has it.
// The Action is empty if there is nothing to do.
func (p *planner) decide(s *slot, entry *db.Entry, row *install.Row) Action {
	wanted := install.Version{MD5: entry.Content.MD5, Size: entry.Content.Size, Exists: true, Link: entry.Link != ""}
	recorded := row.Installed.Exists && row.Installed.MD5 == wanted.MD5 && row.Installed.Link == wanted.Link
	probe := install.Probe{Location: row.Location}
	if !recorded || row.Suspect || wanted.Link {
		probe.Depth = install.Hashed
		if entry.Content.SHA256 != nil {
			probe.Depth = install.StronglyHashed
		}
	}
	seen, action := p.look(probe), Action{Kind: Install}
	switch {
	case seen.Err != nil:
		return Action{Kind: Fail, particulars: &Particulars{Err: seen.Err}}
	case probe.Depth == install.Presence && seen.Kind == install.File:
		return Action{}
	case seen.Holds(wanted) && (wanted.Link || seen.Content.Matches(entry.Content)):
		row.Installed, row.Suspect = wanted, false
		return Action{}
	case seen.Kind == install.File && !entry.KeepExisting && !p.in.Verifying && p.onlyRespelt(s, row.Location, wanted):
		row.Installed = wanted // The user's edit stays, as it would under the old spelling.
		return Action{}
	case s.held:
		return Action{Kind: Held, Reason: ReasonHeld}
	case !seen.Version().Exists && recorded:
		action.Reason = ReasonMissing
	case !seen.Version().Exists:
		action.Reason = ReasonNew
	case entry.KeepExisting && !p.isPlaceholder(s, row.Location, seen):
		row.Yielded = true
		if p.oursByAnotherName(s, row.Location, seen) {
			row.Installed = seen.Version()
		}
		return Action{Kind: Yield, Reason: ReasonOverwrite}
	case isOurs(p.versions(s), seen):
		action.Reason = ReasonChanged
	default:
		action.Reason, action.Own = ReasonDiffers, true
	}
	if seen.Kind != install.Absent {
		action.Seen = new(seen)
	}
	return action
}

// onlyRespelt reports whether the wanted version was installed at this very entry, under another name.
func (p *planner) onlyRespelt(s *slot, at install.Location, wanted install.Version) bool {
	return !slices.ContainsFunc(s.records, func(it item) bool {
		record := p.row(it)
		return record.Location == at || record.Suspect || record.Installed.MD5 != wanted.MD5 || !p.card.SameEntry(record.Location, at)
	}) && len(s.records) > 0 && !wanted.Link
}

// oursByAnotherName reports whether a run put what was seen at this very entry, under another name.
func (p *planner) oursByAnotherName(s *slot, at install.Location, seen install.Observation) bool {
	return slices.ContainsFunc(s.records, func(it item) bool {
		record := p.row(it)
		return record.Location != at && !record.Backup && isOurs([]install.Version{record.Installed}, seen) && p.card.SameEntry(record.Location, at)
	})
}

// versions lists what runs have put at the slot's path.
func (p *planner) versions(s *slot) []install.Version {
	versions := make([]install.Version, len(s.records))
	for i, it := range s.records {
		versions[i] = p.row(it).Installed
	}
	return versions
}
