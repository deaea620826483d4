package install

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"

	"downloader/internal/interruptible"
)

const undoName = "undo"

// The undoArea holds what runs replaced or removed, in a numbered folder for each run.
type undoArea struct {
	mu       sync.Mutex
	listed   bool
	files    []keptFile // oldest first
	bytes    int64
	ownBytes int64 // kept by the run under way
}

type keptFile struct {
	path      string
	run, size int64
}

// keepOld makes the version that a step displaces safe. The user's own must be kept or the
// step fails; ours is kept only as the budget and the disk allow.
func (r *Run) keepOld(ctx context.Context, step *Step) error {
	c, path := r.card, r.card.Path(step.Location)
	home := c.volumeAt(step.Location).home
	sameDisk := home.Path != "" && c.disk.makeFolder(c.Path(home)) == nil
	if !sameDisk {
		home = Location{c.SystemDrive(), stateFolder}
	}
	if step.Own {
		return r.rescue(ctx, step, home)
	}
	if r.rollback { // Nothing undoes it, and keeping the newer version could push an older one out.
		return nil
	}
	kept := Location{home.Drive, fmt.Sprintf("%s/%s/%d/%s", home.Path, undoName, r.number, r.uniqueName())}
	if c.admit(keptFile{c.Path(kept), r.number, step.Old.Size}) && c.disk.makeFolder(filepath.Dir(c.Path(kept))) == nil {
		step.moveToKept = sameDisk && step.Staged == nil
		if step.moveToKept || c.duplicate(ctx, path, c.Path(kept)) == nil {
			step.Kept = kept
		}
	}
	return ctx.Err()
}

// rescue keeps the user's version under its own name, in a folder that nothing prunes.
func (r *Run) rescue(ctx context.Context, step *Step, home Location) error {
	c, folder := r.card, home.Path+"/rescued"
	if home.Path == stateFolder {
		folder = rescuedFolder
	}
	kept := Location{home.Drive, fmt.Sprintf("%s/%d/%s", folder, r.number, step.Path)}
	for look(ctx, c.Path(kept), Presence).Kind != Absent {
		kept.Path += "~"
	}
	err := c.withRoom(c.Path(home), func() error {
		if err := c.disk.makeFolder(filepath.Dir(c.Path(kept))); err != nil {
			return err
		}
		return c.duplicate(ctx, c.Path(step.Location), c.Path(kept))
	})
	if err != nil && ctx.Err() == nil {
		return &Error{"your own version is there and cannot be put aside: " + explain(err).Error(), err}
	} else if err == nil {
		step.Kept = kept
	}
	return err
}

// duplicate links a file where the disk can, and else copies it.
func (c *Card) duplicate(ctx context.Context, from, to string) error {
	if target, err := os.Readlink(from); err == nil {
		return c.disk.named(steps.symlink(target, to), to)
	}
	if c.disk.link(from, to) == nil {
		return nil
	}
	file, err := os.Open(from)
	if err != nil {
		return err
	}
	defer file.Close()
	return c.disk.writeFile(to, interruptible.Reader(ctx, file))
}

// withUndo runs use with the undo area listed and locked.
func (c *Card) withUndo(use func(u *undoArea)) {
	u := &c.undo
	u.mu.Lock()
	defer u.mu.Unlock()
	if !u.listed {
		u.listed = true
		for _, home := range c.homes() {
			u.list(filepath.Join(home, undoName))
		}
		slices.SortStableFunc(u.files, func(a, b keptFile) int { return int(a.run - b.run) })
	}
	use(u)
}

func (u *undoArea) list(area string) {
	for _, run := range serialsIn(area) {
		folder := filepath.Join(area, strconv.FormatInt(run, 10))
		for _, name := range names(folder) {
			if info, err := os.Lstat(filepath.Join(folder, name)); err == nil {
				u.files = append(u.files, keptFile{filepath.Join(folder, name), run, info.Size()})
				u.bytes += info.Size()
			}
		}
	}
}

// Spare keeps the old versions of these changes from being given up while the Card is open.
func (c *Card) Spare(changes []Change) {
	spared := map[string]bool{}
	for _, change := range changes {
		spared[c.Path(change.Kept)] = true
	}
	c.withUndo(func(u *undoArea) {
		u.files = slices.DeleteFunc(u.files, func(f keptFile) bool {
			if spared[f.path] {
				u.bytes -= f.size
			}
			return spared[f.path]
		})
	})
}

// evict removes the oldest files that qualify, for as long as needed says so.
func (c *Card) evict(u *undoArea, qualifies func(keptFile) bool, needed func() bool) (evicted bool) {
	u.files = slices.DeleteFunc(u.files, func(f keptFile) bool {
		if !needed() || !qualifies(f) || c.disk.remove(f.path) != nil {
			return false
		}
		u.bytes, evicted = u.bytes-f.size, true
		return true
	})
	return evicted
}

// admit makes room for a file at the cost of earlier runs, but not of its own.
func (c *Card) admit(file keptFile) (admitted bool) {
	budget := c.layout.UndoBytes
	c.withUndo(func(u *undoArea) {
		if u.ownBytes+file.size > budget || budget == 0 {
			return
		}
		if over := func() bool { return u.bytes+file.size > budget }; over() {
			c.evict(u, func(f keptFile) bool { return f.run != file.run }, over)
		}
		u.files, admitted = append(u.files, file), true
		u.bytes, u.ownBytes = u.bytes+file.size, u.ownBytes+file.size
	})
	return admitted
}

// MakeRoom gives up kept files on the disk of a folder until it has this much free.
// It reports whether any went.
func (c *Card) MakeRoom(folder string, free int64) (evicted bool) {
	c.withUndo(func(u *undoArea) {
		enough := false
		evicted = c.evict(u, onDiskOf(folder), func() bool {
			if !enough {
				space, err := Measure(folder)
				enough = err != nil || space.Free >= free
			}
			return !enough
		})
	})
	return evicted
}

// Reclaimable is the size of the kept files on the disk of a folder.
func (c *Card) Reclaimable(folder string) (bytes int64) {
	c.withUndo(func(u *undoArea) {
		sameDisk := onDiskOf(folder)
		for _, f := range u.files {
			if sameDisk(f) {
				bytes += f.size
			}
		}
	})
	return bytes
}

func onDiskOf(folder string) func(keptFile) bool {
	disk, err := deviceOf(folder)
	return func(f keptFile) bool {
		other, _ := deviceOf(filepath.Dir(f.path))
		return err != nil || other == disk
	}
}

// withRoom retries a step that finds the disk full, for as long as the undo area can give way.
func (c *Card) withRoom(folder string, step func() error) error {
	for {
		err := step()
		if !isFull(err) {
			return err
		}
		space, _ := Measure(folder)
		// Another goroutine may have made the room already, so one more try is always due.
		if !c.MakeRoom(folder, space.Free+2*largestWrite) {
			return step()
		}
	}
}

// trimUndo enforces the budget, drops what no record of the history names, and removes empty folders.
func (c *Card) trimUndo(oldestRun int64) {
	c.withUndo(func(u *undoArea) {
		c.evict(u, func(f keptFile) bool { return f.run < oldestRun || u.bytes > c.layout.UndoBytes }, func() bool { return true })
		u.ownBytes = 0
	})
	for _, home := range c.homes() {
		for _, run := range names(filepath.Join(home, undoName)) {
			if folder := filepath.Join(home, undoName, run); len(names(folder)) == 0 {
				_ = c.disk.removeFolder(folder)
			}
		}
	}
}
