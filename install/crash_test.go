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

	"downloader/install"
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
	where string
	files Files // a folder ends in a slash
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
		r.crashes[key] = crash{where, files}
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

// record runs a command and returns every card that it could have crashed into.
func record(t *testing.T, w *World, withoutLinks bool, args ...string) []crash {
	r := newRecorder(t, w.Card)
	install.Watch(t, r, withoutLinks)
	w.Sync(args...)
	install.SkipFlushes()
	r.crashAt("the end")
	t.Logf("%d steps, %d crash points, %d distinct cards", r.steps, 5*(r.steps+1), len(r.crashes))
	return slices.Collect(maps.Values(r.crashes))
}

func (c crash) restore(w *World) {
	w.Must(os.RemoveAll(w.Card))
	for name, data := range c.files {
		if strings.HasSuffix(name, "/") {
			w.Must(os.MkdirAll(filepath.Join(w.Card, name), 0o777))
		} else {
			w.Write(w.Card, Files{name: data})
		}
	}
}

// checkOldOrNew is the promise as it holds at the moment of the crash.
func (c crash) checkOldOrNew(t *testing.T, old, updated Files) {
	for name := range c.files.With(old).With(updated) {
		if strings.HasSuffix(name, "/") || strings.HasPrefix(name, "Scripts/") {
			continue
		}
		got, present := c.files[name]
		is := func(version Files) bool { want, wanted := version[name]; return present == wanted && got == want }
		if !is(old) && !is(updated) {
			t.Fatalf("%s: %s is neither old nor new: present %t, %.20q", c.where, name, present, got)
		}
	}
}

func checkSomewhere(t *testing.T, where string, files Files, data string) {
	if !slices.Contains(slices.Collect(maps.Values(files)), data) {
		t.Fatalf("%s: %q is lost", where, data)
	}
}

// An update has every kind of change, and meets files that the user made or edited.
type update struct{ old, updated, users Files }

func setUpUpdate(w *World) update {
	publish := func(loose, packed Files) {
		entries := w.Loose(loose)
		entries["firmware"].Backup = "firmware.old"
		w.Publish("main", Database{Files: entries, Archives: map[string]*Archive{"z": w.Archive("z", packed)}})
	}
	loose := Files{"a/same": "1", "a/changes": "2", "a/edited": "3", "gone/deep/x": "4", "gone/edited": "5", "a/Case": "6", "swap": "7", "from/moves": "8", "firmware": "f1"}
	packed := Files{"z/same": "z1", "z/changes": "z2", "z/goes": "z3"}
	publish(loose, packed)
	w.Sync()
	users := Files{"a/edited": "my edit", "gone/edited": "my other edit", "a/mine": "my file", "a/in the way": "my rival"}
	w.Write(w.Card, users)
	u := update{old: loose.With(packed).With(users), users: users}
	w.Must(os.RemoveAll(w.Site.Root))
	loose = Files{"a/same": "1", "a/changes": "two", "a/edited": "three", "a/case": "6", "swap/inner": "seven", "to/moves": "8", "firmware": "f2",
		"a/in the way": "theirs", "new/large": Noise("large", 300<<10)}
	packed = Files{"z/same": "z1", "z/changes": "z two", "z/comes": "z4"}
	publish(loose, packed)
	u.updated = loose.With(packed).With(Files{"gone/edited": "my other edit", "a/mine": "my file", "firmware.old": "f1"})
	return u
}

func TestACrashAtAnyStepOfAnUpdateLosesNothing(t *testing.T) {
	for _, withoutLinks := range []bool{false, true} {
		t.Run(fmt.Sprint("without links ", withoutLinks), func(t *testing.T) {
			w := New(t)
			u := setUpUpdate(w)
			w.Configure("file_checking = fastest", "main") // So that only the journal can tell.
			crashes := record(t, w, withoutLinks)
			for _, c := range crashes {
				c.checkOldOrNew(t, u.old, u.updated)
				c.restore(w)
				w.TB = labelled{t, c.where}
				w.Sync()
				w.Holds(u.updated)
				after, err := Read(w.Card)
				w.Must(err)
				for _, data := range u.users {
					checkSomewhere(t, c.where, c.files, data)
					checkSomewhere(t, c.where+", and another run", after, data)
				}
			}
			// The next run must also know every file that was placed, though no database names it any more.
			w.PublishFiles(nil)
			for _, c := range crashes {
				c.restore(w)
				w.TB = labelled{t, c.where + ", and an empty database"}
				w.Sync()
				left := maps.Clone(c.files)
				maps.DeleteFunc(left, func(name, data string) bool { return name != "firmware.old" && (data == "" || u.users[name] != data) })
				w.Holds(left)
			}
		})
	}
}

// labelled says which crash a failure followed.
type labelled struct {
	testing.TB
	where string
}

func (l labelled) Fatalf(format string, args ...any) {
	l.Helper()
	l.TB.Fatalf(l.where+": "+format, args...)
}

// A saboteur fails one step, or every step from there on.
type saboteur struct {
	mu      sync.Mutex
	left    int
	lasting bool
	err     error
	struck  string
}

func (s *saboteur) After()               { s.mu.Unlock() }
func (s *saboteur) Synced(_, _ []string) {}

func (s *saboteur) Before(step, path string) error {
	s.mu.Lock()
	if s.left--; s.left == 0 {
		s.struck = step + " " + path
	}
	if s.left == 0 || s.left < 0 && s.lasting {
		return s.err
	}
	return nil
}

func TestADiskErrorAtAnyStepOfAnUpdateLosesNothing(t *testing.T) {
	w := New(t)
	u := setUpUpdate(w)
	before, err := Read(w.Card)
	w.Must(err)
	for _, kind := range []*saboteur{{err: syscall.EIO}, {err: syscall.ENOSPC}, {err: syscall.EXDEV}, {err: syscall.EROFS, lasting: true}} {
		for step := 1; ; step++ {
			crash{files: before}.restore(w)
			s := &saboteur{left: step, err: kind.err, lasting: kind.lasting}
			install.Watch(t, s, true)
			code := w.Run().Code
			install.SkipFlushes()
			if s.struck == "" {
				t.Logf("%v at each of %d steps", s.err, step-1)
				break
			}
			c := crash{where: fmt.Sprintf("%v at %s, exit code %d", s.err, s.struck, code)}
			w.TB = labelled{t, c.where}
			c.files, err = Read(w.Card)
			w.Must(err)
			maps.DeleteFunc(c.files, func(name, _ string) bool { return strings.Contains(name, ".downloader-") })
			c.checkOldOrNew(t, u.old, u.updated)
			w.Sync()
			w.Holds(u.updated)
			after, err := Read(w.Card)
			w.Must(err)
			for _, data := range u.users {
				checkSomewhere(t, c.where, after, data)
			}
		}
	}
}

func TestACrashAtAnyStepOfARollbackLosesNothing(t *testing.T) {
	w := New(t)
	u := setUpUpdate(w)
	w.Sync()
	for _, c := range record(t, w, true, "rollback") {
		c.checkOldOrNew(t, u.old, u.updated)
		c.restore(w)
		w.TB = labelled{t, c.where}
		w.Sync("rollback")
		w.Holds(u.old)
		w.Sync("release", "--all")
		w.Sync()
		w.Holds(u.updated)
	}
}
