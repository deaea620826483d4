// Package plan decides everything that a run does to the card: what is installed, backed up,
// removed or restored, what fits, and what waits for what. It is pure. Wanted entries, state and
// a Card's answers go in, and actions with reasons come out, in order.
//
// Most of its questions do not depend on any answer. So a Draft runs the planner with none to
// collect them, and Decide runs it again with the answers, which lets a survey batch its looking.
// A Plan is never changed afterwards; a Ledger notes how far it was carried out.
package plan

import (
	"slices"

	"downloader/config"
	"downloader/db"
	"downloader/install"
)

// Input is everything but the Card's answers.
type Input struct {
	Sources     []Source // in the order in which they win a shared path
	AllowDelete config.AllowDelete
	MaxRemovals *int // nil is no limit
	UndoBytes   int64
	Holds       []install.Hold
	// ConfirmRemovals has the files to remove hashed now, for a plan that is shown before it is carried out.
	ConfirmRemovals bool
	// Verifying says that no wanted file is taken on trust. Those that their owner had claimed and installed are hashed already.
	Verifying bool
	// Provisional says that a server is late, and that another plan will follow in the same run.
	Provisional bool
	HeadStart   HeadStart
}

// A Source is a database's loose files, an archive or a package.
type Source struct {
	ID install.SourceID
	// Fresh says that it was read in this run, so Wants is all that it claims. A source that was
	// not stands on its Rows, of which only those that share a path with a fresh one matter.
	Fresh bool
	// Doubtful says that part of its database could not be read, and might claim what this part dropped.
	Doubtful bool
	// ShortOfRoom says that all that could not be read is packages that do not fit. What the
	// filter leaves out goes despite that doubt, or the owner could never make room for them.
	ShortOfRoom bool
	// BelowLate says that a source of higher rank is late, and may yet claim its paths.
	BelowLate bool
	// Departed says that its database has left the INI. It keeps its files, but claims nothing.
	Departed bool
	// Excludes, if not nil, tells a file that the filter leaves out from one that the database dropped.
	Excludes func(file string, tangle []string) bool
	// StandsIn, if not nil, tells a dropped file whose new version only exclude leaves out.
	StandsIn func(file string, tangle []string) bool
	// Misfiltered says that the filter asks for a term that no database knows, and so removes nothing.
	Misfiltered bool
	Worth       install.Worth // of the old versions of its files
	Wants       []Want
	Rows        []install.Row
	Folders     Folders

	// Of a package:
	Whole         bool     // if one part is refused, none is placed
	Irreplaceable bool     // the card has the only copy
	Displaces     []string // files on the base drive that must make way, if no source tracks or claims them
	Supplants     string   // the tangle of Displaces, if they are versions of one plugin
	StagedAs      string   // the path of the want whose content takes its room already
	Needs         []int    // sources that go in first
	Depth         int      // higher than that of all it needs
}

// A Want is an entry and the drive that it goes on.
type Want struct {
	Entry *db.Entry
	Drive install.DriveID
}

// A Card answers the plan's questions.
type Card interface {
	Wayfinder
	Present(install.DriveID) bool
	SameEntry(a, b install.Location) bool
	Observe([]install.Probe) []install.Observation
	// DiskOf returns the same Disk for all locations on one, or nil if it cannot be measured.
	DiskOf(install.Location) *Disk
}

// A Plan is the actions of a run.
type Plan struct {
	Sources   []install.SourceID
	Actions   []*Action
	Rounds    []Round // the actions that change the card, in order
	Needed    int64   // what the installs add to the disks
	Shortages []*Shortage
	Reserves  []Room // what the undo area gives up once the installs have arrived
	Ballast   int64  // to set aside for the state, if the run may fill its disk
	OverLimit int    // how many files stay because they are more than MaxRemovals
	Warnings  []string
	// Wake lists sources that were not read, but should be: one has come to own a path that it has not installed, for example.
	// The plan is safe without them, and leaves their work to a later run.
	Wake []int

	next []nextState // of each source
}

// nextState is a source's rows as they are if nothing is done.
type nextState struct {
	rows    []install.Row
	changer []int32 // for each row, one more than the index of the action that changes it, or 0
	fresh   bool
	outbid  bool
}

type rowRef struct{ source, index int32 }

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

// append adds an action and returns it for further changes.
func (p *Plan) append(a Action) *Action {
	a.index = int32(len(p.Actions))
	p.Actions = append(p.Actions, new(a))
	return p.Actions[a.index]
}

// confirmRemovals hashes their files without delay.
func (p *Plan) confirmRemovals(card Card) {
	removals := slices.DeleteFunc(p.Of(Remove), func(a *Action) bool { return !a.Unconfirmed() })
	for i, seen := range card.Observe(HashProbes(removals)) {
		*removals[i] = *removals[i].Confirm(seen)
	}
}

// A Draft is a plan that waits for its observations.
type Draft struct {
	Wake []int // as in Plan: these sources are better read first

	input  Input
	card   Card
	items  []item
	holds  Holds
	probes []install.Probe
}

// NewDraft works out what must be known of the card.
func NewDraft(in Input, card Card) *Draft {
	d := &Draft{input: in, card: card, items: sortedItems(in.Sources, card), holds: NewHolds(in.Holds, card)}
	d.Wake = d.planPaths(true, func(probe install.Probe) install.Observation {
		d.probes = append(d.probes, probe)
		return install.Observation{}
	}).Wake
	return d
}

// Decide looks at the card and plans the run.
func (d *Draft) Decide() *Plan {
	seen, next := d.card.Observe(d.probes), -1
	p := d.planPaths(false, func(probe install.Probe) install.Observation {
		next++
		if d.probes[next] != probe {
			panic("the planner's questions depend on the answers")
		}
		return seen[next]
	})
	p.planDisplaced()
	p.checkNewLinks()
	p.confine(d.card)
	p.spareForLatecomers()
	p.refuseWholePackages()
	p.planBackups()
	p.awaitMoves()
	p.awaitSuccessors()
	p.markSuccessors()
	p.awaitDependencies(d.input.Sources)
	p.awaitLatecomers()
	p.limitRemovals()
	if d.input.ConfirmRemovals {
		p.confirmRemovals(d.card)
	}
	p.schedule(d.input.Sources, d.card)
	p.chooseKept(d.input, d.card)
	return p.Plan
}

// A planner builds one Plan.
type planner struct {
	*Plan
	in       Input
	card     Card
	items    []item
	look     func(install.Probe) install.Observation
	asking   bool // only the questions matter, so nothing is kept
	scratch  Action
	holds    Holds
	occupied map[install.Location]bool     // folders that hold files which stay although unwanted
	backups  map[install.Location][]rowRef // those that earlier runs made
}

// planPaths takes each path in turn, with all that is said of it.
func (d *Draft) planPaths(asking bool, look func(install.Probe) install.Observation) *planner {
	p := &planner{
		Plan: &Plan{next: make([]nextState, len(d.input.Sources))}, in: d.input, card: d.card, items: d.items, look: look, asking: asking,
		holds: d.holds, occupied: map[install.Location]bool{}, backups: map[install.Location][]rowRef{},
	}
	for i, s := range d.input.Sources {
		p.Sources = append(p.Sources, s.ID)
		if !asking {
			rows := max(len(s.Wants), len(s.Rows))
			p.next[i] = nextState{rows: make([]install.Row, 0, rows), changer: make([]int32, 0, rows), fresh: s.Fresh}
		}
	}
	for items := d.items; len(items) > 0; {
		same := leadingPath(items)
		items = items[len(same):]
		if same[0].folder {
			p.planFolder(same)
		} else {
			p.planFile(same)
		}
	}
	return p
}

func (p *planner) source(it item) *Source   { return &p.in.Sources[it.source] }
func (p *planner) want(it item) Want        { return p.source(it).Wants[it.index] }
func (p *planner) row(it item) *install.Row { return &p.source(it).Rows[it.index] }

// standsOn reports whether a row speaks for its source, which was not read, and claims the path.
func (p *planner) standsOn(it item) bool {
	return !p.source(it).Fresh && !p.source(it).Departed && p.row(it).Claimed
}

// wake asks for a source to be read, in this run if it can be and else in its next.
func (p *planner) wake(source int32) {
	if !slices.Contains(p.Wake, int(source)) {
		p.Wake = append(p.Wake, int(source))
	}
}

// add puts an action into the plan, as the one that changes these rows.
func (p *planner) add(a Action, rows ...rowRef) *Action {
	if p.asking {
		return &p.scratch
	}
	added := p.append(a)
	p.bind(added, rows...)
	return added
}

func (p *planner) bind(a *Action, rows ...rowRef) {
	for _, ref := range rows {
		if !p.asking {
			p.next[ref.source].changer[ref.index] = a.index + 1
		}
	}
}

// keep puts a row into the next state.
func (p *planner) keep(source int32, row install.Row) rowRef {
	next := &p.next[source]
	if !p.asking {
		next.rows, next.changer = append(next.rows, row), append(next.changer, 0)
	}
	return rowRef{source, int32(len(next.rows) - 1)}
}
