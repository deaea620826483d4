//go:build unix

package disk_test

import (
	"os"
	"path/filepath"
	"testing"

	. "downloader/internal/dev/testworld"
	"downloader/internal/disk"
	"downloader/internal/disk/disktest"
)

// leaveTwin gives a file of the card a second name, as a cut in a rename does.
func leaveTwin(w *World, name, twin string) {
	w.Must(os.Link(filepath.Join(w.Card, name), filepath.Join(w.Card, twin)))
}

// These commands write through package os, where the stand-in cannot see what they free.
func checkSetAside(w *World, count int) {
	w.Helper()
	if twins := disk.TwinsOn(w.Card).Paths; len(twins) != count {
		w.Fatalf("it set aside %q, want %d files", twins, count)
	}
}

func TestThePublishingCommandsFreeNoTwin(t *testing.T) {
	w := New(t)
	disktest.Disk{Root: w.Card, Format: disktest.FAT}.SkipFlushes(t)
	source, packed := w.Folder(Files{"x": "1"}), filepath.Join(w.Card, "a.zip")
	w.Sync("archive", "pack", source, packed)
	leaveTwin(w, "a.zip", "a.zip.downloader-new")
	w.Must(os.Rename(packed, filepath.Join(w.Card, "v1.zip")))
	w.Sync("archive", "pack", source, packed)
	checkSetAside(w, 1)

	w.Sync("archive", "extract", packed, filepath.Join(w.Card, "out"))
	leaveTwin(w, "out/x", "out/x.downloader-new")
	w.Sync("archive", "extract", packed, filepath.Join(w.Card, "out"))
	checkSetAside(w, 2)
	w.FolderHolds(filepath.Join(w.Card, "out"), Files{"x": "1"})

	build := func(data string) {
		w.Sync("db", "build", w.Folder(Files{"z/x": data}), "--id", "me", "--base-url", w.Site.URL+"/", "--out", filepath.Join(w.Card, "site"), "--archive", "z")
	}
	build("1")
	archive := "site/archives/" + disk.Names(filepath.Join(w.Card, "site/archives"))[0]
	leaveTwin(w, archive, archive+".downloader-new")
	build("2")
	checkSetAside(w, 3)
}

func TestOnARealDiskLeftoversGoToItsRootEvenWhenItIsFull(t *testing.T) {
	w := New(t)
	w.Mount("exfat", w.Card, 8)
	w.Write(w.Card, Files{"deep/down/first": "1", "deep/down/second": "2"})
	first, second := filepath.Join(w.Card, "deep/down/first"), filepath.Join(w.Card, "deep/down/second")
	filler, err := os.Create(filepath.Join(w.Card, "filler"))
	for w.Must(err); err == nil; {
		_, err = filler.Write(make([]byte, 4096))
	}
	w.Must(filler.Close())
	w.Must(disk.NewWriter().DropLeftovers(first))
	w.Must(os.Truncate(filler.Name(), 0))
	w.Must(disk.NewWriter().DropLeftovers(second))

	twins := disk.TwinsOn(filepath.Join(w.Card, "deep"))
	for path, want := range map[string]string{first: ".downloader-twins-down-first", second: ".downloader-twins/down-second"} {
		if got := twins.Find(path); got != filepath.Join(w.Card, want) || disk.Exists(path) {
			t.Errorf("%s is at %q, want %s", path, got, want)
		}
	}
}

func TestOnOtherDisksLeftoversAreRemoved(t *testing.T) {
	w := New(t)
	w.Write(w.Card, Files{"left": "1"})
	w.Must(disk.NewWriter().DropLeftovers(filepath.Join(w.Card, "left")))
	if names := disk.Names(w.Card); len(names) > 0 {
		t.Errorf("the folder holds %q", names)
	}
}
