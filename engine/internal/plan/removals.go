package plan

import (
	"slices"

	"downloader/config"
	"downloader/install"
	"downloader/internal/names/cores"
	"downloader/internal/names/relpath"
)

// planUnclaimed removes a path that no source wants. If a database lists it in an entry that was refused, it stays.
func (p *planner) planUnclaimed(s *slot) {
	if !s.refused {
		p.drop(s, s.records, nil)
		return
	}
	for _, it := range s.records {
		p.retain(it)
	}
}

// retain keeps an unwanted file tracked, so that a later run can remove it.
func (p *planner) retain(it item) rowRef { return p.handOver(it, it.source) }

// handOver is retain, but files the row under the source that owns the path now.
// An audit of that source then sees a spare copy of a wanted file, and does not take it for work left undone.
func (p *planner) handOver(it item, source int32) rowRef {
	row := *p.row(it)
	row.Claimed = false
	for parent := range relpath.Parents(row.Path) {
		p.occupied[install.Location{Drive: row.Drive, Path: parent}] = true
	}
	ref := p.keep(source, row)
	if row.Backup {
		p.backups[row.Location] = append(p.backups[row.Location], ref)
	}
	return ref
}

// A successor is the new place of a path that is still wanted, on another drive or in another spelling.
type successor struct {
	source   int32
	at       install.Location
	install  *Action // nil if it is there already
	anyDrive bool
}

// drop plans to remove the installed files of a slot that are no longer wanted where they are. next is nil if the path is not wanted at all.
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

// dropAt decides on one file. It has several records if several sources installed it.
func (p *planner) dropAt(s *slot, records []item, next *successor) {
	first := p.row(records[0])
	action := Action{Kind: Remove, Reason: ReasonDropped, Source: int(records[0].source), Location: first.Location, particulars: &Particulars{tangle: first.Tangle}}
	if next != nil && p.staysBeside(first, next.at, next.anyDrive) {
		for _, it := range records {
			p.handOver(it, next.source)
		}
		return
	}
	if next == nil && (first.Backup || !p.card.Present(first.Drive) || p.anyInDoubt(records)) {
		for _, it := range records {
			p.retain(it)
		}
		return
	}
	if next != nil {
		action.Reason, action.amend().Successor = ReasonMoved, new(next.at)
		if next.install != nil {
			action.waitAt(&gate{[]*Action{next.install}})
		}
	}
	destination, outbid := p.movesTo(records[0])
	switch seen := p.look(install.Probe{Location: first.Location}); {
	case seen.Err != nil:
		action.Kind, action.amend().Err = Fail, seen.Err
	case seen.Kind == install.Absent, seen.Kind == install.Folder && seen.Link == nil:
		return
	case s.held:
		action.Kind, action.Reason = Held, ReasonHeld
	case next == nil && destination != nil && !outbid && !first.IsBootFile():
		action.Reason, action.amend().movesTo = ReasonMoved, destination
	case next == nil && outbid && p.source(records[0]).Irreplaceable:
		action.Kind, action.Reason = Withheld, ReasonOnlyCopy
	case next == nil:
		action.amend().filtered = slices.ContainsFunc(records, p.excluded)
		action.Kind, action.Reason = p.fateOfDropped(s, records, action.Particulars().filtered)
	case !p.mayDelete(s.key) && next.at.Drive != first.Drive: // A new spelling is no deletion.
		action.Kind, action.Reason = Leave, ReasonSpared
	}
	if p.in.Provisional && (action.Kind == Leave || action.Kind == Withheld) { // A late database may yet claim it.
		action.postpone()
	}
	if action.Kind == Remove {
		action.amend().ours, action.amend().overdue = p.versions(s), !first.Claimed
	}
	p.addRemoval(action, records)
}

// staysBeside reports whether a file is kept although its path now belongs somewhere else. A copy on another
// drive is kept because it serves while the new one is unplugged. So is a backup, and a file that cannot be reached.
func (p *planner) staysBeside(record *install.Row, now install.Location, anyDrive bool) bool {
	return anyDrive && now.Drive != record.Drive || record.Backup || !p.card.Present(record.Drive)
}

func (p *planner) excluded(it item) bool {
	excludes := p.source(it).Excludes
	return excludes != nil && excludes(p.row(it).Path, p.row(it).Tangle)
}

func (p *planner) standsIn(it item) bool {
	standsIn := p.source(it).StandsIn
	return standsIn != nil && standsIn(p.row(it).Path, p.row(it).Tangle)
}

func (p *planner) fateOfDropped(s *slot, records []item, filtered bool) (Kind, Reason) {
	row := p.row(records[0])
	switch {
	case filtered && slices.ContainsFunc(records, func(it item) bool { return p.source(it).Misfiltered }):
		return Withheld, ReasonMisfiltered
	case row.IsBootFile():
		return Leave, ReasonBootFile
	case slices.ContainsFunc(records, p.standsIn):
		return Withheld, ReasonSuccessorExcluded
	// A package's link goes whatever allow_delete says. It has no content, and left untracked it would be taken for the user's.
	case !p.mayDelete(s.key) && !row.Installed.Link && !p.in.HeadStart.Placeholders[row.Location]:
		return Leave, ReasonSpared
	}
	return Remove, ReasonDropped
}

func (p *planner) addRemoval(action Action, records []item) {
	var rows []rowRef
	own := action.amend()
	for _, it := range records {
		own.Rivals = append(own.Rivals, int(it.source))
		switch action.Kind {
		case Leave:
		case Remove, RemoveFolder:
			row := *p.row(it)
			row.Claimed = false
			rows = append(rows, p.keep(it.source, row))
		default:
			rows = append(rows, p.retain(it))
		}
	}
	p.add(action, rows...)
}

// anyInDoubt reports whether a file must stay because a source that was not read might still want it.
// A database that has left the INI has a say only if no configured one has ever installed the file.
func (p *planner) anyInDoubt(records []item) bool {
	configured := slices.DeleteFunc(slices.Clone(records), func(it item) bool { return p.source(it).Departed })
	return len(configured) == 0 || slices.ContainsFunc(configured, p.inDoubt)
}

// inDoubt reports whether a record's source might still want it.
func (p *planner) inDoubt(it item) bool {
	s := p.source(it)
	if s.Doubtful && s.ShortOfRoom {
		return !p.excluded(it)
	}
	return !s.Fresh || s.Doubtful
}

func (p *planner) mayDelete(key string) bool {
	return p.in.AllowDelete == config.DeleteAll || p.in.AllowDelete == config.DeleteCores && cores.Is(key)
}
