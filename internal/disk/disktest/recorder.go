//go:build unix

package disktest

import (
	"crypto/md5"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
)

const theEnd = "the end"

// A recorder stops the world before each step, and notes every card that a crash there could leave.
type recorder struct {
	t    testing.TB
	disk Disk

	mu      sync.Mutex
	handles map[uint64]*os.File // holding each file open keeps its inode from being reused
	content map[uint64]string   // as last flushed
	flushed listing
	before  view   // at the step before this one
	renamed uint64 // the inode of the last rename since a flush, or 0
	steps   int
	crashes map[[md5.Size]byte]Crash // by content, since many steps leave the same card
}

// A listing gives the inode of each name in each folder. 0 is a folder.
type listing map[string]map[string]uint64

func (r *recorder) close() {
	for _, file := range r.handles {
		_ = file.Close()
	}
}

func (r *recorder) list() listing {
	folders := listing{r.disk.Root: {}}
	err := filepath.Walk(r.disk.Root, func(path string, info fs.FileInfo, err error) error {
		if err != nil || path == r.disk.Root {
			return err
		}
		var inode uint64
		if info.IsDir() {
			folders[path] = map[string]uint64{}
		} else if inode = info.Sys().(*syscall.Stat_t).Ino; r.handles[inode] == nil {
			r.handles[inode], err = os.Open(path)
		}
		folders[filepath.Dir(path)][info.Name()] = inode
		return err
	})
	if err != nil {
		r.t.Error(err)
	}
	return folders
}

func (r *recorder) read(inode uint64) string {
	data, err := io.ReadAll(io.NewSectionReader(r.handles[inode], 0, 1<<30))
	if err != nil {
		r.t.Error(err)
	}
	return string(data)
}

func (r *recorder) After() { r.mu.Unlock() }

func (r *recorder) Before(step, path string) error {
	r.mu.Lock()
	r.steps++
	r.crashAt(fmt.Sprintf("step %03d, before %s %s", r.steps, step, strings.TrimPrefix(path, r.disk.Root)))
	return nil
}

func (r *recorder) crashAt(where string) {
	now := r.list()
	inState := func(folder string) bool { return strings.HasPrefix(folder, filepath.Join(r.disk.Root, "Scripts")) }
	current, flushed := r.view(now, never), r.view(r.flushed, never)
	cuts := map[string]view{
		"data lost":                       current,
		"data and names lost":             flushed,
		"data and the state's names lost": r.view(now, inState),
		"data and the files' names lost":  r.view(now, func(folder string) bool { return !inState(folder) }),
	}
	if r.disk.Format == FAT {
		twins := current.withOtherNames(flushed)
		if len(twins) > len(current) {
			// Data can reach the disk before names do, and a note that has been cleared is data.
			r.note(Crash{Where: where + ": power cut, data saved, the old names stay beside the new"}, twins, r.read)
		}
		cuts["the old names stay beside the new"] = twins
		cuts["the new names came beside the old"] = flushed.withOtherNames(current)
		cuts["the last rename left neither name"] = r.withoutLastRenamed(flushed, current)
	}
	r.note(Crash{Where: where + ": kill", AtTheEnd: where == theEnd}, current, r.read)
	for model, paths := range cuts {
		c := Crash{Where: where + ": power cut, " + model, AtTheEnd: where == theEnd}
		for _, inode := range current {
			c.LostName = c.LostName || flushed.has(inode) && !paths.has(inode)
		}
		r.note(c, paths, func(inode uint64) string { return r.content[inode] })
	}
	r.before = current
}

func never(string) bool { return false }

// A view gives the inode of each path. A folder ends in a slash.
type view map[string]uint64

// view lists the card, with some folders as they were last flushed.
func (r *recorder) view(now listing, reverts func(folder string) bool) view {
	paths := view{}
	var walk func(folder, prefix string)
	walk = func(folder, prefix string) {
		entries := now[folder]
		if reverts(folder) {
			entries = r.flushed[folder]
		}
		for name, inode := range entries {
			if inode != 0 {
				paths[prefix+name] = inode
				continue
			}
			paths[prefix+name+"/"] = 0
			walk(filepath.Join(folder, name), prefix+name+"/")
		}
	}
	walk(r.disk.Root, "")
	return paths
}

func (v view) has(inode uint64) bool {
	for _, listed := range v {
		if listed == inode {
			return true
		}
	}
	return false
}

// withOtherNames adds the names that another view has for the same files, where those are free.
func (v view) withOtherNames(other view) view {
	both := maps.Clone(v)
	for path, inode := range other {
		if _, taken := v[path]; !taken && inode != 0 && v.has(inode) {
			both[path] = inode
		}
	}
	return both
}

// withoutLastRenamed is the card if the last rename saved only the removal of its old name.
func (r *recorder) withoutLastRenamed(flushed, current view) view {
	for path, inode := range current {
		if inode != 0 && r.before[path] != inode && r.before.has(inode) && flushed.has(inode) {
			r.renamed = inode
		}
	}
	neither := maps.Clone(current)
	for path, inode := range current {
		if inode == 0 || inode != r.renamed {
			continue
		}
		delete(neither, path)
		if renamedOver := flushed[path]; renamedOver != 0 && !current.has(renamedOver) {
			neither[path] = renamedOver
		}
	}
	return neither
}

func (r *recorder) note(c Crash, paths view, content func(uint64) string) {
	c.Files, c.Twins = map[string]string{}, map[string]string{}
	first := map[uint64]string{}
	for _, path := range slices.Sorted(maps.Keys(paths)) {
		inode := paths[path]
		if inode == 0 {
			c.Files[path] = ""
			continue
		}
		c.Files[path] = content(inode)
		if twin, shared := first[inode]; shared && r.disk.Format == FAT {
			c.Twins[path] = twin
		} else {
			first[inode] = path
		}
	}
	key := md5.Sum(fmt.Append(nil, c.Files, c.Twins))
	if _, known := r.crashes[key]; !known || c.AtTheEnd {
		r.crashes[key] = c
	}
}

// Synced believes only what was asked for, not what a flush of the whole disk would add.
func (r *recorder) Synced(files, folders []string) {
	now := r.list()
	for _, path := range files {
		if inode := now[filepath.Dir(path)][filepath.Base(path)]; inode != 0 {
			r.content[inode] = r.read(inode)
		}
	}
	for _, folder := range folders {
		r.flushed[folder] = now[folder]
	}
}

func (r *recorder) SyncedWhole() {
	r.flushed, r.renamed = r.list(), 0
	for inode := range r.handles {
		r.content[inode] = r.read(inode)
	}
}

// Record does some work, and returns every card that it could have crashed into.
// From then on the test's flushes are skipped.
func (d Disk) Record(t testing.TB, work func()) []Crash {
	r := &recorder{t: t, disk: d, handles: map[uint64]*os.File{}, content: map[uint64]string{}, crashes: map[[md5.Size]byte]Crash{}}
	defer r.close()
	r.SyncedWhole()
	d.Watch(t, r)
	work()
	d.SkipFlushes(t)
	r.crashAt(theEnd)
	return slices.SortedFunc(maps.Values(r.crashes), func(a, b Crash) int { return strings.Compare(a.Where, b.Where) })
}
