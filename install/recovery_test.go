//go:build unix

package install_test

import (
	"cmp"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"testing"

	"downloader/install"
	. "downloader/internal/dev/testworld"
	"downloader/internal/disk/disktest"
)

// A hook is called before each step, and may fail it.
type hook struct {
	mu     sync.Mutex
	before func(step, path string) error
}

func (h *hook) After()               { h.mu.Unlock() }
func (h *hook) Synced(_, _ []string) {}
func (h *hook) SyncedWhole()         {}

func (h *hook) Before(step, path string) error {
	h.mu.Lock()
	return h.before(step, path)
}

// runHooked runs a command with before called ahead of each step.
func runHooked(w *World, before func(step, path string) error, args ...string) Result {
	defer diskOf(w, disktest.WithLinks).Watch(w, &hook{before: before})()
	return w.Run(args...)
}

// killAfterRename leaves the card and the drives as a kill would, straight after a command has placed a file.
func killAfterRename(w *World, target string, args ...string) {
	w.Helper()
	var left Files
	var err error
	renamed := false
	runHooked(w, func(step, path string) error {
		if renamed && left == nil {
			left, err = Read(w.Dir)
		}
		renamed = renamed || step == "rename" && path == target
		return nil
	}, args...).Exits(0)
	if err != nil || left == nil {
		w.Fatalf("no step came after a rename to %s: %v", target, err)
	}
	w.Must(os.RemoveAll(w.Dir))
	w.Write(w.Dir, left)
}

// The database goes back to the version that the state has, so nothing else would have the file hashed.
func TestAFileThatAPowerCutDamagedIsRepaired(t *testing.T) {
	w := New(t)
	w.Configure("file_checking = fastest", "main")
	w.PublishFiles(Files{"a/x": "old"})
	w.Sync()
	w.PublishFiles(Files{"a/x": "new"})
	killAfterRename(w, filepath.Join(w.Card, "a/x"))
	w.Write(w.Card, Files{"a/x": "???"})
	w.PublishFiles(Files{"a/x": "old"})
	w.Sync()
	w.Holds(Files{"a/x": "old"})
}

// plugDrive makes the card a MiSTer's, and returns the root of a drive that has a folder of games.
func plugDrive(w *World) string {
	drive := filepath.Join(w.Root(), "media/usb0")
	w.Write(drive, Files{"games/NES/mine": "mine"})
	w.Write(w.Root(), Files{"proc/self/mountinfo": "2 0 8:2 / /media/usb0 rw - exfat /dev/sda1 rw\n"})
	w.Card = filepath.Join(w.Root(), "media/fat")
	w.Must(os.Mkdir(w.Card, 0o777))
	return drive
}

func publishForDrive(w *World, data string) {
	entries := w.Loose(Files{"games/NES/x": data})
	entries["games/NES/x"].Path = "pext"
	w.Publish("main", Database{Files: entries})
}

func TestAFileOnADriveThatWasAwayDuringRecoveryIsHashedOnItsReturn(t *testing.T) {
	w := New(t)
	w.Configure("file_checking = fastest", "main")
	drive, away := plugDrive(w), filepath.Join(w.Dir, "away")
	publishForDrive(w, "old")
	w.Sync()
	publishForDrive(w, "new")
	killAfterRename(w, filepath.Join(drive, "games/NES/x"))
	w.Must(os.Rename(drive, away))
	w.Sync("hold", "other") // It recovers the run and installs nothing.
	w.Must(os.Rename(away, drive))
	publishForDrive(w, "old")
	w.Sync()
	w.FolderHolds(drive, Files{"games/NES/mine": "mine", "games/NES/x": "old"})
}

// A repair leaves the head as it is, so saving the state flushes nothing.
func TestARepairIsDurableWhenTheRunEnds(t *testing.T) {
	w := New(t)
	w.Configure("file_checking = verify_integrity", "main")
	w.PublishFiles(Files{"a/x": "right"})
	w.Sync()
	w.Write(w.Card, Files{"a/x": "wrong"})
	for _, c := range record(t, w, disktest.WithLinks) {
		if got := c.Files["a/x"]; c.AtTheEnd && got != "right" {
			t.Errorf("%s: the file holds %q", c.Where, got)
		}
	}
}

// On exFAT a rename that fails may already have taken the old name away.
func TestARescueStaysWhenAFailedRenameTookTheOriginal(t *testing.T) {
	w := New(t)
	w.Write(w.Card, Files{"a/x": "mine"})
	w.PublishFiles(Files{"a/x": "theirs"})
	runHooked(w, func(step, path string) error {
		if step == "rename" && path == filepath.Join(w.Card, "a/x") {
			return cmp.Or(os.Remove(path), error(syscall.EIO))
		}
		return nil
	}).Exits(20)
	w.FolderHolds(filepath.Join(w.Card, install.ConfigFolder, "rescued"), Files{"1/a/x": "mine"})
}

func TestRecoveryClearsOnlyItsOwnFilesFromAmongTheUsers(t *testing.T) {
	w := New(t)
	mine := Files{"a/mine": "mine", "a/.hidden": "also mine"}
	w.Write(w.Card, mine)
	w.PublishFiles(Files{"a/x": "1"})
	var left disktest.Crash
	var err error
	renames := 0
	runHooked(w, func(step, path string) error {
		if step != "rename" || path != filepath.Join(w.Card, "a/x") {
			return nil
		}
		renames++
		if renames == 1 {
			return syscall.EXDEV // So that the file is staged again, beside its target.
		}
		left.Files, err = Read(w.Card)
		return nil
	}).Exits(0)
	w.Must(err)
	restore(t, w, left)
	if beside, _ := Installed(w.Card); len(beside) != len(mine)+1 {
		t.Fatalf("the kill left %q", beside)
	}
	w.Sync()
	w.Holds(mine.With(Files{"a/x": "1"}))
}

func TestAnUpdateAfterAKillDoesNotUndoHalfARollback(t *testing.T) {
	w := New(t)
	w.PublishFiles(Files{"a/x": "old"})
	w.Sync()
	w.PublishFiles(Files{"a/x": "new"})
	w.Sync()
	killAfterRename(w, filepath.Join(w.Card, "a/x"), "rollback")
	w.Sync()
	w.Holds(Files{"a/x": "old"})
}
