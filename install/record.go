package install

import "time"

// A Change is one step of a run: a file added, replaced or removed, or a folder made.
type Change struct {
	Source SourceID
	Location
	Old, New Version
	Tangle   []string
	Kept     Location // where the old version went; no Path if it was not kept

	Folder    bool
	Own       bool // the old version was the user's, so it is kept for good
	Backup    bool
	Untracked bool // no row follows from it: the new version is the user's, or is derived from other files

	Refetchable bool // a filter or an uninstall removed it, so a database still has it
	Succeeds    bool // it adds a core in the place of an earlier version
	keptAside   bool // a recovery found that Kept may be a twin
}

// KeptForUndo reports whether the old version went to the undo area, from which it may be moved back.
// One that is kept anywhere else must stay there.
func (c Change) KeptForUndo() bool { return c.Kept.Path != "" && !c.Own && !c.keptAside }

// A Record is the journal of one run. A finished one is an entry of the history.
type Record struct {
	Number   int64
	Time     time.Time
	Rollback bool
	Changes  []Change
	// Goal is equal for runs that worked towards the same update, and Finished says that
	// this one was not cut short. Earlier releases recorded neither.
	Goal     string
	Finished bool
	// Completes, if not 0, is the number from which runs had left their removals to this one.
	Completes int64
}

// The journal is a series of sealed payloads, so a torn last one is simply not there.
// Each payload holds entries of these kinds.
const (
	entryBegin = iota + 1
	entryChange
	entryCancel // the change with this index did not happen
	entryStray
	entryGoal      // always last in a payload, because the first release skips the rest of one after a kind that it does not know
	entryCompletes // likewise
)

func (e *encoder) begin(r *Record) {
	e.number(entryBegin)
	e.number(r.Number)
	e.number(r.Time.Unix())
	e.flags(r.Rollback)
}

func (e *encoder) goal(goal string, finished bool) {
	e.number(entryGoal)
	e.text(goal)
	e.flags(finished)
}

func (e *encoder) cancel(index int64) {
	e.number(entryCancel)
	e.number(index)
}

func (e *encoder) change(c *Change) {
	e.number(entryChange)
	e.text(c.Source.Database)
	e.text(c.Source.Name)
	e.location(c.Location)
	e.flags(c.Folder, c.Own, c.Backup, c.Untracked, c.Refetchable, c.Succeeds)
	e.version(c.Old)
	e.version(c.New)
	e.texts(c.Tangle)
	e.location(c.Kept)
}

func (d *decoder) change() (c Change) {
	c.Source, c.Location = SourceID{d.text(), d.text()}, d.location()
	d.flags(&c.Folder, &c.Own, &c.Backup, &c.Untracked, &c.Refetchable, &c.Succeeds)
	c.Old, c.New, c.Tangle, c.Kept = d.version(), d.version(), d.texts(), d.location()
	return c
}
