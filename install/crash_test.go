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
	. "downloader/internal/dev/testworld"
	"downloader/internal/disk/disktest"
)

func diskOf(w *World, format disktest.Format) disktest.Disk {
	return disktest.Disk{Root: w.Card, Format: format}
}

// record runs a command and returns every card that it could have crashed into.
func record(t *testing.T, w *World, format disktest.Format, args ...string) []disktest.Crash {
	crashes := diskOf(w, format).Record(t, func() { w.Sync(args...) })
	t.Logf("%d distinct cards", len(crashes))
	return crashes
}

// restore makes the card as a crash left it, and has failures say which crash that was.
func restore(t *testing.T, w *World, c disktest.Crash) {
	w.TB = disktest.Labelled{TB: t, Where: c.Where}
	diskOf(w, disktest.FAT).Restore(w, c)
}

// play saves games on any clusters that were freed under a name, and returns the games.
func play(w *World) Files {
	card := diskOf(w, disktest.FAT)
	games := card.SaveGames(w)
	card.CheckTwinsAreSetAside(w)
	return games
}

func readCard(w *World) Files {
	files, err := Read(w.Card)
	w.Must(err)
	return files
}

// newInMemory is New on a RAM disk, if there is one. These tests make a card afresh thousands of times.
func newInMemory(t *testing.T) *World {
	if info, err := os.Stat("/dev/shm"); err == nil && info.Mode().Perm() == 0o777 {
		t.Setenv("TMPDIR", "/dev/shm")
	}
	return New(t)
}

// recoverCard opens the card and no more, which takes no network.
func recoverCard(w *World) {
	card, err := install.Open(w.Context(), install.Layout{Base: w.Card, System: w.Card, UndoBytes: 1 << 20})
	w.Must(err)
	card.Close()
}

// checkOldOrNew is the promise as it holds at the moment of the crash. On FAT a file that is
// being replaced may be absent, but only until the card is opened.
func (u update) checkOldOrNew(t *testing.T, w *World, format disktest.Format, c disktest.Crash) {
	restore(t, w, c)
	gaps := u.findGaps(w, c.Files)
	if len(gaps) == 0 {
		return
	}
	if format != disktest.FAT || slices.Contains(gaps, "menu.rbf") || slices.Contains(gaps, "MiSTer") {
		w.Fatalf("absent: %q", gaps)
	}
	recoverCard(w)
	diskOf(w, format).SaveGames(w)
	if gaps = u.findGaps(w, readCard(w)); len(gaps) > 0 {
		w.Fatalf("still absent after recovery: %q", gaps)
	}
}

func (u update) findGaps(w *World, files Files) (gaps []string) {
	for name := range files.With(u.old).With(u.updated) {
		ours := strings.HasPrefix(name, "Scripts/") || strings.HasPrefix(name, ".downloader-twins") || u.strays && strings.Contains(name, ".downloader-")
		if ours || strings.HasSuffix(name, "/") || strings.HasSuffix(name, ".sav") {
			continue
		}
		got, present := files[name]
		is := func(version Files) bool { want, wanted := version[name]; return present == wanted && got == want }
		switch {
		case is(u.old), is(u.updated):
		case present:
			w.Fatalf("%s is neither old nor new: %.20q", name, got)
		default:
			gaps = append(gaps, name)
		}
	}
	return gaps
}

// hasAll reports whether each wanted content is among some files, under any name.
func hasAll(files, wanted Files) bool {
	contents := slices.Collect(maps.Values(files))
	for _, data := range wanted {
		if !slices.Contains(contents, data) {
			return false
		}
	}
	return true
}

func (u update) checkUsersFiles(w *World) {
	if !hasAll(readCard(w), u.users) {
		w.Fatalf("one of the user's files is lost")
	}
}

// An update has every kind of change, and meets files that the user made or edited.
type update struct {
	old, updated, users Files
	strays              bool // a step gives an error, so a file may be staged beside its target
}

const official = "distribution_mister" // Only it may install a boot file.

func setUpUpdate(w *World, settings string) update {
	w.Configure(settings, official)
	publish := func(loose, packed Files) {
		entries := w.Loose(loose)
		entries["firmware"].Backup = "firmware.old"
		w.Publish(official, Database{Files: entries, Archives: map[string]*Archive{"z": w.Archive("z", packed)}})
	}
	loose := Files{"a/same": "1", "a/changes": "2", "a/edited": "3", "gone/deep/x": "4", "gone/edited": "5", "a/Case": "6", "swap": "7", "from/moves": "8", "firmware": "f1", "menu.rbf": "m1", "MiSTer": "M1"}
	packed := Files{"z/same": "z1", "z/changes": "z2", "z/goes": "z3"}
	publish(loose, packed)
	w.Sync()
	users := Files{"a/edited": "my edit", "gone/edited": "my other edit", "a/mine": "my file", "a/in the way": "my rival"}
	w.Write(w.Card, users)
	u := update{old: loose.With(packed).With(users), users: users}
	w.Must(os.RemoveAll(w.Site.Root))
	loose = Files{"a/same": "1", "a/changes": "two", "a/edited": "three", "a/case": "6", "swap/inner": "seven", "to/moves": "8", "firmware": "f2", "menu.rbf": "m2", "MiSTer": "M2",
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
			w := newInMemory(t)
			u := setUpUpdate(w, "file_checking = fastest\n"+disk.undo) // So that only the journal can tell.
			crashes := record(t, w, disk.format)
			for _, c := range crashes {
				u.checkOldOrNew(t, w, disk.format, c)
				restore(t, w, c)
				u.checkUsersFiles(w)
				w.Sync()
				w.Holds(u.updated.With(play(w)))
				u.checkUsersFiles(w)
			}
			// The next run must also know every file that was placed, though no database names it any more.
			// With no undo area, it also frees all that the crash left there.
			w.Publish(official, Database{})
			w.Configure("file_checking = fastest\nundo_mb = 0", official)
			for _, c := range crashes {
				c.Where += ", and an empty database"
				restore(t, w, c)
				recoverCard(w)
				left := readCard(w)
				maps.DeleteFunc(left, func(name, data string) bool {
					return name != "firmware.old" && !(install.Location{Path: name}).IsBootFile() && (data == "" || u.users[name] != data)
				})
				w.Sync()
				w.Holds(left.With(play(w)))
			}
		})
	}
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
	s.left--
	if s.left == 0 {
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
	w := newInMemory(t)
	u := setUpUpdate(w, "")
	u.strays = true
	before := disktest.Crash{Files: readCard(w)}
	for _, kind := range []*saboteur{{err: syscall.EIO}, {err: syscall.ENOSPC}, {err: syscall.EXDEV}, {err: syscall.EROFS, lasting: true}} {
		for step := 1; ; step++ {
			restore(t, w, before)
			s := &saboteur{left: step, err: kind.err, lasting: kind.lasting}
			diskOf(w, format).Watch(t, s)
			code := w.Run().Code
			diskOf(w, format).SkipFlushes(t)
			if s.struck == "" {
				t.Logf("%v at each of %d steps", s.err, step-1)
				break
			}
			c := disktest.Crash{Where: fmt.Sprintf("%v at %s, exit code %d", s.err, s.struck, code), Files: readCard(w)}
			u.checkOldOrNew(t, w, format, c)
			if gaps := u.findGaps(w, c.Files); len(gaps) > 0 && !s.lasting {
				w.Fatalf("absent: %q", gaps)
			}
			w.Sync()
			w.Holds(u.updated)
			u.checkUsersFiles(w)
		}
	}
}

func TestACrashAtAnyStepOfARollbackLosesNothing(t *testing.T) {
	onEachDiskWithoutLinks(t, crashRollback)
}

func crashRollback(t *testing.T, format disktest.Format) {
	w := newInMemory(t)
	u := setUpUpdate(w, "")
	w.Sync()
	for _, c := range record(t, w, format, "rollback") {
		u.checkOldOrNew(t, w, format, c)
		restore(t, w, c)
		games := Files{}
		// On FAT an old version is moved back, so a rename that leaves it no name loses it.
		if result := w.Run("rollback"); format == disktest.FAT && c.LostName && result.Code != 0 {
			result.Exits(1).Says("nothing was changed", "no longer has")
		} else {
			result.Exits(0)
			games = play(w)
			w.Holds(u.old.With(games))
		}
		w.Sync("release", "--all")
		w.Sync()
		w.Holds(u.updated.With(games).With(play(w)))
		u.checkUsersFiles(w)
	}
}

// A hold is in the head alone, so it shows whether the head came through.
func TestOnFATTheHeadAndTheINIOutlastACrashWhileTheyAreReplaced(t *testing.T) {
	w := newInMemory(t)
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
		restore(t, w, c)
		if _, present := c.Files["downloader.ini"]; !present {
			gaps++
		}
		w.Sync()
		want := Files{"a/x": "old", "downloader.ini": after}
		if w.Contents(w.INI) == before {
			want = want.With(Files{"b/y": "1", "downloader.ini": before})
		}
		w.Holds(want.With(play(w)))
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
