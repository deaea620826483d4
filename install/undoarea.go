package install

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"

	"downloader/internal/disk"
	"downloader/internal/names/notes"
)

const undoName = "undo"

// The undoArea holds what runs replaced or removed, in a numbered folder for each run.
type undoArea struct {
	disk    *disk.Writer
	budget  int64
	areas   func() []string // its folder on each disk
	coresOf func(run int64) map[string]bool

	mu       sync.Mutex
	listed   bool
	files    []keptFile
	inOrder  bool // files is sorted byWorth
	disks    map[string]undoDisk
	bytes    int64
	ownBytes int64 // kept by the run under way
}

type keptFile struct {
	path  string
	disk  disk.ID
	run   int64
	size  int64 // in whole clusters
	worth Worth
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
	return keptFile{filepath.Join(area, strconv.FormatInt(run, 10), name), on.id, run, disk.InClusters(size, on.cluster), worthOfName(name)}
}

// lock also lists the area, the first time.
func (u *undoArea) lock() (unlock func()) {
	u.mu.Lock()
	if !u.listed {
		u.listed, u.inOrder, u.disks = true, false, map[string]undoDisk{}
		for _, area := range u.areas() {
			u.list(area)
		}
	}
	return u.mu.Unlock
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

// Spare keeps the old versions of these changes from being given up while the Card is open, or until a call with nil.
func (c *Card) Spare(changes []Change) {
	if changes == nil {
		c.undo.forget()
		return
	}
	spared := map[string]bool{}
	for _, change := range changes {
		spared[c.Path(change.Kept)] = true
	}
	c.undo.spare(func(f keptFile) bool { return spared[f.path] })
}

// forget has the area listed afresh when it is next needed.
func (u *undoArea) forget() {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.listed, u.files, u.bytes = false, nil, 0
}

func (u *undoArea) spare(spared func(keptFile) bool) {
	defer u.lock()()
	u.files = slices.DeleteFunc(u.files, func(f keptFile) bool {
		if spared(f) {
			u.bytes -= f.size
		}
		return spared(f)
	})
}

// evict removes the first files that qualify, and stops at the first for which that is no longer needed.
func (u *undoArea) evict(qualifies, needed func(keptFile) bool) (evicted bool) {
	var passed []keptFile
	next := 0
	for ; next < len(u.files) && needed(u.files[next]); next++ {
		if f := u.files[next]; qualifies(f) && u.disk.Remove(f.path) == nil {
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

// admit takes a file unless the run has used up the budget. settleKept must follow.
// Earlier runs give way only in trim, when it is known what has arrived.
func (u *undoArea) admit(area, name string, run, size int64) (file keptFile, admitted bool) {
	defer u.lock()()
	file = u.newFile(area, name, run, size)
	fits := u.ownBytes+file.size <= u.budget || file.worth == WorthBootFile && file.size <= u.budget
	if admitted = fits && u.budget > 0; admitted {
		u.bytes, u.ownBytes = u.bytes+file.size, u.ownBytes+file.size
	}
	return file, admitted
}

// settleKept says whether an admitted file has arrived. Only then can it be given up for room.
func (u *undoArea) settleKept(file keptFile, arrived bool) {
	defer u.lock()()
	if arrived {
		u.files, u.inOrder = append(u.files, file), false
	} else {
		u.bytes, u.ownBytes = u.bytes-file.size, u.ownBytes-file.size
	}
}

// makeRoom gives up files that are worth less than spared, until the disk of a folder has this much free.
func (u *undoArea) makeRoom(folder string, free int64, spared Worth) (evicted bool) {
	onDisk := onDiskOf(folder)
	defer u.lock()()
	if !u.inOrder {
		u.rankUnmarked()
		slices.SortStableFunc(u.files, byWorth)
		u.inOrder = true
	}
	return u.evict(onDisk, func(f keptFile) bool {
		if f.worth >= spared || !onDisk(f) {
			return f.worth < spared
		}
		space, err := Measure(folder)
		return err == nil && space.Free < free
	})
}

func (u *undoArea) reclaimable(folder string, least Worth) (bytes int64) {
	onDisk := onDiskOf(folder)
	defer u.lock()()
	for _, f := range u.files {
		if onDisk(f) && f.worth >= least {
			bytes += f.size
		}
	}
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
func (u *undoArea) withRoom(folder string, step func() error) error {
	// Another goroutine may make room between a failure and the look at the disk, or take what was made.
	const triesInVain = 20
	for inVain := 0; ; {
		err := step()
		if !isFull(err) {
			return err
		}
		space, _ := Measure(folder)
		if u.giveWay(folder, space.Free) {
			continue
		}
		inVain++
		if inVain == triesInVain || u.reclaimable(folder, WorthNothing) == 0 {
			return step()
		}
	}
}

// giveWay frees enough for a few more writes, but takes a core only when nothing less is left, and then just one.
func (u *undoArea) giveWay(folder string, free int64) bool {
	return u.makeRoom(folder, free+2*disk.LargestWrite, WorthCore) || u.makeRoom(folder, free+1, worthAll)
}

// trim enforces the budget, drops what no record of the history names, and removes empty folders.
func (u *undoArea) trim(oldestRun int64) {
	defer u.lock()()
	u.evict(func(f keptFile) bool { return f.run < oldestRun }, anyFile)
	if u.bytes > u.budget {
		u.rankUnmarked()
		sortForBudget(u.files, u.budget)
		u.evict(anyFile, func(keptFile) bool { return u.bytes > u.budget })
	}
	u.ownBytes, u.inOrder = 0, false
	for _, area := range u.areas() {
		for _, run := range disk.Names(area) {
			if folder := filepath.Join(area, run); len(disk.Names(folder)) == 0 {
				_ = u.disk.RemoveFolder(folder)
			}
		}
	}
}

// followBudget trims the undo area when its size has been changed. Listing it in every run would be slow.
func (c *Card) followBudget() {
	if notes.UndoBytes.Get(c) != c.undo.budget {
		c.undo.trim(0)
		notes.UndoBytes.Set(c, c.undo.budget)
	}
}
