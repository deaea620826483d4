package install

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"downloader/internal/disk"
)

// A Run is a series of changes to the card, which the journal and then the history record as one.
// Its methods are safe for concurrent use, Finish aside.
type Run struct {
	card      *Card
	number    int64
	rollback  bool
	journal   *journal
	token     string // sets its files apart from any other run's
	serial    atomic.Int64
	committer *committer
	ballast   string

	mu           sync.Mutex
	busyPartials map[string]bool // every one that the run has used, and whether it still does

	strays strayUse
}

// A Step asks for a Change. The Run fills in its versions and where the old one is kept.
type Step struct {
	Change
	Staged       *Staged     // the new content; nil to remove the file or make the folder
	Seen         Observation // what the plan found there, hashed
	KeepExisting bool
	Worth        Worth // of the version that it displaces, unless that is the user's
	// Done is told the outcome. Calls do not overlap with each other unless they carry an error.
	Done func(*Step, error)

	rechecked  bool
	index      int64         // in the journal
	aside      string        // where an old version that makes way and is not kept waits for its removal
	makesWay   bool          // the old version leaves its name before the new one takes it
	moveToKept *keptFile     // its place in the undo area, if it goes there by a rename
	drained    chan struct{} // set only on a request to close the batch
}

// Begin starts a Run, which the caller must finish. Nothing is written until a change is asked for.
func (c *Card) Begin(rollback bool) *Run {
	r := &Run{card: c, rollback: rollback, token: randomName(), busyPartials: map[string]bool{}}
	r.strays.folders, r.strays.guards = map[string]bool{}, map[*volume]*disk.Guard{}
	r.number = c.nextRunNumber()
	r.journal = &journal{state: c.state}
	r.journal.waiting.begin(&Record{Number: r.number, Time: time.Now(), Rollback: rollback})
	r.committer = &committer{run: r, card: c, journal: r.journal, queue: make(chan *Step, batchChanges), stopped: make(chan struct{}), folderSizes: map[string]int{}}
	go r.committer.commitBatches()
	return r
}

func (c *Card) nextRunNumber() int64 {
	taken := append(serialsIn(c.Path(Location{c.SystemDrive(), rescuedFolder})), c.LastRun())
	for _, area := range c.volumes.areas(undoName) {
		taken = append(taken, serialsIn(area)...)
	}
	return slices.Max(taken) + 1
}

// Commit puts the displaced version somewhere safe and queues the step. It takes over step.Staged.
func (r *Run) Commit(ctx context.Context, step *Step) {
	if err := r.prepare(ctx, step); err != nil {
		r.abandon(step, err)
		return
	}
	r.committer.queue <- step
}

func (r *Run) prepare(ctx context.Context, step *Step) error {
	if err := refuseName(step.Path); err != nil {
		return illegalName(err)
	}
	if step.Folder {
		return nil
	}
	if step.Staged != nil {
		if step.New = step.Staged.verified; !step.New.Exists {
			return errors.New("the content was not verified")
		}
		if !step.New.Link && !step.Staged.borrowed {
			r.card.disk.Wrote(step.Staged.path)
		}
	}
	if step.isNewFile() {
		return nil // Its batch looks for all such files at once.
	}
	return r.secureOld(ctx, step)
}

func (s *Step) isNewFile() bool { return s.Staged != nil && s.Seen.Kind == Absent && !s.rechecked }

// secureOld finds what is at a step's path now, and arranges for its keeping.
func (r *Run) secureOld(ctx context.Context, step *Step) error {
	if err := r.lookAgain(ctx, step); err != nil {
		return err
	}
	step.Old, step.rechecked = step.Seen.Version(), true
	if !step.Old.Exists {
		return nil
	}
	if step.Staged != nil {
		path := r.card.Path(step.Location)
		step.Staged.inheritMode(path)
		// A boot file must never be absent, so it keeps the single rename on FAT, whatever that loses.
		step.makesWay = r.card.disk.OnFAT(path) && !step.IsBootFile()
	}
	return r.keepOld(ctx, step)
}

func (r *Run) abandon(step *Step, err error) {
	if step.Staged != nil && errors.Is(err, context.Canceled) {
		step.Staged.Suspend()
	} else if step.Staged != nil {
		step.Staged.Discard()
	}
	if step.moveToKept != nil {
		r.card.undo.settleKept(*step.moveToKept, disk.Exists(step.moveToKept.path))
	} else if step.Kept.Path != "" {
		// The copy goes only while the original is plainly still in place.
		if now := look(context.Background(), r.card.disk, r.card.Path(step.Location), Presence); now.Kind == File && now.modified == step.Seen.modified {
			_ = r.card.disk.Remove(r.card.Path(step.Kept))
		}
	}
	step.Done(step, explainAt(step.Path, err))
}

// Drain waits until every step asked for so far is done.
func (r *Run) Drain() {
	drained := make(chan struct{})
	r.committer.queue <- &Step{drained: drained}
	<-drained
}

// Respell ends a rename that changed only the spelling of a path. If the disk takes both for one
// entry, it gives that entry the new spelling and reports true: the old one must not be removed.
func (r *Run) Respell(old, now Location) bool {
	if !r.card.SameEntry(old, now) {
		return false
	}
	if from, to := r.card.Path(old), r.card.Path(now); !slices.Contains(disk.Names(filepath.Dir(to)), filepath.Base(to)) {
		_ = r.card.disk.Rename(from, to) // Some disks cannot, which costs only the look of the name.
	}
	return true
}

// RemoveFolder removes a folder if it is empty and is not a link.
func (r *Run) RemoveFolder(at Location) { _ = r.card.disk.RemoveFolder(r.card.Path(at)) }

// Aim tells the history which update the Run works towards, and whether it saw that through.
func (r *Run) Aim(goal string, finished bool) { r.journal.noteGoal(goal, finished) }

// Complete tells the history that the Run does what the runs from this number on had to leave.
func (r *Run) Complete(since int64) { r.journal.noteCompletion(since) }

// SetAside takes room for the state on a disk that the run may fill. Finish gives it back.
func (r *Run) SetAside(bytes int64) {
	r.ballast = filepath.Join(r.card.Scratch(), "ballast")
	// Without it, the journal still has the run.
	_ = r.card.undo.withRoom(r.card.state.folder, func() error { return r.card.disk.WriteFile(r.ballast, io.LimitReader(zeros{}, bytes)) })
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

// Abandon ends a Run whose caller cannot bring the state up to date. The next one recovers it from the journal.
func (r *Run) Abandon() {
	r.Drain()
	close(r.committer.queue)
	<-r.committer.stopped
	if r.ballast != "" {
		_ = r.card.disk.Remove(r.ballast)
	}
	for _, guard := range r.strays.guards {
		guard.RemoveNote()
	}
	if j := r.journal; j.file != nil {
		_ = errors.Join(j.write(), j.file.Close()) // What is left matters to the history alone.
	}
}

// Finish saves the state, which the caller has brought up to date after a Drain,
// and moves the journal into the history.
func (r *Run) Finish() error {
	c, j := r.card, r.journal
	r.Abandon()
	if r.committer.unflushed != nil {
		return c.state.unkept(r.committer.unflushed)
	}
	c.followBudget()
	if j.file == nil {
		return c.Save()
	}
	// Save flushes nothing if the head is unchanged, as it is after a repair.
	if err := c.disk.Flush(); err != nil {
		return c.state.unkept(err)
	}
	if err := c.Save(); err != nil {
		return err
	}
	if r.committer.changedFiles {
		c.history.fileJournal(r.number)
	}
	return c.history.closeJournal()
}
