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

// A committer is the one goroutine of a Run that changes final names. It takes the queued steps in batches.
type committer struct {
	run     *Run
	card    *Card
	journal *journal
	queue   chan *Step
	stopped chan struct{}

	changedFiles bool
	unflushed    error          // the disk may not have saved renames that were reported as done
	folderSizes  map[string]int // how many names each had when it was last listed
}

func (c *committer) commitBatches() {
	defer close(c.stopped)
	for first := range c.queue {
		batch, deadline := []*Step{first}, time.After(batchAge)
		for open := true; open && len(batch) < batchChanges && batch[len(batch)-1].drained == nil; {
			select {
			case step := <-c.queue:
				batch = append(batch, step)
			case <-deadline:
				open = false
			}
		}
		drained := batch[len(batch)-1].drained
		if drained == nil {
			c.commit(batch)
			continue
		}
		c.commit(batch[:len(batch)-1])
		close(drained)
	}
}

func (c *committer) commit(batch []*Step) {
	if batch = c.recheckNew(batch); len(batch) == 0 {
		return
	}
	for _, step := range batch {
		step.index = c.journal.intend(&step.Change)
	}
	err := c.journal.write()
	if err == nil {
		err = c.card.disk.Flush()
	}
	gone := c.card.Vanished() != nil
	var ready []*Step
	for _, step := range batch {
		obstacle := err
		if gone {
			obstacle = cmp.Or(c.card.drives.checkPlugged(step.Drive), err)
		}
		switch {
		case obstacle != nil:
			c.conclude(step, obstacle)
		case step.Folder || !c.card.disk.OnFAT(c.card.Path(step.Location)):
			c.conclude(step, c.carryOutWithRoom(step))
		default:
			ready = append(ready, step)
		}
	}
	for _, g := range c.groupByDisk(ready) {
		c.commitGroup(g)
	}
}

// A group is steps on one FAT disk whose renames are made durable together.
type group struct {
	steps []*Step
	ours  []string // our own side of each rename
	bytes int64    // that those names stand for
}

func (c *committer) groupByDisk(steps []*Step) (groups []*group) {
	open := map[*volume]*group{}
	for _, step := range steps {
		v := c.card.volumes.at(step.Location)
		ours, bytes := c.namesFor(step, v)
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
func (c *committer) namesFor(step *Step, v *volume) (ours []string, bytes int64) {
	if step.Staged != nil {
		ours, bytes = append(ours, step.Staged.path), disk.InClusters(step.New.Size, cardCluster)
	}
	if step.moveToKept != nil {
		ours = append(ours, step.moveToKept.path)
	}
	if step.makesWay {
		step.aside = c.asideName(step, v.staging)
		ours = append(ours, step.aside)
	}
	if step.moveToKept != nil || step.makesWay {
		bytes += disk.InClusters(step.Old.Size, cardCluster)
	}
	return ours, bytes
}

// asideName is in the staging folder or, for "", beside the step's file.
func (c *committer) asideName(step *Step, staging string) string {
	if staging != "" {
		return filepath.Join(staging, c.run.uniqueName())
	}
	return filepath.Join(filepath.Dir(c.card.Path(step.Location)), c.card.volumes.strayName(c.run.uniqueName()))
}

// commitGroup frees nothing that it has renamed, and reports no step, until the renames are durable.
func (c *committer) commitGroup(g *group) {
	var outcomes []error
	err := c.run.guardAt(g.steps[0].Location).Around(g.ours, func() error {
		for _, step := range g.steps {
			outcomes = append(outcomes, c.carryOutWithRoom(step))
		}
		return errors.Join(outcomes...)
	})
	if unflushed, is := errors.AsType[*disk.UnflushedError](err); is {
		c.unflushed = unflushed
	}
	for i, step := range g.steps {
		if outcomes == nil {
			c.conclude(step, err)
			continue
		}
		// After a failure it is the only old version, unless it was put back.
		if step.aside != "" && outcomes[i] == nil {
			_ = c.card.disk.Remove(step.aside) // The next run clears what stays.
		}
		c.conclude(step, outcomes[i])
	}
}

// conclude reports the outcome of a step that the journal names.
func (c *committer) conclude(step *Step, err error) {
	if err != nil {
		c.journal.cancel(step.index)
		c.run.abandon(step, err)
		return
	}
	if step.Staged != nil {
		step.Staged.release()
	}
	if step.moveToKept != nil {
		c.card.undo.settleKept(*step.moveToKept, true)
	}
	c.changedFiles = c.changedFiles || !step.Folder
	step.Done(step, nil)
}

func (c *committer) carryOutWithRoom(step *Step) error {
	return c.card.undo.withRoom(filepath.Dir(c.card.Path(step.Location)), func() error { return c.carryOut(step) })
}

func (c *committer) carryOut(step *Step) error {
	writer, path := c.card.disk, c.card.Path(step.Location)
	switch {
	case step.Folder:
		return writer.MakeFolder(path)
	case step.Staged == nil:
		return c.takeAway(step, path)
	}
	if err := writer.MakeFolder(filepath.Dir(path)); err != nil {
		return err
	}
	err := c.place(step, step.Staged.path, path)
	if isCrossDevice(err) {
		return c.carryAcross(step, path)
	}
	return err
}

func (c *committer) takeAway(step *Step, path string) error {
	if step.moveToKept != nil {
		if err := c.card.disk.Rename(path, step.moveToKept.path); err == nil || disk.MayBeHalfDone(err) {
			return err
		}
	}
	return c.card.disk.Remove(path)
}

// place gives the new version its final name.
func (c *committer) place(step *Step, from, path string) error {
	if !step.makesWay {
		return c.card.disk.Rename(from, path)
	}
	if step.moveToKept != nil {
		if err := c.card.disk.Swap(from, path, step.moveToKept.path); err == nil || disk.MayBeHalfDone(err) {
			return err
		}
	}
	// A version that is not kept still outlasts the rename, which may fail.
	return c.card.disk.Swap(from, path, step.aside)
}

// carryAcross serves the rare disk that looks like the staging folder's but refuses the rename.
func (c *committer) carryAcross(step *Step, path string) error {
	beside, err := c.run.nameBeside(step.Location)
	if err != nil {
		return err
	}
	if err = duplicate(context.Background(), c.card.disk, step.Staged.path, beside); err == nil {
		disk.InheritMode(step.Staged.path, beside)
		err = c.card.disk.Flush()
	}
	if err == nil {
		step.aside = c.asideName(step, "")
		err = c.place(step, beside, path)
	}
	return errors.Join(err, c.card.disk.DropLeftovers(beside), step.Staged.Reset())
}
