//go:build unix

package install_test

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"downloader/install"
	"downloader/internal/content"
	. "downloader/internal/dev/testworld"
	"downloader/internal/disk"
	"downloader/internal/disk/disktest"
)

// These tests take single cuts and errors on FAT that the recorded crashes do not reach.

func checkSetAside(w *World, root string, count int) {
	w.Helper()
	if twins := disk.TwinsOn(root).Paths; len(twins) != count {
		w.Fatalf("it set aside %q, want %d files", twins, count)
	}
}

func TestATwinIsNotPutInUseWhenNoCopyCanBeMade(t *testing.T) {
	w := newInMemory(t)
	setUpSmallUpdate(w)
	card, path := diskOf(w, disktest.FAT), filepath.Join(w.Card, "a/changes")
	crashes := slices.DeleteFunc(record(t, w, disktest.FAT), func(c disktest.Crash) bool { return c.Twins["a/changes"] == "" })
	move := func() error { return os.Rename(path, filepath.Join(w.Card, "mine")) }
	remove := func() error { return disk.NewWriter().Remove(path) }
	for _, c := range disktest.WithTwins(t, crashes) {
		for _, takeAway := range []func() error{move, remove} {
			restore(t, w, c)
			card.Watch(t, &hook{before: func(step, path string) error {
				if step == "open" && strings.Contains(path, "partial") {
					return syscall.ENOSPC
				}
				return nil
			}})
			w.Must(takeAway())
			recoverCard(w)
			card.CheckTwinsAreSetAside(w)
			if disk.Exists(path) {
				w.Fatalf("the twin is in use")
			}
		}
	}
}

// killInAGap leaves a real exFAT card without the file x.
// It returns the two versions that the run left under its own names.
func killInAGap(t *testing.T, w *World) (spares []string) {
	const size = 256 << 10
	w.Mount("exfat", w.Card, 8)
	w.PublishFiles(Files{"x": strings.Repeat("1", size)})
	w.Sync()
	w.PublishFiles(Files{"x": strings.Repeat("2", size)})
	var left Files
	stop := diskOf(w, disktest.FAT).Watch(t, &hook{before: func(step, path string) error {
		if step == "rename" && path == filepath.Join(w.Card, "x") {
			left = readCard(w)
		}
		return nil
	}})
	w.Sync()
	stop()
	diskOf(w, disktest.FAT).Restore(t, disktest.Crash{Files: left})
	for name, data := range left {
		if len(data) == size {
			spares = append(spares, filepath.Join(w.Card, name))
		}
	}
	return spares
}

// writeLookalike gives a new file of the card and an existing one the same time.
func writeLookalike(w *World, existing, name, data string) {
	then := time.Date(2020, 1, 2, 3, 4, 6, 0, time.UTC)
	w.Write(w.Card, Files{name: data})
	w.Must(errors.Join(os.Chtimes(existing, then, then), os.Chtimes(filepath.Join(w.Card, name), then, then)))
}

func TestOnAFullCardAGapIsClosedWithoutACopy(t *testing.T) {
	w := New(t)
	for i, spare := range killInAGap(t, w) {
		writeLookalike(w, spare, fmt.Sprint("another rom ", i), strings.Repeat("3", 256<<10))
	}
	w.FillCard(128 << 10)
	recoverCard(w)
	if got := w.Contents(filepath.Join(w.Card, "x")); got != strings.Repeat("2", 256<<10) {
		t.Fatalf("the file has %d bytes, and they are not the new ones", len(got))
	}
}

// A real twin cannot be made through the driver, so a copy with the same time stands in for one.
func TestOnAFullCardAGapIsNotClosedWithWhatMayBeATwin(t *testing.T) {
	w := New(t)
	for i, spare := range killInAGap(t, w) {
		writeLookalike(w, spare, fmt.Sprint("moved/by/the/user/", i), w.Contents(spare))
	}
	w.FillCard(128 << 10)
	recoverCard(w)
	if disk.Exists(filepath.Join(w.Card, "x")) {
		t.Fatal("the twin is in use")
	}
}

// cutOnALinkedDisk publishes a new version of games/x, which a link puts on a FAT disk of its own.
// It leaves both disks as they were before that version's rename, and returns the name that it has there.
func cutOnALinkedDisk(t *testing.T, w *World) (linked disktest.Disk, stray string) {
	linked = linkToOtherDisk(w, filepath.Join(w.Card, "games"))
	w.PublishFiles(Files{"games/x": "old"})
	w.Sync()
	w.PublishFiles(Files{"games/x": "newer"})
	state := filepath.Join(w.Card, install.ConfigFolder)
	var stateLeft, linkedLeft Files
	linked.Watch(t, &hook{before: func(step, path string) error {
		if step == "rename" && path == filepath.Join(w.Card, "games/x") {
			stateLeft, _ = Read(state)
			linkedLeft, _ = Read(linked.Root)
		}
		return nil
	}})
	w.Sync()
	linked.SkipFlushes(t)
	w.Must(os.RemoveAll(state))
	w.Write(state, stateLeft)
	linked.Restore(t, disktest.Crash{Files: linkedLeft})
	names := slices.Collect(maps.Keys(linkedLeft))
	return linked, filepath.Join(linked.Root, names[slices.IndexFunc(names, func(name string) bool { return linkedLeft[name] == "newer" })])
}

func TestOnALinkedDiskOnlyWhatWasBeingRenamedIsSetAside(t *testing.T) {
	w := New(t)
	linked, stray := cutOnALinkedDisk(t, w)
	w.Must(os.Link(stray, filepath.Join(linked.Root, "x")))
	w.Must(os.WriteFile(stray+"z", []byte("half of another download"), 0o666))
	w.Sync()
	if games := linked.SaveGames(w); len(games) > 0 || disk.Exists(stray+"z") {
		t.Fatalf("it freed %d twins, and left %q", len(games), disk.Names(linked.Root))
	}
	checkSetAside(w, linked.Root, 2) // The new version and the old.
	w.Sync("doctor").Says("Power cuts: note", filepath.Join(linked.Root, ".downloader-twins"), "2 files")
}

func TestOnALinkedDiskAllThatAnEarlierReleaseLeftIsSetAside(t *testing.T) {
	w := New(t)
	linked, stray := cutOnALinkedDisk(t, w)
	w.Must(os.WriteFile(stray+"z", []byte("another"), 0o666))
	w.Must(os.Link(stray+"z", filepath.Join(linked.Root, "y"))) // And x is in its gap, whose closing makes a note.
	notes, _ := filepath.Glob(filepath.Join(linked.Root, "*"+disk.NoteName))
	w.Must(os.Remove(notes[0]))
	w.Sync()
	w.FolderHolds(linked.Root, Files{"x": "newer", "y": "another"}.With(linked.SaveGames(w)))
	checkSetAside(w, linked.Root, 3)
}

func TestTwinsOnALinkedDiskWaitForItsReturn(t *testing.T) {
	w := New(t)
	linked, stray := cutOnALinkedDisk(t, w)
	w.Must(os.Link(stray, filepath.Join(linked.Root, "x")))
	w.Must(os.Rename(linked.Root, linked.Root+" unplugged"))
	recoverCard(w)
	w.Must(os.Rename(linked.Root+" unplugged", linked.Root))
	w.PublishFiles(Files{"games/x": "newer", "games/y": "another"})
	w.Sync()
	games := linked.SaveGames(w)
	linked.CheckTwinsAreSetAside(w)
	w.FolderHolds(linked.Root, Files{"x": "newer", "y": "another"}.With(games))
	checkSetAside(w, linked.Root, 2)
	w.Sync("doctor").Says("Power cuts: note", "2 files")
}

// Each note takes a cluster that the plan has not counted.
func TestARunKeepsOneNoteOnALinkedDiskAndTakesItAway(t *testing.T) {
	w := New(t)
	linked := linkToOtherDisk(w, filepath.Join(w.Card, "games"))
	notes := map[string]bool{}
	linked.Watch(t, &hook{before: func(step, path string) error {
		if step == "open" && strings.HasSuffix(path, disk.NoteName) {
			notes[path] = true
		}
		return nil
	}})
	w.PublishFiles(Files{"games/a/x": "1", "games/b/x": "2", "games/c/x": "3"})
	w.Sync()
	w.FolderHolds(linked.Root, Files{"a/x": "1", "b/x": "2", "c/x": "3"})
	if len(notes) != 1 {
		t.Fatalf("the notes were %v", notes)
	}
}

func TestALinkedFolderWithTwoNamesHasNoDownloadSetAside(t *testing.T) {
	w := New(t)
	linked := linkToOtherDisk(w, filepath.Join(w.Card, "games"))
	w.Must(os.Symlink(linked.Root, filepath.Join(w.Card, "roms")))
	card, err := install.Open(w.Context(), install.Layout{Base: w.Card, System: w.Card})
	w.Must(err)
	defer card.Close()
	run := card.Begin(false)
	defer run.Abandon()
	for _, path := range []string{"games/a", "roms/b"} {
		staged, err := run.Stage(w.Context(), install.Location{Path: path}, content.Of([]byte(path)))
		w.Must(err)
		defer staged.Discard()
		_, err = staged.Write([]byte(path))
		w.Must(cmp.Or(err, staged.Verify()))
	}
	checkSetAside(w, linked.Root, 0)
}

func TestOnALinkedDiskAGapIsClosedWithACopy(t *testing.T) {
	w := New(t)
	linked, stray := cutOnALinkedDisk(t, w)
	w.Must(os.Link(stray, filepath.Join(linked.Root, "moved by the user")))
	recoverCard(w)
	linked.CheckTwinsAreSetAside(w)
	if got := w.Contents(filepath.Join(linked.Root, "x")); got != "newer" {
		t.Fatalf("the file holds %q", got)
	}
}

// Beside the INI it looks like litter, and whoever deletes it frees the INI.
func TestTheTwinOfANewINIIsSetAsideAtTheNextRun(t *testing.T) {
	w := newInMemory(t)
	w.INI = filepath.Join(w.Card, "downloader.ini")
	w.Configure("", "main")
	w.PublishFiles(nil)
	card := diskOf(w, disktest.FAT)
	create := func() { w.Must(install.CreateFile(filepath.Join(w.Card, "downloader/more.ini"), []byte("; empty\n"))) }
	for _, c := range disktest.WithTwins(t, card.Record(t, create)) {
		restore(t, w, c)
		w.Sync()
		card.CheckTwinsAreSetAside(w)
	}
}

func TestARunDoesNotDisturbTheReplacementOfTheProgram(t *testing.T) {
	w := newInMemory(t)
	diskOf(w, disktest.FAT).SkipFlushes(t)
	w.INI = filepath.Join(w.Card, "downloader.ini")
	w.Configure("", "main")
	w.PublishFiles(nil)
	w.Must(install.ReplaceProgram(filepath.Join(w.Card, "downloader.exe"), strings.NewReader("new"), func(string) error {
		w.Sync()
		return nil
	}))
	checkSetAside(w, w.Card, 0)
}

func TestAProgramThatADiskErrorLeftHalfRenamedIsNotFreed(t *testing.T) {
	w := newInMemory(t)
	card := diskOf(w, disktest.FAT)
	card.FailRenameHalfWay(t, 1, syscall.EIO)
	if install.ReplaceProgram(filepath.Join(w.Card, "downloader.exe"), strings.NewReader("new"), func(string) error { return nil }) == nil {
		t.Fatal("replacing the program did not fail")
	}
	w.Holds(Files{"downloader.exe": "new"}.With(play(w)))
}

// A cut that half saves both renames would leave neither version a name.
func TestTheTwoRenamesOfAnINIAreSavedApart(t *testing.T) {
	w := newInMemory(t)
	w.Write(w.Card, Files{"a.ini": "old"})
	card, err := install.Open(w.Context(), install.Layout{Base: w.Card, System: w.Card})
	w.Must(err)
	defer card.Close()
	var steps []string
	diskOf(w, disktest.FAT).Watch(t, &hook{before: func(step, path string) error {
		if step == "sync" || step == "rename" && strings.Contains(path, "a.ini") {
			steps = append(steps, step)
		}
		return nil
	}})
	w.Must(card.WriteFile(filepath.Join(w.Card, "a.ini"), []byte("new")))
	if got := strings.Join(steps, " "); !strings.Contains(got, "sync rename sync rename sync") {
		t.Fatalf("the steps were %q", got)
	}
}

func TestLogsThatAnEarlierReleaseLeftAsTwinsCostNoGame(t *testing.T) {
	w := newInMemory(t)
	diskOf(w, disktest.FAT).SkipFlushes(t)
	w.PublishFiles(nil)
	logs := filepath.Join(w.Card, install.ConfigFolder)
	w.Write(logs, Files{"downloader.log": "the last", "downloader_old4.log": "an old one"})
	w.Must(os.Link(filepath.Join(logs, "downloader_old4.log"), filepath.Join(logs, "downloader_old5.log")))
	games := Files{}
	for range 3 {
		w.Sync()
		games = games.With(play(w))
	}
	w.Holds(games)
	checkSetAside(w, w.Card, 1)
}

func TestSwitchingOffAfterAnyRunSetsNothingAside(t *testing.T) {
	w := newInMemory(t)
	setUpSmallUpdate(w)
	for range 2 { // The second has nothing to do.
		for _, c := range record(t, w, disktest.FAT) {
			if c.AtTheEnd {
				restore(t, w, c)
				w.Sync()
				checkSetAside(w, w.Card, 0)
			}
		}
	}
}

func TestRenamesThatTheDiskFailedToSaveStayOutOfTheState(t *testing.T) {
	w := newInMemory(t)
	w.Configure("file_checking = fastest", "main")
	u := setUpSmallUpdate(w)
	placed, failed := false, false
	diskOf(w, disktest.FAT).Watch(t, &hook{before: func(step, path string) error {
		placed = placed || step == "rename" && path == filepath.Join(w.Card, "a/changes")
		if step == "sync" && placed && !failed {
			failed = true
			return syscall.EIO
		}
		return nil
	}})
	w.Run().Exits(13).Says("the state cannot be saved")
	w.Write(w.Card, Files{"a/changes": "???"})
	w.Sync()
	w.Holds(u.updated)
}

func TestARenameThatIsRefusedSetsNothingAside(t *testing.T) {
	w := newInMemory(t)
	w.Write(w.Card, Files{"downloader.exe": "old", "a.ini": "old"})
	card, err := install.Open(w.Context(), install.Layout{Base: w.Card, System: w.Card})
	w.Must(err)
	defer card.Close()
	diskOf(w, disktest.FAT).Watch(t, &hook{before: func(step, path string) error {
		if step == "rename" && !strings.Contains(path, ".downloader-twins") {
			return syscall.EACCES
		}
		return nil
	}})
	if card.WriteFile(filepath.Join(w.Card, "a.ini"), []byte("new")) == nil {
		t.Error("writing the INI did not fail")
	}
	if install.ReplaceProgram(filepath.Join(w.Card, "downloader.exe"), strings.NewReader("new"), func(string) error { return nil }) == nil {
		t.Error("replacing the program did not fail")
	}
	checkSetAside(w, w.Card, 0)
	w.Holds(Files{"downloader.exe": "old", "a.ini": "old"})
}

func TestAnINIThatAnotherRunPutsInPlaceMeanwhileIsNotReplacedByTheOld(t *testing.T) {
	w := newInMemory(t)
	aside := Files{".downloader-abcdefgh-a.ini.old": "old"}
	w.Write(w.Card, aside)
	diskOf(w, disktest.FAT).Watch(t, &hook{before: func(step, _ string) error {
		if step == "sync" && !disk.Exists(filepath.Join(w.Card, "a.ini")) {
			w.Write(w.Card, Files{"a.ini": "new"})
		}
		return nil
	}})
	install.RestoreSettings(w.Card)
	w.FolderHolds(w.Card, aside.With(Files{"a.ini": "new"}))
}

func TestAnINIThatACutLeftAsideIsReadThereAndPutBackOnlyUnderTheLock(t *testing.T) {
	w := newInMemory(t)
	diskOf(w, disktest.FAT).SkipFlushes(t)
	w.PublishFiles(Files{"a/x": "1"})
	w.Publish("more", Database{Files: w.Loose(Files{"b/y": "2"})})
	main, dropIn := w.Contents(w.INI), "[more]\ndb_url = "+w.Site.URL+"/more.json\n"
	w.INI = filepath.Join(w.Card, "downloader.ini")
	aside := Files{".downloader-abcdefgh-downloader.ini.old": main, ".downloader-abcdefgh-downloader_more.ini.next": dropIn}
	w.Write(w.Card, aside)
	other, err := install.Open(t.Context(), install.Layout{Base: w.Card})
	w.Must(err)
	w.Sync("--dry-run").Says("a/x", "b/y")
	w.Sync("doctor").Says("INI: ok")
	w.Run().Exits(16)
	w.Holds(aside)
	other.Close()
	w.Sync()
	w.Holds(aside.With(Files{"downloader.ini": main, "downloader_more.ini": dropIn, "a/x": "1", "b/y": "2"}))
}
