//go:build unix

package install_test

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"downloader/install"
	"downloader/internal/disk"
	"downloader/internal/disk/disktest"
	. "downloader/internal/testworld"
)

// These tests take single cuts and errors on FAT that the recorded crashes do not reach.

func checkSetAside(w *World, root string, count int) {
	w.Helper()
	if twins := disk.TwinsOn(root).Paths; len(twins) != count {
		w.Fatalf("it set aside %q, want %d files", twins, count)
	}
}

func TestATwinIsNotPutInUseWhenThereIsNoRoomForACopy(t *testing.T) {
	w := newInMemory(t)
	setUpSmallUpdate(w)
	card, moved := diskOf(w, disktest.FAT), 0
	for _, c := range disktest.WithTwins(t, record(t, w, disktest.FAT)) {
		if restore(t, w, c); c.Twins["a/changes"] == "" {
			continue
		}
		moved++
		w.Must(os.Rename(filepath.Join(w.Card, "a/changes"), filepath.Join(w.Card, "mine")))
		card.Watch(t, &hook{before: func(step, path string) error {
			if step == "open" && strings.Contains(path, "partial") {
				return syscall.ENOSPC
			}
			return nil
		}})
		recoverCard(w)
		card.CheckTwinsAreSetAside(w)
	}
	if moved == 0 {
		t.Fatal("no crash left the file a twin")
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
