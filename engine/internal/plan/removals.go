package plan

import (
	"slices"
	"strings"

	"downloader/config"
	"downloader/install"
	"downloader/internal/relpath"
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
func (p *planner) retain(it item) rowRef {
	row := *p.row(it)
	row.Claimed = false
	for parent := range relpath.Parents(row.Path) {
		p.occupied[install.Location{Drive: row.Drive, Path: parent}] = true
	}
	ref := p.keep(it.source, row)
	if row.Backup {
		p.backups[row.Location] = append(p.backups[row.Location], ref)
	}
	return ref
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
	if spare || first.Backup || !p.card.Present(first.Drive) || next == nil && slices.ContainsFunc(records, p.inDoubt) {
		for _, it := range records {
			p.retain(it)
		}
		return
	}
	if next != nil {
		if action.Reason, action.Successor = ReasonMoved, new(next.at); next.install != nil {
			action.waitAt(&gate{[]*Action{next.install}})
		}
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
	var rows []rowRef
	for _, it := range records {
		action.Rivals = append(action.Rivals, int(it.source))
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

// inDoubt reports whether a record's source might still want it.
func (p *planner) inDoubt(it item) bool {
	return !p.source(it).Fresh || p.source(it).Doubtful
}

func (p *planner) mayDelete(key string) bool {
	return p.in.AllowDelete == config.DeleteAll || p.in.AllowDelete == config.DeleteCores && strings.HasSuffix(key, ".rbf")
}

// planDisplaced puts aside the untracked files that a package supersedes.
func (p *planner) planDisplaced() {
	planned := map[string]bool{}
	for i, s := range p.in.Sources {
		for _, path := range s.Displaces {
			key := relpath.Key(path)
			if p.itemsAt(key, false) != nil || planned[path] || p.holds.cover(key, nil) || !p.mayDelete(key) {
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
