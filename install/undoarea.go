package install

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"

	"downloader/internal/disk"
)

const (
	undoName = "undo"
	// budgetNote is the size that the undo area was last trimmed to.
	budgetNote = "undo bytes"
)

// The undoArea holds what runs replaced or removed, in a numbered folder for each run.
type undoArea struct {
	mu       sync.Mutex
	listed   bool
	files    []keptFile // oldest first
	disks    map[string]undoDisk
	bytes    int64
	ownBytes int64 // kept by the run under way
}

type keptFile struct {
	path string
	disk disk.ID
	run  int64
	size int64 // in whole clusters
}

type undoDisk struct {
	id      disk.ID
	cluster int64
}

func (u *undoArea) newFile(area, name string, run, size int64) keptFile {
	on, known := u.disks[area]
	if !known {
		space, _ := Measure(area)
		on.id, _ = diskOf(area)
		on.cluster = space.Block
		u.disks[area] = on
	}
	return keptFile{filepath.Join(area, strconv.FormatInt(run, 10), name), on.id, run, disk.InClusters(size, on.cluster)}
}

// withUndo runs use with the undo area listed and locked.
func (c *Card) withUndo(use func(u *undoArea)) {
	u := &c.undo
	u.mu.Lock()
	defer u.mu.Unlock()
	if !u.listed {
		u.listed, u.disks = true, map[string]undoDisk{}
		for _, area := range c.areas(undoName) {
			u.list(area)
		}
		slices.SortStableFunc(u.files, func(a, b keptFile) int { return cmp.Compare(a.run, b.run) })
	}
	use(u)
}

func (u *undoArea) list(area string) {
	for _, run := range serialsIn(area) {
		folder := filepath.Join(area, strconv.FormatInt(run, 10))
		for _, name := range disk.Names(folder) {
			if info, err := os.Lstat(filepath.Join(folder, name)); err == nil {
				file := u.newFile(area, name, run, info.Size())
				u.files, u.bytes = append(u.files, file), u.bytes+file.size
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
	c.spare(func(f keptFile) bool { return spared[f.path] })
}

func (c *Card) spare(spared func(keptFile) bool) {
	c.withUndo(func(u *undoArea) {
		u.files = slices.DeleteFunc(u.files, func(f keptFile) bool {
			if spared(f) {
				u.bytes -= f.size
			}
			return spared(f)
		})
	})
}

// evict removes the oldest files that qualify, and stops at the first for which that is no longer needed.
func (c *Card) evict(u *undoArea, qualifies, needed func(keptFile) bool) (evicted bool) {
	var passed []keptFile
	next := 0
	for ; next < len(u.files) && needed(u.files[next]); next++ {
		if f := u.files[next]; qualifies(f) && c.disk.Remove(f.path) == nil {
			u.bytes, evicted = u.bytes-f.size, true
		} else {
			passed = append(passed, f)
		}
	}
	u.files = u.files[next-len(passed):]
	copy(u.files, passed)
	return evicted
}

func anyFile(keptFile) bool { return true }

// admit makes room for a file at the cost of earlier runs, but not of its own. settleKept must follow.
func (c *Card) admit(area, name string, run, size int64) (file keptFile, admitted bool) {
	budget := c.layout.UndoBytes
	c.withUndo(func(u *undoArea) {
		file = u.newFile(area, name, run, size)
		if admitted = u.ownBytes+file.size <= budget && budget > 0; admitted {
			c.evict(u, anyFile, func(f keptFile) bool { return f.run != run && u.bytes+file.size > budget })
			u.bytes, u.ownBytes = u.bytes+file.size, u.ownBytes+file.size
		}
	})
	return file, admitted
}

// settleKept says whether an admitted file has arrived. Only then can it be given up for room.
func (c *Card) settleKept(file keptFile, arrived bool) {
	c.withUndo(func(u *undoArea) {
		if arrived {
			u.files = append(u.files, file)
		} else {
			u.bytes, u.ownBytes = u.bytes-file.size, u.ownBytes-file.size
		}
	})
}

// MakeRoom gives up kept files on the disk of a folder until it has this much free.
// It reports whether any went.
func (c *Card) MakeRoom(folder string, free int64) (evicted bool) {
	onDisk := onDiskOf(folder)
	c.withUndo(func(u *undoArea) {
		evicted = c.evict(u, onDisk, func(f keptFile) bool {
			if !onDisk(f) {
				return true
			}
			space, err := Measure(folder)
			return err == nil && space.Free < free
		})
	})
	return evicted
}

// Reclaimable is the room that the kept files take on the disk of a folder.
func (c *Card) Reclaimable(folder string) (bytes int64) {
	onDisk := onDiskOf(folder)
	c.withUndo(func(u *undoArea) {
		for _, f := range u.files {
			if onDisk(f) {
				bytes += f.size
			}
		}
	})
	return bytes
}

func onDiskOf(folder string) func(keptFile) bool {
	id, err := diskOf(folder)
	return func(f keptFile) bool { return err == nil && f.disk == id }
}

// diskOf identifies the disk of a folder, which need not exist yet.
func diskOf(folder string) (disk.ID, error) {
	id, err := disk.DeviceOf(folder)
	if parent := filepath.Dir(folder); disk.IsAbsent(err) && parent != folder {
		return diskOf(parent)
	}
	return id, err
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
		if !c.MakeRoom(folder, space.Free+2*disk.LargestWrite) {
			return step()
		}
	}
}

// trimUndo enforces the budget, drops what no record of the history names, and removes empty folders.
func (c *Card) trimUndo(oldestRun int64) {
	c.withUndo(func(u *undoArea) {
		c.evict(u, anyFile, func(f keptFile) bool { return f.run < oldestRun || u.bytes > c.layout.UndoBytes })
		u.ownBytes = 0
	})
	for _, area := range c.areas(undoName) {
		for _, run := range disk.Names(area) {
			if folder := filepath.Join(area, run); len(disk.Names(folder)) == 0 {
				_ = c.disk.RemoveFolder(folder)
			}
		}
	}
}

// followBudget trims the undo area when its size has been changed. Listing it in every run would be slow.
func (c *Card) followBudget() {
	if budget := strconv.FormatInt(c.layout.UndoBytes, 10); c.Head.Notes[budgetNote] != budget {
		c.trimUndo(0)
		c.Head.SetNote(budgetNote, budget)
	}
}
