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

// IsDone reports whether an action was carried out.
func (a *Action) IsDone() bool { return a.done }

// Unconfirmed lists the removals, of those before the installs or after them, that wait for Confirm.
func (p *Plan) Unconfirmed(early bool) []*Action {
	return slices.DeleteFunc(p.Of(Remove), func(a *Action) bool { return a.Early != early || a.ours == nil })
}

// Confirm takes the hashed observation of a file to be removed. Only one that is
// still as a run left it stays a Remove.
func (p *Plan) Confirm(a *Action, seen install.Observation) {
	switch {
	case seen.Err != nil:
		a.Kind, a.Err = Fail, seen.Err
	case seen.Kind == install.Absent:
		p.Done(a, install.Version{})
	case !a.Own && !isOurs(a.ours, seen):
		a.Kind, a.Reason = Leave, ReasonEdited
		p.Done(a, install.Version{})
	default:
		a.Seen, a.ours = &seen, nil
	}
}

// Removals lists the confirmed files to remove before the installs, or after them. Afterwards it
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
		case a.Early != early || a.ours != nil:
		case !early && (a.after != nil && !a.after.done || slices.ContainsFunc(a.tangle, func(name string) bool { return failed[name] })):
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
