//go:build unix

package install_test

import (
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

	"downloader/internal/disk/disktest"
	. "downloader/internal/testworld"
)

// A recorder stops the world before each step, and notes every card that a crash there could leave.
type recorder struct {
	t    *testing.T
	root string

	mu      sync.Mutex
	handles map[uint64]*os.File          // holding each file open keeps its inode from being reused
	content map[uint64]string            // as last flushed
	entries map[string]map[string]uint64 // of each folder as last flushed; 0 is a folder
	steps   int
	crashes map[string]crash // by content, since many steps leave the same card
}

type crash struct {
	where  string
	files  Files // a folder ends in a slash
	failed bool  // a step gave an error, so a file may have been staged beside its target
}

func newRecorder(t *testing.T, root string) *recorder {
	r := &recorder{t: t, root: root, handles: map[uint64]*os.File{}, content: map[uint64]string{}, crashes: map[string]crash{}}
	r.entries = r.list()
	for inode := range r.handles {
		r.content[inode] = r.read(inode)
	}
	t.Cleanup(func() {
		for _, file := range r.handles {
			_ = file.Close()
		}
	})
	return r
}

func (r *recorder) list() map[string]map[string]uint64 {
	folders := map[string]map[string]uint64{r.root: {}}
	err := filepath.Walk(r.root, func(path string, info fs.FileInfo, err error) error {
		if err != nil || path == r.root {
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
	r.crashAt(fmt.Sprintf("step %d, before %s %s", r.steps, step, strings.TrimPrefix(path, r.root)))
	return nil
}

func (r *recorder) crashAt(where string) {
	now := r.list()
	flushed := func(inode uint64) string { return r.content[inode] }
	inState := func(folder string) bool { return strings.HasPrefix(folder, filepath.Join(r.root, "Scripts")) }
	r.note(where+": kill", now, r.read, func(string) bool { return false })
	r.note(where+": power cut, data lost", now, flushed, func(string) bool { return false })
	r.note(where+": power cut, data and names lost", now, flushed, func(string) bool { return true })
	r.note(where+": power cut, data and the state's names lost", now, flushed, inState)
	r.note(where+": power cut, data and the files' names lost", now, flushed, func(folder string) bool { return !inState(folder) })
}

func (r *recorder) note(where string, now map[string]map[string]uint64, content func(uint64) string, reverts func(folder string) bool) {
	files := Files{}
	var walk func(folder, prefix string)
	walk = func(folder, prefix string) {
		entries := now[folder]
		if reverts(folder) {
			entries = r.entries[folder]
		}
		for name, inode := range entries {
			if inode != 0 {
				files[prefix+name] = content(inode)
				continue
			}
			files[prefix+name+"/"] = ""
			walk(filepath.Join(folder, name), prefix+name+"/")
		}
	}
	walk(r.root, "")
	if key := Describe(fmt.Sprint(files)).Hash; r.crashes[key].files == nil {
		r.crashes[key] = crash{where: where, files: files}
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
		r.entries[folder] = now[folder]
	}
}

func (r *recorder) SyncedWhole() {
	r.entries = r.list()
	for inode := range r.handles {
		r.content[inode] = r.read(inode)
	}
}

func diskOf(w *World, format disktest.Format) disktest.Disk {
	return disktest.Disk{Root: w.Card, Format: format}
}

// record runs a command and returns every card that it could have crashed into.
func record(t *testing.T, w *World, format disktest.Format, args ...string) []crash {
	r := newRecorder(t, w.Card)
	diskOf(w, format).Watch(t, r)
	w.Sync(args...)
	diskOf(w, format).SkipFlushes(t)
	r.crashAt("the end")
	t.Logf("%d steps, %d crash points, %d distinct cards", r.steps, 5*(r.steps+1), len(r.crashes))
	return slices.Collect(maps.Values(r.crashes))
}
