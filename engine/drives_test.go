package engine_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	. "downloader/internal/dev/testworld"
)

// plugIn puts the World's card into a MiSTer that has a drive, and returns where that is mounted.
func plugIn(w *World) string {
	w.Card = filepath.Join(w.Root(), "media/fat")
	usb := filepath.Join(w.Root(), "media/usb0")
	w.Must(os.MkdirAll(w.Card, 0o777))
	w.Must(os.MkdirAll(usb, 0o777))
	w.Write(w.Root(), Files{"proc/self/mountinfo": "1 1 8:1 / /media/usb0 rw - ext4 /dev/sda1 rw\n"})
	return usb
}

func publishGames(w *World, files Files) {
	entries := w.Loose(files)
	for _, entry := range entries {
		entry.Path = "pext"
	}
	w.Publish("main", Database{Files: entries})
}

func TestTwoDevicesUpdateOneShareAtOnce(t *testing.T) {
	for _, copied := range []bool{false, true} {
		t.Run(fmt.Sprint("one card is a copy of the other: ", copied), func(t *testing.T) {
			games, share := Many("games/NES", 200, 3000).With(Many("games/PSX", 4, 400_000)), t.TempDir()
			devices := []*World{world(t), New(t)}
			for _, w := range devices {
				usb := plugIn(w)
				w.Must(os.Remove(usb))
				w.Must(os.Symlink(share, usb))
				w.Configure("storage_priority = prefer_external", "main")
				publishGames(w, games)
			}
			if first := devices[0]; copied {
				first.Sync("release", "--all")
				first.Must(os.CopyFS(devices[1].Card, os.DirFS(first.Card)))
			}
			var running sync.WaitGroup
			for _, w := range devices {
				running.Go(func() {
					if result := w.Run(); result.Code != 0 && !copied { // Copies clear each other's downloads.
						t.Errorf("exit code %d:\n%s", result.Code, result.Output)
					}
				})
			}
			running.Wait()
			have, err := Installed(share)
			for name, data := range have {
				if data != games[name] || err != nil {
					t.Fatalf("%s holds the wrong bytes: %v", name, err)
				}
			}
			for _, w := range devices {
				w.Sync()
				w.FolderHolds(share, games)
			}
		})
	}
}

func TestADriveThatDropsOutDuringARun(t *testing.T) {
	for _, moment := range []string{"main.json", "files/"} {
		t.Run(moment, func(t *testing.T) {
			w := world(t)
			usb, disk := plugIn(w), w.Folder(nil)
			mount := func() {
				if out, err := exec.Command("mount", "--bind", disk, usb).CombinedOutput(); err != nil {
					t.Skipf("cannot mount here: %v: %s", err, out)
				}
			}
			unmount := func() { _ = exec.Command("umount", "--lazy", usb).Run() }
			mount()
			t.Cleanup(unmount)
			w.Configure("storage_priority = prefer_external\nfile_checking = fastest", "main")
			publishGames(w, Files{"games/NES/x": "1", "games/NES/dropped": "1"})
			w.Sync()
			want := Files{"games/NES/x": "2"}
			publishGames(w, want)
			w.Site.SetFaults(&Fault{Match: moment, Times: 1, Before: unmount})
			w.Run().Exits(23).Says("went away")
			w.FolderHolds(usb, nil)
			w.Holds(nil)
			mount()
			w.Sync()
			w.FolderHolds(usb, want)
		})
	}
}

func TestAFolderThatTheUserMovedToADriveIsStillTracked(t *testing.T) {
	w := world(t)
	usb := plugIn(w)
	publishGames(w, Files{"games/NES/changes": "1", "games/NES/dropped": "2"})
	w.Sync()
	w.Must(os.Rename(filepath.Join(w.Card, "games"), filepath.Join(usb, "games")))
	want := Files{"games/NES/changes": "3"}
	publishGames(w, want)
	w.Sync()
	w.FolderHolds(usb, want)
	if files, _ := filepath.Glob(filepath.Join(usb, ".downloader/rescued/*")); len(files) > 0 {
		t.Fatalf("it took our own file for the user's: %q", files)
	}
}

func TestASpareCopyOnTheCardCausesNoRepeatedWorkAndGoesWithItsPath(t *testing.T) {
	w := world(t)
	usb, want := plugIn(w), Files{"games/NES/boot.rom": "1"}
	w.Configure("file_checking = exhaustive", "main")
	publishGames(w, want)
	w.Sync()
	w.Must(os.MkdirAll(filepath.Join(usb, "games/NES"), 0o777))
	archive := w.Archive("z", want)
	archive.Path = "pext"
	w.Publish("main", Database{Archives: map[string]*Archive{"z": archive}})
	w.Sync()
	checkSettled(w)
	w.PublishFiles(nil)
	w.Sync()
	w.Holds(nil)
	w.FolderHolds(usb, nil)
}

func TestAFileThatWasMovedToAnUnpluggedDriveDoesNotOutliveItsEntry(t *testing.T) {
	w := world(t)
	usb := plugIn(w)
	games := Files{"games/GB/same": "1", "games/GB/edited": "2"}
	publishGames(w, games)
	w.Sync()
	w.Write(usb, games.With(Files{"games/GB/edited": "mine"}))
	publishGames(w, nil)
	w.Sync()
	w.Holds(nil)
	w.FolderHolds(usb, Files{"games/GB/edited": "mine"})
}
