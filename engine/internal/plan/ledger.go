package plan

import (
	"slices"
	"sync"

	"downloader/install"
)

// A Ledger notes how far a Plan has been carried out, and derives the next state from that.
// It is safe for concurrent use.
type Ledger struct {
	plan *Plan

	mu      sync.Mutex
	results []result      // of each action
	passed  map[*gate]int // how many of its first actions are known to be done
}

type result struct {
	now  install.Version
	done bool
}

// NewLedger begins with nothing done but what takes no doing.
func NewLedger(p *Plan) *Ledger {
	l := &Ledger{plan: p, results: make([]result, len(p.Actions)), passed: map[*gate]int{}}
	for i, a := range p.Actions {
		l.results[i].done = a.Kind == Leave || a.Kind == Yield || a.Kind == Conflict
	}
	return l
}

// Done records that an action was carried out, and what its path holds since.
func (l *Ledger) Done(a *Action, now install.Version) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.results[a.index] = result{now, true}
}

// Awaited returns an action that must be done before this one and is not, or nil.
func (l *Ledger) Awaited(a *Action) *Action {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, g := range a.Particulars().waits {
		for ; l.passed[g] < len(g.actions); l.passed[g]++ {
			if next := g.actions[l.passed[g]]; !l.results[next.index].done {
				return next
			}
		}
	}
	return nil
}

// eachNextRow visits a source's rows as the actions done so far leave them.
func (l *Ledger) eachNextRow(source int, visit func(row *install.Row, waiting bool)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	next := &l.plan.next[source]
	var row install.Row
	for i, changer := range next.changer {
		row = next.rows[i]
		done := changer > 0 && l.results[changer-1].done
		if done {
			row.Installed, row.Suspect = l.results[changer-1].now, false
		}
		visit(&row, changer > 0 && !done)
	}
}

// EachRow visits all that is tracked now: the rows of fresh sources as far as they have come, and
// the others' through scan. visit must not hold on to its argument.
func (l *Ledger) EachRow(scan func(install.SourceID, func(*install.Row)) (bool, error), visit func(*install.Row)) error {
	for i, id := range l.plan.Sources {
		if l.plan.next[i].fresh {
			l.eachNextRow(i, func(row *install.Row, _ bool) { visit(row) })
		} else if _, err := scan(id, visit); err != nil {
			return err
		}
	}
	return nil
}

// An Outcome is the next state of one source. That of a standing one has only the rows that were planned.
type Outcome struct {
	Rows       []install.Row
	Unfinished bool // something of it is left for another run
	Outbid     bool
}

// Outcomes yields that of each source, by its index. The caller owns the rows.
func (l *Ledger) Outcomes(yield func(int, Outcome) bool) {
	unfinished := l.unfinishedSources()
	for i, next := range l.plan.next {
		o := Outcome{Rows: make([]install.Row, 0, len(next.rows)), Outbid: next.outbid, Unfinished: unfinished[i]}
		l.eachNextRow(i, func(row *install.Row, waiting bool) {
			o.Rows, o.Unfinished = append(o.Rows, *row), o.Unfinished || waiting
		})
		if !yield(i, o) {
			return
		}
	}
}

func (l *Ledger) unfinishedSources() []bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	unfinished := make([]bool, len(l.plan.Sources))
	for _, i := range l.plan.Wake {
		unfinished[i] = true
	}
	for i, a := range l.plan.Actions {
		unfinished[a.Source] = unfinished[a.Source] || !l.results[i].done
	}
	return unfinished
}

// Changes lists the files that were placed or removed, for a plan that has no rows of its own.
func (l *Ledger) Changes() (changes []install.Change) {
	l.mu.Lock()
	defer l.mu.Unlock()
	actions := slices.Concat(l.plan.Of(Install), l.plan.Of(Remove))
	changes = make([]install.Change, 0, len(actions))
	for _, a := range actions {
		if result := l.results[a.index]; result.done {
			change := l.plan.Change(a)
			change.New = result.now
			changes = append(changes, change)
		}
	}
	return changes
}

// Change is what an action asks of the card.
func (p *Plan) Change(a *Action) install.Change {
	return install.Change{
		Source: p.Sources[a.Source], Location: a.Location, Tangle: a.Tangle(),
		Folder: a.Kind == MakeFolder, Own: a.Own, Backup: a.Particulars().IsBackup, Untracked: a.Particulars().Untracked,
		Refetchable: a.Particulars().refetchable, Succeeds: a.Particulars().succeeds,
	}
}
