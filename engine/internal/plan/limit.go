package plan

import (
	"errors"
	"slices"

	"downloader/install"
	"downloader/internal/names/relpath"
)

var errKeptInTheWay = errors.New("a file that max_removals keeps is in its way")

// limitRemovals withholds every removal if there are more than the user allows. It comes before
// the space is planned, so that no install counts on room that will not be made.
func (p *planner) limitRemovals() {
	limit := p.in.MaxRemovals
	if limit == nil || len(p.losses()) <= *limit {
		return
	}
	p.confirmRemovals(p.card) // An edited file would stay anyway.
	losses := p.losses()
	if len(losses) <= *limit {
		return
	}
	p.OverLimit = len(losses)
	p.withhold(losses, ReasonOverLimit)
}

// withhold keeps files that were to be removed, and the folders, and does without what needs their place.
func (p *planner) withhold(losses []*Action, reason Reason) {
	for _, a := range losses {
		a.Kind, a.Reason = Withheld, reason
	}
	for _, a := range p.Of(RemoveFolder) {
		a.postpone()
	}
	p.refuseBlocked(losses)
	p.refuseWholePackages()
}

// MakesOverdueRemovals reports whether the plan removes a file that an earlier run had to leave.
func (p *Plan) MakesOverdueRemovals() bool {
	return slices.ContainsFunc(p.Actions, func(a *Action) bool { return a.Kind == Remove && a.Particulars().overdue })
}

// losses lists the removals that take a file away, which a move or a new spelling of the same entry does not.
func (p *planner) losses() []*Action {
	return slices.DeleteFunc(p.Of(Remove), func(a *Action) bool {
		return a.Particulars().movesTo != nil || a.Particulars().Successor != nil && p.card.SameEntry(a.Location, *a.Particulars().Successor)
	})
}

// refuseBlocked refuses what needs the name of a file that stays, or of a folder above one.
func (p *Plan) refuseBlocked(staying []*Action) {
	files, folders := map[install.Location]bool{}, map[install.Location]bool{}
	for _, a := range staying {
		files[keyed(a.Location)] = true
		for parent := range relpath.Parents(relpath.Key(a.Path)) {
			folders[install.Location{Drive: a.Drive, Path: parent}] = true
		}
	}
	underFile := func(at install.Location) bool {
		for at.Path != "" && !files[at] {
			at = folderOf(at)
		}
		return at.Path != ""
	}
	for _, a := range p.Actions {
		switch {
		case a.Kind == MakeFolder && underFile(keyed(a.Location)):
			a.postpone()
		case a.Kind == Install && (folders[keyed(a.Location)] || underFile(folderOf(keyed(a.Location)))):
			a.refuse(errKeptInTheWay)
		}
	}
}
