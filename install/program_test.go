package install

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"downloader/internal/disk"
	"downloader/internal/disk/disktest"
)

const programName = "downloader.exe"

// A stopper lets some steps happen. Then it fails one or, as a kill does, all the rest.
type stopper struct {
	left    int
	kills   bool
	stopped bool
	done    []string
}

func (s *stopper) Before(step, _ string) error {
	s.left--
	if s.left == -1 || s.left < 0 && s.kills {
		s.stopped = true
		return syscall.EIO
	}
	s.done = append(s.done, step)
	return nil
}
func (*stopper) Synced(_, _ []string) {}
func (*stopper) SyncedWhole()         {}
func (*stopper) After()               {}

func startProgram(path string) string {
	said, _ := exec.Command(path).Output()
	return strings.TrimSpace(string(said))
}

func replaceWith(path, word string, s *stopper) error {
	return ReplaceProgram(path, strings.NewReader("#!/bin/sh\necho "+word+"\n"), func(staged string) error {
		s.done = append(s.done, "try")
		if startProgram(staged) != word {
			return errors.New("it did not start")
		}
		return nil
	})
}

func TestAProgramStartsWhereverItsReplacementStops(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the programs are shell scripts")
	}
	defer func() { runningIsPinned = false }()
	for _, format := range []disktest.Format{disktest.WithLinks, disktest.FAT} {
		for _, runningIsPinned = range []bool{false, true} {
			for _, kills := range []bool{false, true} {
				t.Run(fmt.Sprintf("%s, pinned %t, killed %t", format, runningIsPinned, kills), func(t *testing.T) {
					for step := 0; stopReplacement(t, format, &stopper{left: step, kills: kills}); step++ {
					}
				})
			}
		}
	}
}

func stopReplacement(t *testing.T, format disktest.Format, s *stopper) (stopped bool) {
	folder := t.TempDir()
	path, aside := filepath.Join(folder, programName), filepath.Join(folder, "downloader.old.exe")
	if err := os.WriteFile(path, []byte("#!/bin/sh\necho old\n"), 0o755); err != nil {
		t.Fatal(err)
	}
	stop := disktest.Disk{Root: folder, Format: format}.Watch(t, s)
	err := replaceWith(path, "new", s)
	stop()
	if runningIsPinned && s.kills && !disk.Exists(path) { // Between the two renames.
		if err := os.Rename(aside, path); err != nil {
			t.Fatalf("after %q: %v", s.done, err)
		}
	}
	if said := startProgram(path); said != "new" && (said != "old" || err == nil) {
		t.Errorf("after %q and the error %v, the program says %q", s.done, err, said)
	}
	if rename := slices.Index(s.done, "rename"); rename >= 0 && (!slices.Contains(s.done[:rename], "sync") || !slices.Contains(s.done[:rename], "try")) {
		t.Errorf("renamed before the new program was flushed and had started: %q", s.done)
	}
	if !s.stopped && (err != nil || slices.Index(s.done, "rename") < 0 || !slices.Contains(s.done[slices.Index(s.done, "rename"):], "sync")) {
		t.Errorf("an undisturbed replacement took the steps %q: %v", s.done, err)
	}
	disktest.Disk{Root: folder, Format: format}.SkipFlushes(t)
	if err := replaceWith(path, "newer", &stopper{}); err != nil || startProgram(path) != "newer" {
		t.Errorf("after %q, the next replacement failed: %v", s.done, err)
	}
	left := slices.DeleteFunc(inUse(folder), func(name string) bool { return name == filepath.Base(aside) })
	if disk.Exists(aside) != runningIsPinned || len(left) > 1 {
		t.Errorf("after %q, the next replacement left %q", s.done, left)
	}
	return s.stopped
}

func inUse(folder string) []string {
	return slices.DeleteFunc(disk.Names(folder), func(name string) bool { return name == ".downloader-twins" })
}

func TestACreatedFileIsWholeOrAbsent(t *testing.T) {
	for step, stopped := 0, true; stopped; step++ {
		folder, s := t.TempDir(), &stopper{left: step}
		path := filepath.Join(folder, "downloader_x.ini")
		disktest.Disk{Root: folder, Format: disktest.FAT}.Watch(t, s)
		err := CreateFile(path, []byte("whole"))
		if data, _ := os.ReadFile(path); string(data) != "whole" && (err == nil || len(inUse(folder)) > 0) {
			t.Errorf("after %q and the error %v, there is %q with %q", s.done, err, disk.Names(folder), data)
		}
		if stopped = s.stopped; !stopped && CreateFile(path, nil) == nil {
			t.Error("a file was replaced")
		}
	}
}
