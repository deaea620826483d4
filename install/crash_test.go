//go:build unix

package install_test

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"downloader/install"
	"downloader/internal/disk/disktest"
	. "downloader/internal/testworld"
)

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

// checkOldOrNew is the promise as it holds at the moment of the crash. On FAT a file that is
// being replaced may be absent, but only until the card is opened, which takes no network.
func (c crash) checkOldOrNew(t *testing.T, w *World, format disktest.Format, u update) {
	gaps := c.findGaps(t, u)
	if len(gaps) > 0 && (format != disktest.FAT || slices.Contains(gaps, "menu.rbf")) {
		t.Fatalf("%s: absent: %q", c.where, gaps)
	} else if len(gaps) == 0 {
		return
	}
	c.restore(w)
	card, err := install.Open(t.Context(), install.Layout{Base: w.Card, System: w.Card, UndoBytes: 1 << 20})
	w.Must(err)
	card.Close()
	c.files, err = Read(w.Card)
	w.Must(err)
	if gaps = c.findGaps(t, u); len(gaps) > 0 {
		t.Fatalf("%s: still absent after recovery: %q", c.where, gaps)
	}
}

func (c crash) findGaps(t *testing.T, u update) (gaps []string) {
	for name := range c.files.With(u.old).With(u.updated) {
		if strings.HasSuffix(name, "/") || strings.HasPrefix(name, "Scripts/") || strings.Contains(name, ".downloader-") && c.failed {
			continue
		}
		got, present := c.files[name]
		is := func(version Files) bool { want, wanted := version[name]; return present == wanted && got == want }
		switch {
		case is(u.old), is(u.updated):
		case present:
			t.Fatalf("%s: %s is neither old nor new: %.20q", c.where, name, got)
		default:
			gaps = append(gaps, name)
		}
	}
	return gaps
}

func checkSomewhere(t *testing.T, where string, files Files, data string) {
	if !slices.Contains(slices.Collect(maps.Values(files)), data) {
		t.Fatalf("%s: %q is lost", where, data)
	}
}

// An update has every kind of change, and meets files that the user made or edited.
type update struct{ old, updated, users Files }

const official = "distribution_mister" // Only it may install a boot file.

func setUpUpdate(w *World, settings string) update {
	w.Configure(settings, official)
	publish := func(loose, packed Files) {
		entries := w.Loose(loose)
		entries["firmware"].Backup = "firmware.old"
		w.Publish(official, Database{Files: entries, Archives: map[string]*Archive{"z": w.Archive("z", packed)}})
	}
	loose := Files{"a/same": "1", "a/changes": "2", "a/edited": "3", "gone/deep/x": "4", "gone/edited": "5", "a/Case": "6", "swap": "7", "from/moves": "8", "firmware": "f1", "menu.rbf": "m1"}
	packed := Files{"z/same": "z1", "z/changes": "z2", "z/goes": "z3"}
	publish(loose, packed)
	w.Sync()
	users := Files{"a/edited": "my edit", "gone/edited": "my other edit", "a/mine": "my file", "a/in the way": "my rival"}
	w.Write(w.Card, users)
	u := update{old: loose.With(packed).With(users), users: users}
	w.Must(os.RemoveAll(w.Site.Root))
	loose = Files{"a/same": "1", "a/changes": "two", "a/edited": "three", "a/case": "6", "swap/inner": "seven", "to/moves": "8", "firmware": "f2", "menu.rbf": "m2",
		"a/in the way": "theirs", "new/large": Noise("large", 300<<10)}
	packed = Files{"z/same": "z1", "z/changes": "z two", "z/comes": "z4"}
	publish(loose, packed)
	u.updated = loose.With(packed).With(Files{"gone/edited": "my other edit", "a/mine": "my file", "firmware.old": "f1"})
	return u
}

func TestACrashAtAnyStepOfAnUpdateLosesNothing(t *testing.T) {
	for _, disk := range []struct {
		format disktest.Format
		undo   string
	}{{disktest.WithLinks, ""}, {disktest.WithoutLinks, ""}, {disktest.FAT, ""}, {disktest.FAT, "undo_mb = 0"}} {
		t.Run(fmt.Sprint(disk.format, " ", disk.undo), func(t *testing.T) {
			w := New(t)
			u := setUpUpdate(w, "file_checking = fastest\n"+disk.undo) // So that only the journal can tell.
			crashes := record(t, w, disk.format)
			for _, c := range crashes {
				c.checkOldOrNew(t, w, disk.format, u)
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
			w.Publish(official, Database{})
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
func (s *saboteur) SyncedWhole()         {}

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

func onEachDiskWithoutLinks(t *testing.T, test func(*testing.T, disktest.Format)) {
	for _, format := range []disktest.Format{disktest.WithoutLinks, disktest.FAT} {
		t.Run(string(format), func(t *testing.T) { test(t, format) })
	}
}

func TestADiskErrorAtAnyStepOfAnUpdateLosesNothing(t *testing.T) {
	onEachDiskWithoutLinks(t, failEachStep)
}

func failEachStep(t *testing.T, format disktest.Format) {
	w := New(t)
	u := setUpUpdate(w, "")
	before, err := Read(w.Card)
	w.Must(err)
	for _, kind := range []*saboteur{{err: syscall.EIO}, {err: syscall.ENOSPC}, {err: syscall.EXDEV}, {err: syscall.EROFS, lasting: true}} {
		for step := 1; ; step++ {
			crash{files: before}.restore(w)
			s := &saboteur{left: step, err: kind.err, lasting: kind.lasting}
			diskOf(w, format).Watch(t, s)
			code := w.Run().Code
			diskOf(w, format).SkipFlushes(t)
			if s.struck == "" {
				t.Logf("%v at each of %d steps", s.err, step-1)
				break
			}
			c := crash{where: fmt.Sprintf("%v at %s, exit code %d", s.err, s.struck, code), failed: true}
			w.TB = labelled{t, c.where}
			c.files, err = Read(w.Card)
			w.Must(err)
			if gaps := c.findGaps(t, u); len(gaps) > 0 && !s.lasting {
				t.Fatalf("%s: absent: %q", c.where, gaps)
			}
			c.checkOldOrNew(t, w, format, u)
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
	onEachDiskWithoutLinks(t, crashRollback)
}

func crashRollback(t *testing.T, format disktest.Format) {
	w := New(t)
	u := setUpUpdate(w, "")
	w.Sync()
	for _, c := range record(t, w, format, "rollback") {
		c.checkOldOrNew(t, w, format, u)
		c.restore(w)
		w.TB = labelled{t, c.where}
		w.Sync("rollback")
		w.Holds(u.old)
		w.Sync("release", "--all")
		w.Sync()
		w.Holds(u.updated)
	}
}

// A hold is in the head alone, so it shows whether the head came through.
func TestOnFATTheHeadAndTheINIOutlastACrashWhileTheyAreReplaced(t *testing.T) {
	w := New(t)
	w.INI = filepath.Join(w.Card, "downloader.ini")
	w.Configure("", "main", "other")
	w.PublishFiles(Files{"a/x": "old"})
	w.Publish("other", Database{Files: w.Loose(Files{"b/y": "1"})})
	w.Sync()
	w.Sync("hold", "a/x")
	w.PublishFiles(Files{"a/x": "new"})
	before := w.Contents(w.INI)
	crashes := record(t, w, disktest.FAT, "uninstall", "other")
	after, gaps := w.Contents(w.INI), 0
	for _, c := range crashes {
		c.restore(w)
		w.TB = labelled{t, c.where}
		if _, present := c.files["downloader.ini"]; !present {
			gaps++
		}
		w.Sync()
		want := Files{"a/x": "old", "downloader.ini": after}
		if w.Contents(w.INI) == before {
			want = want.With(Files{"b/y": "1", "downloader.ini": before})
		}
		w.Holds(want)
	}
	if gaps == 0 {
		t.Fatal("no crash fell between the two renames")
	}
}

func TestAFileThatTheUserMakesAmongManyNewOnesIsPutAside(t *testing.T) {
	w := New(t)
	files := Many("a", 40, 10)
	name := slices.Sorted(maps.Keys(files))[20]
	w.Publish("main", Database{Archives: map[string]*Archive{"z": w.Archive("z", files)}})
	var made sync.Once
	diskOf(w, disktest.FAT).Watch(t, &hook{before: func(step, path string) error {
		if step == "open" && strings.Contains(path, "partial") {
			made.Do(func() { w.Write(w.Card, Files{name: "mine"}) })
		}
		return nil
	}})
	w.Sync()
	w.Holds(files)
	w.FolderHolds(filepath.Join(w.Card, install.ConfigFolder, "rescued"), Files{"1/" + name: "mine"})
}
