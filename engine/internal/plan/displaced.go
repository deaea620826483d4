package plan

import (
	"fmt"
	"slices"

	"downloader/install"
)

// planDisplaced puts aside the files that a package supersedes.
func (p *planner) planDisplaced() {
	planned := map[install.Location]bool{}
	for i, s := range p.in.Sources {
		tangle := s.displacingTangle()
		for _, path := range s.Displaces {
			at := install.Location{Path: path}
			key := KeyAt(p.card, at, false)
			if planned[at] || p.holds.coverFile(key, path, tangle) || PackageLinkAt(p.card, at, false) != "" {
				continue
			}
			planned[at] = true
			switch {
			case !p.mayDelete(key) && s.Supplants != "":
				p.Warnings = append(p.Warnings, fmt.Sprintf("%s stays beside another version, as allow_delete spares it; remove one of them", path))
			case p.mayDelete(key) && !p.spokenFor(key, tangle):
				// It waits, as an older version would, until the package's own files are in place.
				particulars := &Particulars{Rivals: []int{i}, ours: []install.Version{}, tangle: tangle}
				p.add(Action{Kind: Remove, Reason: ReasonDisplaced, Own: true, Source: i, Location: at, particulars: particulars})
			}
		}
	}
	for _, a := range p.Actions {
		if a.Kind == Remove && planned[a.Location] {
			a.amend().displaced = true
		}
	}
}

func (s *Source) displacingTangle() []string {
	if s.Supplants != "" {
		return []string{s.Supplants}
	}
	if at := slices.IndexFunc(s.Wants, func(w Want) bool { return !w.Entry.Folder }); at >= 0 {
		return s.Wants[at].Entry.Tangle
	}
	return nil
}

// spokenFor reports whether a source decides what becomes of a file. One that was not read does not
// if the file is another version of what displaces it, since that source would give it up too.
func (p *planner) spokenFor(key string, tangle []string) bool {
	return slices.ContainsFunc(p.itemsAt(key, false), func(it item) bool {
		return !it.isRow || p.source(it).Fresh || !shareTangle(p.row(it).Tangle, tangle)
	})
}
