package plan

import (
	"slices"
	"strings"

	"downloader/install"
	"downloader/internal/relpath"
)

// Of lists the actions of one kind.
func (p *Plan) Of(kind Kind) []*Action {
	var actions []*Action
	for _, a := range p.Actions {
		if a.Kind == kind {
			actions = append(actions, a)
		}
	}
	return actions
}

// Done records that an action was carried out, and what its path holds since.
// Calls for different actions may overlap.
func (p *Plan) Done(a *Action, now install.Version) {
	a.done = true
	for _, ref := range a.rows {
		row := &p.rows[ref.source][ref.index]
		row.Installed, row.Suspect = now, false
	}
}

// Removals lists the files to remove before the installs, or after them. Afterwards it
// also lists those that stay because what should take their place has not arrived.
func (p *Plan) Removals(early bool) (due, withheld []*Action) {
	failed := map[string]bool{}
	for _, a := range p.Actions {
		if a.Entry != nil && !a.done && (a.Kind == Install || a.Kind == Fail) {
			for _, name := range a.Entry.Tangle {
				failed[name] = true
			}
		}
	}
	for _, a := range p.Of(Remove) {
		switch {
		case a.Early != early:
		case !early && (a.after != nil && !a.after.done || slices.ContainsFunc(a.Tangle, func(name string) bool { return failed[name] })):
			withheld = append(withheld, a)
		default:
			due = append(due, a)
		}
	}
	return due, withheld
}

// FolderRemovals lists the folders to remove, deepest first, once the files have had their turn.
// A folder stays tracked while a file in it waits to be removed.
func (p *Plan) FolderRemovals(early bool) []*Action {
	waiting := map[install.Location]bool{}
	for _, a := range p.Of(Remove) {
		for parent := range relpath.Parents(a.Path) {
			at := install.Location{Drive: a.Drive, Path: parent}
			waiting[at] = waiting[at] || !a.done
		}
	}
	due := slices.DeleteFunc(p.Of(RemoveFolder), func(a *Action) bool { return a.Early != early || waiting[a.Location] })
	slices.SortStableFunc(due, func(a, b *Action) int { return strings.Count(b.Path, "/") - strings.Count(a.Path, "/") })
	return due
}

// An Outcome is the next state of one source.
type Outcome struct {
	Rows       []install.Row
	Unfinished bool // something of it is left for another run
	Outbid     bool
}

// Outcomes is the state of each source, given the actions done so far.
func (p *Plan) Outcomes() []Outcome {
	outcomes := make([]Outcome, len(p.rows))
	for i, rows := range p.rows {
		outcomes[i] = Outcome{Rows: rows, Outbid: p.outbid[i], Unfinished: slices.Contains(p.Wake, i)}
	}
	for _, a := range p.Actions {
		if a.done || a.Kind == Yield || a.Kind == Leave || a.Kind == Conflict {
			continue
		}
		outcomes[a.Source].Unfinished = true
		for _, ref := range a.rows {
			outcomes[ref.source].Unfinished = true
		}
	}
	return outcomes
}
