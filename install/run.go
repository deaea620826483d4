package install

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"downloader/internal/disk"
)

// A batch is closed by its size or its age. One flush serves the whole of it.
const (
	batchChanges = 512
	batchAge     = 750 * time.Millisecond
)

// A Run is a series of changes to the card, which the journal and then the history record as one.
// Its methods are safe for concurrent use, Finish aside.
type Run struct {
	card     *Card
	number   int64
	rollback bool
	journal  *journal
	token    string // sets its files apart from any other run's
	serial   atomic.Int64
	queue    chan *Step
	stopped  chan struct{}

	changedFiles bool           // set by the committer
	folderSizes  map[string]int // as the committer last listed them
	ballast      string

	mu           sync.Mutex
	busyPartials map[string]bool // every one that the run has used, and whether it still does
}

// A Step asks for a Change. The Run fills in its versions and where the old one is kept.
type Step struct {
	Change
	Staged       *Staged     // the new content; nil to remove the file or make the folder
	Seen         Observation // what the plan found there, hashed
	KeepExisting bool
	// Done is told the outcome. Calls do not overlap with each other unless they carry an error.
	Done func(*Step, error)

	rechecked  bool
	makesWay   bool          // the old version leaves its name before the new one takes it
	moveToKept *keptFile     // its place in the undo area, if it goes there by a rename
	drained    chan struct{} // set only on a request to close the batch
}

// Begin starts a Run, which the caller must finish. Nothing is written until a change is asked for.
func (c *Card) Begin(rollback bool) *Run {
	r := &Run{card: c, rollback: rollback, token: randomName(), queue: make(chan *Step, batchChanges), stopped: make(chan struct{}), busyPartials: map[string]bool{}, folderSizes: map[string]int{}}
	r.number = c.nextRunNumber()
	r.journal = &journal{card: c, strays: map[string]bool{}}
	r.journal.waiting.begin(&Record{Number: r.number, Time: time.Now(), Rollback: rollback})
	go r.commitBatches()
	return r
}

func (c *Card) nextRunNumber() int64 {
	taken := append(serialsIn(c.Path(Location{c.SystemDrive(), rescuedFolder})), c.LastRun())
	for _, area := range c.areas(undoName) {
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
	r.queue <- step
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
		if !step.New.Link {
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
	if step.Old, step.rechecked = step.Seen.Version(), true; !step.Old.Exists {
		return nil
	}
	if path := r.card.Path(step.Location); step.Staged != nil {
		step.Staged.inheritMode(path)
		step.makesWay = r.card.disk.OnFAT(path) && !isBootFile(step.Location)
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
		r.card.settleKept(*step.moveToKept, disk.Exists(step.moveToKept.path))
	} else if step.Kept.Path != "" {
		// The copy goes only while the original is plainly still in place.
		if now := r.card.look(context.Background(), r.card.Path(step.Location), Presence); now.Kind == File && now.modified == step.Seen.modified {
			_ = r.card.disk.Remove(r.card.Path(step.Kept))
		}
	}
	step.Done(step, explainAt(step.Path, err))
}

// Drain waits until every step asked for so far is done.
func (r *Run) Drain() {
	drained := make(chan struct{})
	r.queue <- &Step{drained: drained}
	<-drained
}

func (r *Run) commitBatches() {
	defer close(r.stopped)
	for first := range r.queue {
		batch, deadline := []*Step{first}, time.After(batchAge)
		for open := true; open && len(batch) < batchChanges && batch[len(batch)-1].drained == nil; {
			select {
			case step := <-r.queue:
				batch = append(batch, step)
			case <-deadline:
				open = false
			}
		}
		drained := batch[len(batch)-1].drained
		if drained == nil {
			r.commit(batch)
			continue
		}
		r.commit(batch[:len(batch)-1])
		close(drained)
	}
}

func (r *Run) commit(batch []*Step) {
	if batch = r.recheckNew(batch); len(batch) == 0 {
		return
	}
	indexes := make([]int64, len(batch))
	for i, step := range batch {
		indexes[i] = r.journal.intend(&step.Change)
	}
	batchErr := r.journal.write()
	if batchErr == nil {
		batchErr = r.card.disk.Flush()
	}
	gone := r.card.Vanished() != nil
	for i, step := range batch {
		err := batchErr
		if gone {
			err = cmp.Or(r.card.checkPlugged(step.Drive), err)
		}
		if err == nil {
			err = r.card.withRoom(filepath.Dir(r.card.Path(step.Location)), func() error { return r.carryOut(step) })
		}
		if err != nil {
			r.journal.cancel(indexes[i])
			r.abandon(step, err)
			continue
		}
		if step.moveToKept != nil {
			r.card.settleKept(*step.moveToKept, true)
		}
		r.changedFiles = r.changedFiles || !step.Folder
		step.Done(step, nil)
	}
}

func (r *Run) carryOut(step *Step) error {
	writer, path := r.card.disk, r.card.Path(step.Location)
	switch {
	case step.Folder:
		return writer.MakeFolder(path)
	case step.Staged == nil:
		if step.moveToKept != nil && writer.Rename(path, step.moveToKept.path) == nil {
			return nil
		}
		return writer.Remove(path)
	}
	if err := writer.MakeFolder(filepath.Dir(path)); err != nil {
		return err
	}
	err := r.place(step, step.Staged.path, path)
	if isCrossDevice(err) {
		err = r.carryAcross(step, path)
	}
	if err == nil {
		step.Staged.release()
	}
	return err
}

// place gives the new version its final name.
func (r *Run) place(step *Step, from, path string) error {
	writer := r.card.disk
	if !step.makesWay {
		return writer.Rename(from, path)
	}
	if step.moveToKept != nil && writer.Swap(from, path, step.moveToKept.path) == nil {
		return nil
	}
	// A version that is not kept still outlasts the rename, which may fail.
	aside := filepath.Join(filepath.Dir(from), r.card.strayName(r.uniqueName()))
	err := writer.Swap(from, path, aside)
	if err == nil {
		_ = writer.Remove(aside) // The next run clears what stays.
	}
	return err
}

// carryAcross serves the rare disk that looks like the staging folder's but refuses the rename.
func (r *Run) carryAcross(step *Step, path string) error {
	beside, err := r.nameBeside(step.Location)
	if err != nil {
		return err
	}
	if err = r.card.duplicate(context.Background(), step.Staged.path, beside); err == nil {
		disk.InheritMode(step.Staged.path, beside)
		err = r.card.disk.Flush()
	}
	if err == nil {
		err = r.place(step, beside, path)
	}
	return errors.Join(err, r.card.disk.Remove(beside), r.card.disk.Remove(step.Staged.path))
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

// SetAside takes room for the state on a disk that the run may fill. Finish gives it back.
func (r *Run) SetAside(bytes int64) {
	r.ballast = filepath.Join(r.card.Scratch(), "ballast")
	// Without it, the journal still has the run.
	_ = r.card.withRoom(r.card.state, func() error { return r.card.disk.WriteFile(r.ballast, io.LimitReader(zeros{}, bytes)) })
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

// Abandon ends a Run whose caller cannot bring the state up to date. The next one recovers it from the journal.
func (r *Run) Abandon() {
	r.Drain()
	close(r.queue)
	<-r.stopped
	if r.ballast != "" {
		_ = r.card.disk.Remove(r.ballast)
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
	if c.followBudget(); j.file == nil {
		return c.Save()
	}
	// Save flushes nothing if the head is unchanged, as it is after a repair.
	if err := c.disk.Flush(); err != nil {
		return fmt.Errorf("%w: %w", ErrStateUnkept, explain(err))
	}
	if err := c.Save(); err != nil {
		return err
	}
	return c.closeJournal(r.number, r.changedFiles)
}
