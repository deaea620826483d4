// Package plan decides what a run does. It is a pure function: wanted entries, state and
// observations of the card go in, and actions with reasons come out.
//
// Which observations it needs does not depend on their answers. So a Draft runs the planner
// with none to collect the questions, and Decide runs it again with the answers. Files to be removed
// are hashed later, while the network is busy, and each is confirmed on its own.
package plan

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"downloader/config"
	"downloader/db"
	"downloader/install"
	"downloader/internal/relpath"
)

// Input is everything but the observations.
type Input struct {
	Sources     []Source // in the order in which they win a shared path
	Present     map[install.DriveID]bool
	AllowDelete config.AllowDelete
	Holds       []install.Hold
}

// A Source is a database's loose files, an archive or a package.
type Source struct {
	ID install.SourceID
	// Fresh says that it was read in this run, so Wants is all that it claims. A source that was
	// not stands on its Rows, of which only those that share a path with a fresh one matter.
	Fresh bool
	// Doubtful says that part of its database could not be read, and might claim what this part dropped.
	Doubtful bool
	Wants    []Want
	Rows     []install.Row
	// Displaces lists files on the base drive that must make way, if no source tracks or claims them.
	Displaces []string
}

// A Want is an entry and the drive that it goes on.
type Want struct {
	Entry *db.Entry
	Drive install.DriveID
}

// Kind says what an Action is.
type Kind uint8

// The kinds of Action. Only the first four change the card.
const (
	Install Kind = iota
	MakeFolder
	Remove
	RemoveFolder
	Fail     // the entry is refused, or its path cannot be read
	Yield    // other content is there and may not be overwritten
	Leave    // a dropped file stays, and is no longer tracked
	Held     // something would be done but for a hold
	Conflict // several sources claim the path
)

// A Reason says why an Action is needed.
type Reason uint8

// The reasons.
const (
	ReasonNew Reason = iota + 1
	ReasonMissing
	ReasonChanged
	ReasonDiffers
	ReasonDropped
	ReasonMoved
	ReasonEdited
	ReasonSpared
	ReasonHeld
	ReasonOverwrite
	ReasonDisplaced
)

func (r Reason) String() string {
	return [...]string{
		ReasonNew:       "new",
		ReasonMissing:   "missing from the card",
		ReasonChanged:   "changed in the database",
		ReasonDiffers:   "differs from the database",
		ReasonDropped:   "no longer wanted",
		ReasonMoved:     "moved",
		ReasonEdited:    "no longer wanted, but changed since it was installed",
		ReasonSpared:    "no longer wanted, but allow_delete spares it",
		ReasonHeld:      "held",
		ReasonOverwrite: "the database says not to overwrite it",
		ReasonDisplaced: "displaced by a package",
	}[r]
}

// An Action is one thing to do or to say.
type Action struct {
	install.Location
	Source int // an index into Input.Sources
	Entry  *db.Entry
	Seen   *install.Observation // nil if nothing is there
	rows   []rowRef
	// An install has none of these, and all installs share one empty set, since there can be so many.
	*Particulars

	Kind   Kind
	Reason Reason
	Own    bool // what is there is the user's
	Early  bool // it is in the way of something new
	done   bool
}

// Particulars are the parts of an Action that only some kinds have.
type Particulars struct {
	Err    error
	Rivals []int // of a Conflict, every claimant; of a Remove, every source that tracked it
	// Successor, of a removal, is where the same path now is. It must be in place first,
	// and may turn out to be the same entry on the disk.
	Successor *install.Location

	tangle []string
	after  *Action           // the install of the successor
	ours   []install.Version // of a removal that is not confirmed yet, what runs have put there
}

var noParticulars Particulars

// Tangle lists the names that the file shares with its other versions.
func (a *Action) Tangle() []string {
	if a.Entry != nil {
		return a.Entry.Tangle
	}
	return a.tangle
}

type rowRef struct{ source, index int32 }

// A Plan is the actions of a run, and the state as they leave it.
type Plan struct {
	Actions []*Action
	// Wake lists standing sources that now own a path which they have not installed.
	// The plan is sound without them, and complete once they are fresh.
	Wake []int

	rows   [][]install.Row
	outbid []bool
}

// A Draft is a plan that waits for its observations.
type Draft struct {
	Probes []install.Probe
	Wake   []int // as in Plan: these sources are better read first

	input Input
	items []item
}

// NewDraft works out what must be known of the card.
func NewDraft(in Input) *Draft {
	d := &Draft{input: in, items: sortedItems(in.Sources)}
	d.Wake = d.build(true, func(probe install.Probe) install.Observation {
		d.Probes = append(d.Probes, probe)
		return install.Observation{}
	}).Wake
	return d
}

// Decide plans a run, given the answer to each of the Probes.
func (d *Draft) Decide(seen []install.Observation) *Plan {
	next := -1
	return d.build(false, func(probe install.Probe) install.Observation {
		if next++; d.Probes[next] != probe {
			panic("the planner's questions depend on the answers")
		}
		return seen[next]
	})
}

// An item is a want or a row, under the key that it shares with every other spelling of its path.
type item struct {
	key    string
	source int32
	index  int32
	isRow  bool
	folder bool
}

type planner struct {
	Input
	*Plan
	look     func(install.Probe) install.Observation
	asking   bool // only the questions matter, so nothing is kept
	scratch  Action
	holds    holds
	occupied map[install.Location]bool // folders that hold files which stay although unwanted
}

func (d *Draft) build(asking bool, look func(install.Probe) install.Observation) *Plan {
	in := d.input
	p := &planner{Input: in, look: look, asking: asking, holds: newHolds(in.Holds), occupied: map[install.Location]bool{}}
	p.Plan = &Plan{rows: make([][]install.Row, len(in.Sources)), outbid: make([]bool, len(in.Sources))}
	for i, s := range in.Sources {
		if !asking {
			p.rows[i] = make([]install.Row, 0, max(len(s.Wants), len(s.Rows)))
		}
	}
	for items := d.items; len(items) > 0; {
		n := 1
		for n < len(items) && items[n].key == items[0].key && items[n].folder == items[0].folder {
			n++
		}
		if items[0].folder {
			p.planFolder(items[:n])
		} else {
			p.planFile(items[:n])
		}
		items = items[n:]
	}
	p.planDisplaced(d.items)
	p.markEarly()
	return p.Plan
}

// sortedItems puts files before folders, and the claimants of a path in order of rank.
func sortedItems(sources []Source) []item {
	count := 0
	for _, s := range sources {
		count += len(s.Wants) + len(s.Rows)
	}
	items := make([]item, 0, count)
	for i, s := range sources {
		for j, want := range s.Wants {
			items = append(items, item{Key(want.Entry), int32(i), int32(j), false, want.Entry.Folder})
		}
		for j, row := range s.Rows {
			items = append(items, item{relpath.Key(row.Path), int32(i), int32(j), true, row.Folder})
		}
	}
	slices.SortFunc(items, func(a, b item) int {
		if a.folder != b.folder {
			return compareBools(a.folder, b.folder)
		}
		if order := strings.Compare(a.key, b.key); order != 0 {
			return order
		}
		return cmp.Or(cmp.Compare(a.source, b.source), compareBools(a.isRow, b.isRow), cmp.Compare(a.index, b.index))
	})
	return items
}

func compareBools(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	}
	return 1
}

// Key is the path that an entry speaks for. A misspelt one still shields the file that it meant.
func Key(e *db.Entry) string {
	if e.Problem != nil {
		return relpath.Key(path.Clean("/" + strings.ReplaceAll(e.Path, `\`, "/"))[1:])
	}
	return relpath.Key(e.Path)
}

func (p *planner) want(it item) Want        { return p.Sources[it.source].Wants[it.index] }
func (p *planner) row(it item) *install.Row { return &p.Sources[it.source].Rows[it.index] }

// add appends an action and returns it for further changes.
func (p *planner) add(a Action) *Action {
	if p.asking {
		return &p.scratch
	}
	a.Particulars = cmp.Or(a.Particulars, &noParticulars)
	p.Actions = append(p.Actions, new(a))
	return p.Actions[len(p.Actions)-1]
}

// keep puts a row into the next state.
func (p *planner) keep(source int32, row install.Row) rowRef {
	if !p.asking {
		p.rows[source] = append(p.rows[source], row)
	}
	return rowRef{source, int32(len(p.rows[source]) - 1)}
}

// markEarly finds the removals that make way for a folder where a file was, or the reverse.
func (p *planner) markEarly() {
	if !slices.ContainsFunc(p.Actions, func(a *Action) bool { return a.Kind == Remove || a.Kind == RemoveFolder }) {
		return
	}
	files, folders := map[install.Location]bool{}, map[install.Location]bool{}
	keyed := func(a *Action) install.Location { return install.Location{Drive: a.Drive, Path: relpath.Key(a.Path)} }
	for _, a := range p.Actions {
		switch a.Kind {
		case Install:
			files[keyed(a)] = true
		case MakeFolder:
			folders[keyed(a)] = true
		}
	}
	for _, a := range p.Actions {
		if a.Kind != Remove && a.Kind != RemoveFolder || a.Successor != nil {
			continue
		}
		at := keyed(a)
		a.Early = a.Kind == Remove && folders[at] || a.Kind == RemoveFolder && files[at]
		for parent := range relpath.Parents(at.Path) {
			a.Early = a.Early || files[install.Location{Drive: at.Drive, Path: parent}]
		}
	}
}

// holds answers whether a path is held.
type holds struct{ keys, tangles map[string]bool }

func newHolds(list []install.Hold) holds {
	h := holds{map[string]bool{}, map[string]bool{}}
	for _, hold := range list {
		h.keys[relpath.Key(hold.Path)] = true
		for _, name := range hold.Tangle {
			h.tangles[name] = true
		}
	}
	return h
}

func (h holds) cover(key string, tangle []string) bool {
	if len(h.keys) == 0 {
		return false
	}
	for parent := range relpath.Parents(key) {
		if h.keys[parent] {
			return true
		}
	}
	return h.keys[key] || slices.ContainsFunc(tangle, func(name string) bool { return h.tangles[name] })
}
