//go:build unix

package install_test

import (
	"os"
	"path/filepath"
	"sync"
	"testing"

	"downloader/install"
	. "downloader/internal/testworld"
)

// A hook is called before each step, and may fail it.
type hook struct {
	mu     sync.Mutex
	before func(step, path string) error
}

func (h *hook) After()               { h.mu.Unlock() }
func (h *hook) Synced(_, _ []string) {}

func (h *hook) Before(step, path string) error {
	h.mu.Lock()
	return h.before(step, path)
}

// runHooked runs a command with before called ahead of each step.
func runHooked(w *World, before func(step, path string) error, args ...string) Result {
	defer install.Watch(w, &hook{before: before}, false)()
	return w.Run(args...)
}

// killAfterRename leaves the card and the drives as a kill would, straight after a sync has placed a file.
func killAfterRename(w *World, target string) {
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
	}).Exits(0)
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

func TestAFileOnADriveThatWasAwayDuringRecoveryIsHashedOnItsReturn(t *testing.T) {
	w := New(t)
	w.Configure("file_checking = fastest", "main")
	drive, away := filepath.Join(w.Root(), "media/usb0"), filepath.Join(w.Dir, "away")
	w.Write(drive, Files{"games/NES/mine": "mine"})
	w.Write(w.Root(), Files{"proc/self/mountinfo": "2 0 8:2 / /media/usb0 rw - exfat /dev/sda1 rw\n"})
	w.Card = filepath.Join(w.Root(), "media/fat")
	w.Must(os.Mkdir(w.Card, 0o777))
	publish := func(data string) {
		entries := w.Loose(Files{"games/NES/x": data})
		entries["games/NES/x"].Path = "pext"
		w.Publish("main", Database{Files: entries})
	}
	publish("old")
	w.Sync()
	publish("new")
	killAfterRename(w, filepath.Join(drive, "games/NES/x"))
	w.Must(os.Rename(drive, away))
	w.Sync("hold", "other") // It recovers the run and installs nothing.
	w.Must(os.Rename(away, drive))
	publish("old")
	w.Sync()
	w.FolderHolds(drive, Files{"games/NES/mine": "mine", "games/NES/x": "old"})
}
