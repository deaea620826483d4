package plan

import (
	"cmp"
	"slices"
	"strings"

	"downloader/config"
	"downloader/db"
	"downloader/install"
	"downloader/internal/relpath"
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
		s.held = s.held || p.holds.cover(s.key, row.Tangle)
		if row.Claimed && !p.Sources[it.source].Fresh {
			s.claims = append(s.claims, it)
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
		p.add(Action{Kind: Fail, Source: int(it.source), Entry: want.Entry, Location: want.location(), Particulars: &Particulars{Err: want.Entry.Problem}})
		return
	}
	s.held = s.held || p.holds.cover(s.key, want.Entry.Tangle)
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
		p.outbid[loser.source] = true
		rivals = append(rivals, int(loser.source))
		// One database may well list a file twice, loose and in an archive.
		worthSaying = worthSaying || p.Sources[loser.source].ID.Database != p.Sources[winner.source].ID.Database ||
			!winner.isRow && !loser.isRow && (row.Path != p.want(winner).Entry.Path || !p.want(loser).Entry.Content.Matches(p.want(winner).Entry.Content))
	}
	if worthSaying {
		p.add(Action{Kind: Conflict, Source: int(winner.source), Location: p.claim(winner).Location, Particulars: &Particulars{Rivals: rivals}})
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
	for _, it := range p.takeOver(s, &row) {
		p.retain(it)
	}
	p.keep(owner.source, row)
	if !p.row(owner).Installed.Exists && !row.Yielded && !slices.Contains(p.Wake, int(owner.source)) {
		p.Wake = append(p.Wake, int(owner.source))
	}
}

func (p *planner) planWanted(s *slot) {
	owner := s.claims[0]
	entry, row := p.want(owner).Entry, p.claim(owner)
	elsewhere := p.takeOver(s, &row)
	action := p.decide(s, entry, &row)
	var installing *Action
	if ref := p.keep(owner.source, row); action.Reason != 0 || action.Kind == Fail {
		action.Source, action.Entry, action.Location, action.rows = int(owner.source), entry, row.Location, []rowRef{ref}
		if added := p.add(action); action.Kind != Yield {
			installing = added
		}
	}
	p.drop(s, elsewhere, &successor{row.Location, installing, row.AnyDrive})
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
		return Action{Kind: Fail, Particulars: &Particulars{Err: seen.Err}}
	case probe.Depth == install.Presence && seen.Kind == install.File:
		return Action{}
	case seen.Holds(wanted) && (wanted.Link || seen.Content.Matches(entry.Content)):
		row.Installed, row.Suspect = wanted, false
		return Action{}
	case s.held:
		return Action{Kind: Held, Reason: ReasonHeld}
	case !seen.Version().Exists && recorded:
		action.Reason = ReasonMissing
	case !seen.Version().Exists:
		action.Reason = ReasonNew
	case entry.KeepExisting:
		row.Yielded = true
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

// versions lists what runs have put at the slot's path.
func (p *planner) versions(s *slot) []install.Version {
	versions := make([]install.Version, len(s.records))
	for i, it := range s.records {
		versions[i] = p.row(it).Installed
	}
	return versions
}

// isOurs reports whether the card holds one of these versions. A link that the user
// made to such content is still the user's.
func isOurs(versions []install.Version, seen install.Observation) bool {
	return slices.ContainsFunc(versions, func(v install.Version) bool { return seen.Holds(v) && v.Link == (seen.Link != nil) })
}

func (p *planner) planUnclaimed(s *slot) {
	if !s.refused {
		p.drop(s, s.records, nil)
		return
	}
	for _, it := range s.records {
		p.retain(it)
	}
}

// retain keeps the record of a file that stays for now, although its source does not claim it there.
func (p *planner) retain(it item) rowRef {
	row := *p.row(it)
	row.Claimed = false
	for parent := range relpath.Parents(row.Path) {
		p.occupied[install.Location{Drive: row.Drive, Path: parent}] = true
	}
	return p.keep(it.source, row)
}

// A successor is where a path is now, for the records of where it was.
type successor struct {
	at       install.Location
	install  *Action // nil if it is there already
	anyDrive bool
}

// drop plans the removal of records that nothing claims, one action for each location.
func (p *planner) drop(s *slot, records []item, next *successor) {
	for len(records) > 0 {
		at := p.row(records[0]).Location
		var here, rest []item
		for _, it := range records {
			if p.row(it).Location == at {
				here = append(here, it)
			} else {
				rest = append(rest, it)
			}
		}
		p.dropAt(s, here, next)
		records = rest
	}
}

func (p *planner) dropAt(s *slot, records []item, next *successor) {
	first := p.row(records[0])
	action := Action{Kind: Remove, Reason: ReasonDropped, Source: int(records[0].source), Location: first.Location, Particulars: &Particulars{tangle: first.Tangle}}
	// A copy on another drive serves while the owner's is unplugged.
	spare := next != nil && next.anyDrive && next.at.Drive != first.Drive
	if spare || first.Backup || !p.Present[first.Drive] || next == nil && slices.ContainsFunc(records, p.inDoubt) {
		for _, it := range records {
			p.retain(it)
		}
		return
	}
	if next != nil {
		action.Reason, action.Successor, action.after = ReasonMoved, new(next.at), next.install
	}
	switch seen := p.look(install.Probe{Location: first.Location}); {
	case seen.Err != nil:
		action.Kind, action.Err = Fail, seen.Err
	case seen.Kind == install.Absent, seen.Kind == install.Folder && seen.Link == nil:
		return
	case s.held:
		action.Kind, action.Reason = Held, ReasonHeld
	case !p.mayDelete(s.key) && (next == nil || next.at.Drive != first.Drive): // A new spelling is no deletion.
		action.Kind, action.Reason = Leave, ReasonSpared
	default:
		action.ours = p.versions(s)
	}
	p.addRemoval(action, records)
}

func (p *planner) addRemoval(action Action, records []item) {
	for _, it := range records {
		action.Rivals = append(action.Rivals, int(it.source))
		switch action.Kind {
		case Leave:
		case Remove, RemoveFolder:
			row := *p.row(it)
			row.Claimed = false
			action.rows = append(action.rows, p.keep(it.source, row))
		default:
			action.rows = append(action.rows, p.retain(it))
		}
	}
	p.add(action)
}

// inDoubt reports whether a record's source might still want it.
func (p *planner) inDoubt(it item) bool {
	return !p.Sources[it.source].Fresh || p.Sources[it.source].Doubtful
}

func (p *planner) mayDelete(key string) bool {
	return p.AllowDelete == config.DeleteAll || p.AllowDelete == config.DeleteCores && strings.HasSuffix(key, ".rbf")
}

func (p *planner) planDisplaced(items []item) {
	planned := map[string]bool{}
	for i, s := range p.Sources {
		for _, path := range s.Displaces {
			key := relpath.Key(path)
			_, spokenFor := slices.BinarySearchFunc(items, key, func(it item, key string) int {
				return cmp.Or(compareBools(it.folder, false), strings.Compare(it.key, key))
			})
			if spokenFor || planned[path] || p.holds.cover(key, nil) || !p.mayDelete(key) {
				continue
			}
			planned[path] = true
			// It waits, as an older version would, until the package's own files are in place.
			particulars := &Particulars{Rivals: []int{i}, ours: []install.Version{}}
			if at := slices.IndexFunc(s.Wants, func(w Want) bool { return !w.Entry.Folder }); at >= 0 {
				particulars.tangle = s.Wants[at].Entry.Tangle
			}
			p.add(Action{Kind: Remove, Reason: ReasonDisplaced, Own: true, Source: i, Location: install.Location{Path: path}, Particulars: particulars})
		}
	}
}
