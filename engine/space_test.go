package engine_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"downloader/install"
	. "downloader/internal/dev/testworld"
)

// smallCard checks space, on a disk of its own.
func smallCard(t *testing.T, kind string, megabytes int64) *World {
	w := world(t)
	delete(w.Env, "SKIP_FREE_SPACE_CHECKS")
	w.Mount(kind, w.Card, megabytes)
	w.Configure("minimum_system_free_space_mb = 1", "main")
	return w
}

func onBothDisks(t *testing.T, megabytes int64, test func(w *World)) {
	t.Parallel()
	for _, kind := range []string{"ext4", "exfat"} {
		t.Run(kind, func(t *testing.T) { test(smallCard(t, kind, megabytes)) })
	}
}

func freeBytes(w *World) int64 {
	space, err := install.Measure(w.Card)
	w.Must(err)
	return space.Free
}

// fillUp gives the user a file that leaves about this much free.
func fillUp(w *World, leave int64) Files {
	game := Files{"game.iso": string(make([]byte, freeBytes(w)-leave))}
	w.Write(w.Card, game)
	return game
}

func publishTagged(w *World, id string, byTag map[string]Files) {
	entries := map[string]*Entry{}
	for tag, files := range byTag {
		for name, entry := range w.Loose(files) {
			entry.Tags, entries[name] = []string{tag}, entry
		}
	}
	w.Publish(id, Database{Files: entries})
}

func TestAnUpdateThatIsRefusedForSpaceRemovesNothing(t *testing.T) {
	w := world(t)
	old := Files{"cores/Game_20260101.rbf": "old", "docs/guide v1": "no name ties it to its successor"}
	w.PublishFiles(old)
	w.Sync()
	delete(w.Env, "SKIP_FREE_SPACE_CHECKS")
	w.Configure("minimum_system_free_space_mb = 2000000000", "main")
	w.PublishFiles(Files{"cores/Game_20260401.rbf": "new", "manuals/guide v2": "2"})
	w.Sync("check").Says("UPDATE_AVAILABLE")
	w.Run().Exits(20).Says("not enough space", "kept until its replacement arrives")
	w.Holds(old)
	if _, err := os.Stat(filepath.Join(w.Card, "manuals")); err == nil {
		t.Fatal("it made a folder for a file that it refused")
	}
}

func TestADatabaseThatDoesNotFitStopsNoOther(t *testing.T) {
	for _, order := range [][]string{{"main", "roms"}, {"roms", "main"}} {
		t.Run(order[0]+" first", func(t *testing.T) {
			w := smallCard(t, "ext4", 16)
			w.Configure("minimum_system_free_space_mb = 1", order...)
			w.PublishFiles(Files{"a/core.rbf": "small"})
			w.Publish("roms", Database{Files: w.Loose(Files{"games/big.rom": Noise("big", 20*mebibyte)})})
			if hits := w.Run().Exits(20).Says("not enough space", "games/big.rom").Hits.For("big.rom"); len(hits) > 0 {
				t.Fatalf("it asked for %+v", hits)
			}
			w.Holds(Files{"a/core.rbf": "small"})
		})
	}
}

func TestReplacementsAndRenamedCoresTakeTurns(t *testing.T) {
	version := func(date string) Files {
		files := Files{}
		for i := range 3 {
			files[fmt.Sprintf("cores/C%d_%s.rbf", i, date)] = Noise(fmt.Sprint(i, date), 2*mebibyte)
			files[fmt.Sprint("disks/", i)] = Noise(fmt.Sprint(date, i), 2*mebibyte)
		}
		return files
	}
	onBothDisks(t, 32, func(w *World) {
		w.PublishFiles(version("20260101"))
		w.Sync()
		game := fillUp(w, 3*mebibyte)
		w.PublishFiles(version("20260401"))
		w.Sync()
		w.Holds(version("20260401").With(game))
	})
}

func TestWhatAFilterLeavesOutMakesRoom(t *testing.T) {
	onBothDisks(t, 16, func(w *World) {
		arcade, console := Files{"arcade/x": Noise("a", 8*mebibyte)}, Files{"console/x": Noise("c", 8*mebibyte)}
		publishTagged(w, "main", map[string]Files{"arcade": arcade, "console": console})
		w.Sync("--filter", "arcade")
		w.Sync("--filter", "console")
		w.Holds(console)
	})
}

func TestABrokenDownloadCountsAsRoomAlreadyTaken(t *testing.T) {
	w := smallCard(t, "ext4", 16)
	want := Files{"a/big": Noise("big", 9*mebibyte)}
	w.PublishFiles(want)
	w.Site.SetFaults(&Fault{Match: "a/big", StallAfter: 7 * mebibyte})
	empty := freeBytes(w)
	w.RunUntil(interruptWhen(t, func() bool { return freeBytes(w) < empty-6*mebibyte })).Exits(130)
	w.Site.SetFaults()
	if fetched := w.Sync().Hits.For("a/big").Bytes(); fetched > 4*mebibyte {
		t.Fatalf("it fetched %d bytes", fetched)
	}
	w.Holds(want)
}

func TestTheUsersVersionIsChargedForBeforeTheDownload(t *testing.T) {
	w := smallCard(t, "exfat", 24)
	mine := Files{"games/disk.vhd": Noise("played", 8*mebibyte)}
	w.Write(w.Card, mine)
	w.PublishFiles(Files{"games/disk.vhd": Noise("fresh", 8*mebibyte)})
	if hits := w.Run().Exits(20).Says("not enough space").Hits.For("disk.vhd"); len(hits) > 0 {
		t.Fatalf("it asked for %+v", hits)
	}
	w.Holds(mine)
}

func TestTheUndoAreaIsMeasuredInClusters(t *testing.T) {
	w := smallCard(t, "exfat", 16)
	w.Configure("minimum_system_free_space_mb = 1\nundo_mb = 1", "main")
	w.PublishFiles(Many("cheats", 400, 10))
	w.Sync()
	w.PublishFiles(nil)
	w.Sync()
	space, err := install.Measure(w.Card)
	w.Must(err)
	if count := int64(len(kept(w, "state/undo"))); count != mebibyte/space.Block {
		t.Fatalf("it keeps %d files, in clusters of %d bytes", count, space.Block)
	}
}

func TestALowerUndoBudgetAppliesInARunWithNoChange(t *testing.T) {
	w := world(t)
	for _, data := range []string{"old", "new"} {
		w.PublishFiles(Files{"a/x": data})
		w.Sync()
	}
	w.Configure("undo_mb = 0", "main")
	w.Sync()
	if undo := kept(w, "state/undo"); len(undo) > 0 {
		t.Fatalf("it keeps %q", undo)
	}
}

func TestABrokenDownloadIsKeptOnlyWhileSomethingMayWantIt(t *testing.T) {
	w := world(t)
	w.Configure("downloader_retries = 0", "main", "other", "dead")
	w.Publish("other", Database{})
	w.PublishFiles(Files{"a/big": Noise("big", 3*mebibyte)})
	w.Site.SetFaults(&Fault{Match: "a/big", StallAfter: 2 * mebibyte})
	w.RunUntil(interruptWhen(t, func() bool { return len(kept(w, "state/partial")) > 0 })).Exits(130)
	w.Site.SetFaults(&Fault{Match: "main.json", Status: 404})
	w.Run().Exits(21)
	if len(kept(w, "state/partial")) != 1 {
		t.Fatal("the download went while its database could not be read")
	}
	w.Site.SetFaults()
	w.PublishFiles(nil)
	w.Run().Exits(21)
	if len(kept(w, "state/partial")) != 0 {
		t.Fatal("a dead database keeps a download that nothing wants")
	}
}
