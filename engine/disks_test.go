package engine_test

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"downloader/install"
	. "downloader/internal/dev/testworld"
)

// republish starts the site afresh, so that a file there can become a folder.
func republish(w *World, files Files) {
	w.Must(os.RemoveAll(w.Site.Root))
	w.PublishFiles(files)
}

func kept(w *World, folder string) []string {
	files, _ := Read(filepath.Join(w.Card, install.ConfigFolder, folder))
	return slices.Sorted(maps.Values(files))
}

func TestRenamesThatChangeOnlyTheSpelling(t *testing.T) {
	for _, disk := range []string{"the test's own", "exfat"} {
		t.Run(disk, func(t *testing.T) {
			w := world(t)
			if disk == "exfat" {
				w.Mount(disk, w.Card, 32)
			}
			w.Configure("allow_delete = 0", "main")
			for _, step := range []Files{{"a/Foo.rbf": "1"}, {"a/foo.rbf": "1"}, {"a/FOO.rbf": "2"}, {"A/FOO.rbf": "3"}, {"A./FOO.rbf.": "3"}} {
				republish(w, step)
				w.Sync()
				have, err := Installed(w.Card)
				w.Must(err)
				for name, data := range step {
					_, exact := have[name]
					if got, err := os.ReadFile(filepath.Join(w.Card, name)); len(have) != 1 || err != nil || string(got) != data || name[0] == 'a' && !exact {
						t.Fatalf("after %q the card holds %q", step, have)
					}
				}
				if hits := w.Sync().Hits; len(hits) != 1 {
					t.Fatalf("after %q a second run asked for %+v", step, hits)
				}
			}
		})
	}
}

func TestExFATRefusesOnlyIllegalNamesAndKeepsOldVersionsForUndo(t *testing.T) {
	w := world(t)
	w.Mount("exfat", w.Card, 32)
	w.PublishFiles(Files{"a/x": "old", "a/y": "goes"})
	w.Sync()
	w.PublishFiles(Files{"a/x": "new", "a/what?.txt": "1", "b:c/d": "2"})
	w.Run().Exits(20).Says(`do not allow '?'`, "a/what?.txt", `do not allow ':'`, "b:c/d")
	w.Holds(Files{"a/x": "new"})
	if undo := kept(w, "state/undo"); !slices.Equal(undo, []string{"goes", "old"}) {
		t.Fatalf("the undo area has %q", undo)
	}
}

func TestAFileBecomesAFolderAndBack(t *testing.T) {
	w := world(t)
	for _, step := range []Files{{"a/x": "1"}, {"a/x/y/z": "2"}, {"a/x": "3"}} {
		republish(w, step)
		w.Sync()
		w.Holds(step)
	}
}

func TestTheUsersFilesInTheWayStay(t *testing.T) {
	w := world(t)
	mine := Files{"a": "my file", "b/x/inner": "in my folder"}
	w.Write(w.Card, mine)
	w.PublishFiles(Files{"a/x": "1", "b/x": "2", "c": "3"})
	w.Run().Exits(20).Says("is a file where a folder is needed", "a folder or special file has its name")
	w.Holds(mine.With(Files{"c": "3"}))
}

func TestTheUsersVersionIsKeptEvenWithoutAnUndoArea(t *testing.T) {
	w := world(t)
	w.Configure("undo_mb = 0", "main")
	w.PublishFiles(Files{"a/edited": "1", "a/plain": "2", "a/late": "3", "a/dropped": "4", "a/dropped late": "5"})
	w.Sync()
	w.Write(w.Card, Files{"a/edited": "my edit", "a/dropped": "my other edit"})
	w.PublishFiles(Files{"a/edited": "one", "a/plain": "two", "a/late": "three"})
	w.Site.SetFaults(&Fault{Match: "a/late", Before: func() { w.Write(w.Card, Files{"a/late": "during the run", "a/dropped late": "also during it"}) }})
	w.Sync().Says("it is kept in", "changed since it was installed\n  a/dropped\n", "while the run was under way\n  a/dropped late")
	w.Holds(Files{"a/edited": "one", "a/plain": "two", "a/late": "three", "a/dropped": "my other edit", "a/dropped late": "also during it"})
	if rescued, undo := kept(w, "rescued"), kept(w, "state/undo"); !slices.Equal(rescued, []string{"during the run", "my edit"}) || len(undo) > 0 {
		t.Fatalf("rescued %q, undo %q", rescued, undo)
	}
}

func TestTheUndoAreaDropsItsOldestFirst(t *testing.T) {
	w := world(t)
	w.Configure("undo_mb = 1", "main")
	version := func(n int) string { return fmt.Sprint(n) + Noise("x", 400_000) }
	for n := range 5 {
		w.PublishFiles(Files{"a/x": version(n), "a/too large": fmt.Sprint(n) + Noise("y", 2*mebibyte)})
		w.Sync()
	}
	if undo := kept(w, "state/undo"); !slices.Equal(undo, []string{version(2), version(3)}) {
		t.Fatalf("the undo area has %.1q", undo)
	}
}

func TestAFullDisk(t *testing.T) {
	for _, disk := range []string{"ext4", "exfat"} {
		t.Run(disk, func(t *testing.T) {
			w := world(t)
			w.Mount(disk, w.Card, 16)
			// These fit only if the undo area gives way.
			var want Files
			for n := range 5 {
				want = Files{"a/x": Noise(fmt.Sprint(n), 4*mebibyte)}
				w.PublishFiles(want)
				w.Sync()
			}
			w.PublishFiles(Files{"a/x": Noise("huge", 20*mebibyte)})
			w.Run().Exits(20).Says("no space is left")
			w.Holds(want)
			if space, err := install.Measure(w.Card); err != nil || space.Free < 4*mebibyte {
				t.Fatalf("it left %d bytes free: %v", space.Free, err)
			}
			// Small files can fill every block, and the state must still be saved.
			w.PublishFiles(want.With(Many("b", 1500, 12_000)))
			w.Run().Exits(20).Says("no space is left")
			w.PublishFiles(want)
			w.Sync()
			w.Holds(want)
		})
	}
}

func TestTheReserveIsCheckedBeforeDownloading(t *testing.T) {
	w := world(t)
	delete(w.Env, "SKIP_FREE_SPACE_CHECKS")
	w.Configure("minimum_system_free_space_mb = 2000000000", "main")
	w.PublishFiles(Files{"a/x": "1"})
	if hits := w.Run().Exits(20).Says("not enough space on "+w.Card, "is free", "is needed", "2.1 PB must stay").Hits; len(hits.For("files/")) > 0 {
		t.Fatalf("it asked for %+v", hits)
	}
}

func TestAReadOnlyDisk(t *testing.T) {
	w := world(t)
	w.Mount("ext4", w.Card, 16)
	w.PublishFiles(Files{"a/x": "1"})
	w.Sync()
	w.Must(exec.Command("mount", "-o", "remount,ro", w.Card).Run())
	w.Run().Exits(13).Says("the disk is read-only")
}

func TestTheUsersLinkToAnotherDisk(t *testing.T) {
	w := world(t)
	w.Mount("ext4", w.Card, 8)
	share := filepath.Join(w.Dir, "share")
	w.Must(os.Mkdir(share, 0o777))
	w.Must(os.Symlink(share, filepath.Join(w.Card, "games")))
	for _, data := range []string{"1", Noise("larger than the card", 10*mebibyte)} {
		w.PublishFiles(Files{"games/NES/x": data})
		w.Sync()
		w.FolderHolds(share, Files{"NES/x": data})
	}
	w.Must(os.Rename(share, share+" away"))
	w.Run().Exits(20).Says("mount that disk")
	w.Must(os.Rename(share+" away", share))
	w.PublishFiles(nil)
	w.Sync()
	w.FolderHolds(share, nil)
	w.Holds(Files{"games": "-> " + share})
}
