package plan

import (
	"slices"

	"downloader/config"
	"downloader/install"
	"downloader/internal/names/cores"
	"downloader/internal/names/relpath"
)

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
func (p *planner) retain(it item) rowRef { return p.handOver(it, it.source) }

// handOver retains a record under another source. Beside the claim on its path, it is known to be no left-over.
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

// A successor is where a path is now, for the records of where it was.
type successor struct {
	source   int32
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
	switch seen := p.look(install.Probe{Location: first.Location}); {
	case seen.Err != nil:
		action.Kind, action.amend().Err = Fail, seen.Err
	case seen.Kind == install.Absent, seen.Kind == install.Folder && seen.Link == nil:
		return
	case s.held:
		action.Kind, action.Reason = Held, ReasonHeld
	case next == nil:
		action.amend().filtered = slices.ContainsFunc(records, p.excluded)
		action.Kind, action.Reason = p.fateOfDropped(s, records, action.Particulars().filtered)
	case !p.mayDelete(s.key) && next.at.Drive != first.Drive: // A new spelling is no deletion.
		action.Kind, action.Reason = Leave, ReasonSpared
	}
	if action.Kind == Remove {
		action.amend().ours = p.versions(s)
	}
	p.addRemoval(action, records)
}

// staysBeside reports whether a record is kept although its path is now somewhere else.
// A copy on another drive serves while the owner's is unplugged.
func (p *planner) staysBeside(record *install.Row, now install.Location, anyDrive bool) bool {
	return anyDrive && now.Drive != record.Drive || record.Backup || !p.card.Present(record.Drive)
}

func (p *planner) excluded(it item) bool {
	excludes := p.source(it).Excludes
	return excludes != nil && excludes(p.row(it).Path, p.row(it).Tangle)
}

func (p *planner) fateOfDropped(s *slot, records []item, filtered bool) (Kind, Reason) {
	row := p.row(records[0])
	switch {
	case filtered && slices.ContainsFunc(records, func(it item) bool { return p.source(it).Misfiltered }):
		return Withheld, ReasonMisfiltered
	case filtered && row.IsBootFile():
		return Leave, ReasonBootFile
	// A package's link holds nothing, and once untracked it would pass for the user's.
	case !p.mayDelete(s.key) && !row.Installed.Link:
		return Leave, ReasonSpared
	}
	return Remove, ReasonDropped
}

func (p *planner) addRemoval(action Action, records []item) {
	var rows []rowRef
	for _, it := range records {
		action.amend().Rivals = append(action.Particulars().Rivals, int(it.source))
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

// anyInDoubt lets a path follow the databases of the INI, once one of those has a record of it.
func (p *planner) anyInDoubt(records []item) bool {
	configured := slices.DeleteFunc(slices.Clone(records), func(it item) bool { return p.source(it).Departed })
	return len(configured) == 0 || slices.ContainsFunc(configured, p.inDoubt)
}

// inDoubt reports whether a record's source might still want it.
func (p *planner) inDoubt(it item) bool {
	return !p.source(it).Fresh || p.source(it).Doubtful
}

func (p *planner) mayDelete(key string) bool {
	return p.in.AllowDelete == config.DeleteAll || p.in.AllowDelete == config.DeleteCores && cores.Is(key)
}
