package install

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"time"

	"downloader/internal/disk"
)

const (
	// A batch is closed by its size or its age. One flush serves the whole of it.
	batchChanges = 512
	batchAge     = 750 * time.Millisecond
	// groupBytes is the most that a power cut leaves set aside on one FAT disk, unless the two versions of a single file are larger.
	groupBytes = 16 << 20
	// cardCluster is the least room that a file takes on a large card.
	cardCluster = 128 << 10
)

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
	for _, step := range batch {
		step.index = r.journal.intend(&step.Change)
	}
	err := r.journal.write()
	if err == nil {
		err = r.card.disk.Flush()
	}
	gone := r.card.Vanished() != nil
	var ready []*Step
	for _, step := range batch {
		obstacle := err
		if gone {
			obstacle = cmp.Or(r.card.drives.checkPlugged(step.Drive), err)
		}
		switch {
		case obstacle != nil:
			r.conclude(step, obstacle)
		case step.Folder || !r.card.disk.OnFAT(r.card.Path(step.Location)):
			r.conclude(step, r.carryOutWithRoom(step))
		default:
			ready = append(ready, step)
		}
	}
	for _, g := range r.groupByDisk(ready) {
		r.commitGroup(g)
	}
}

// A group is steps on one FAT disk whose renames are made durable together.
type group struct {
	steps []*Step
	ours  []string // our own side of each rename
	bytes int64    // that those names stand for
}

func (r *Run) groupByDisk(steps []*Step) (groups []*group) {
	open := map[*volume]*group{}
	for _, step := range steps {
		v := r.card.volumes.at(step.Location)
		ours, bytes := r.namesFor(step, v)
		if open[v] == nil || open[v].bytes+bytes > groupBytes {
			open[v] = &group{}
			groups = append(groups, open[v])
		}
		g := open[v]
		g.steps, g.ours, g.bytes = append(g.steps, step), append(g.ours, ours...), g.bytes+bytes
	}
	return groups
}

// namesFor lists the names of ours that a step renames from or to, and the room that they stand for.
func (r *Run) namesFor(step *Step, v *volume) (ours []string, bytes int64) {
	if step.Staged != nil {
		ours, bytes = append(ours, step.Staged.path), disk.InClusters(step.New.Size, cardCluster)
	}
	if step.moveToKept != nil {
		ours = append(ours, step.moveToKept.path)
	}
	if step.makesWay {
		step.aside = r.asideName(step, v.staging)
		ours = append(ours, step.aside)
	}
	if step.moveToKept != nil || step.makesWay {
		bytes += disk.InClusters(step.Old.Size, cardCluster)
	}
	return ours, bytes
}

// asideName is in the staging folder or, for "", beside the step's file.
func (r *Run) asideName(step *Step, staging string) string {
	if staging != "" {
		return filepath.Join(staging, r.uniqueName())
	}
	return filepath.Join(filepath.Dir(r.card.Path(step.Location)), r.card.volumes.strayName(r.uniqueName()))
}

// commitGroup frees nothing that it has renamed, and reports no step, until the renames are durable.
func (r *Run) commitGroup(g *group) {
	var outcomes []error
	err := r.guardAt(g.steps[0].Location).Around(g.ours, func() error {
		for _, step := range g.steps {
			outcomes = append(outcomes, r.carryOutWithRoom(step))
		}
		return errors.Join(outcomes...)
	})
	if unflushed, is := errors.AsType[*disk.UnflushedError](err); is {
		r.unflushed = unflushed
	}
	for i, step := range g.steps {
		if outcomes == nil {
			r.conclude(step, err)
			continue
		}
		// After a failure it is the only old version, unless it was put back.
		if step.aside != "" && outcomes[i] == nil {
			_ = r.card.disk.Remove(step.aside) // The next run clears what stays.
		}
		r.conclude(step, outcomes[i])
	}
}

// conclude reports the outcome of a step that the journal names.
func (r *Run) conclude(step *Step, err error) {
	if err != nil {
		r.journal.cancel(step.index)
		r.abandon(step, err)
		return
	}
	if step.Staged != nil {
		step.Staged.release()
	}
	if step.moveToKept != nil {
		r.card.undo.settleKept(*step.moveToKept, true)
	}
	r.changedFiles = r.changedFiles || !step.Folder
	step.Done(step, nil)
}

func (r *Run) carryOutWithRoom(step *Step) error {
	return r.card.undo.withRoom(filepath.Dir(r.card.Path(step.Location)), func() error { return r.carryOut(step) })
}

func (r *Run) carryOut(step *Step) error {
	writer, path := r.card.disk, r.card.Path(step.Location)
	switch {
	case step.Folder:
		return writer.MakeFolder(path)
	case step.Staged == nil:
		return r.takeAway(step, path)
	}
	if err := writer.MakeFolder(filepath.Dir(path)); err != nil {
		return err
	}
	err := r.place(step, step.Staged.path, path)
	if isCrossDevice(err) {
		return r.carryAcross(step, path)
	}
	return err
}

func (r *Run) takeAway(step *Step, path string) error {
	if step.moveToKept != nil {
		if err := r.card.disk.Rename(path, step.moveToKept.path); err == nil || disk.MayBeHalfDone(err) {
			return err
		}
	}
	return r.card.disk.Remove(path)
}

// place gives the new version its final name.
func (r *Run) place(step *Step, from, path string) error {
	if !step.makesWay {
		return r.card.disk.Rename(from, path)
	}
	if step.moveToKept != nil {
		if err := r.card.disk.Swap(from, path, step.moveToKept.path); err == nil || disk.MayBeHalfDone(err) {
			return err
		}
	}
	// A version that is not kept still outlasts the rename, which may fail.
	return r.card.disk.Swap(from, path, step.aside)
}

// carryAcross serves the rare disk that looks like the staging folder's but refuses the rename.
func (r *Run) carryAcross(step *Step, path string) error {
	beside, err := r.nameBeside(step.Location)
	if err != nil {
		return err
	}
	if err = duplicate(context.Background(), r.card.disk, step.Staged.path, beside); err == nil {
		disk.InheritMode(step.Staged.path, beside)
		err = r.card.disk.Flush()
	}
	if err == nil {
		step.aside = r.asideName(step, "")
		err = r.place(step, beside, path)
	}
	return errors.Join(err, r.card.disk.DropLeftovers(beside), step.Staged.Reset())
}
