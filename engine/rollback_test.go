package engine_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"downloader/install"
	. "downloader/internal/dev/testworld"
)

func publishCores(w *World, files Files) {
	entries := w.Loose(files)
	for name, entry := range entries {
		if filepath.Ext(name) == ".rbf" {
			entry.Tangle = []string{"nes"}
		}
	}
	w.Publish("main", Database{Files: entries})
}

func TestAnUpdateThatTookTwoRunsIsOneUpdate(t *testing.T) {
	old, updated := Files{"NES_1.rbf": "good", "a/x": "1"}, Files{"NES_2.rbf": "broken", "a/x": "2", "slow": "123"}
	for name, c := range map[string]struct {
		args []string
		want Files
	}{
		"all of it":       {nil, old},
		"by the new core": {[]string{"NES_2.rbf"}, Files{"NES_1.rbf": "good", "a/x": "2", "slow": "123"}},
		"by the old core": {[]string{"NES_1.rbf"}, Files{"NES_1.rbf": "good", "a/x": "2", "slow": "123"}},
	} {
		t.Run(name, func(t *testing.T) {
			w := world(t)
			publishCores(w, old)
			w.Sync()
			publishCores(w, updated)
			killWhen(w, "NES_2.rbf", "broken")
			w.Sync()
			w.Sync(append([]string{"rollback"}, c.args...)...)
			w.Holds(c.want)
		})
	}
}

func TestALaterUpdateIsNotJoinedToOneThatWasCutShort(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"first": "1", "slow": "123"})
	killWhen(w, "first", "1")
	w.PublishFiles(Files{"first": "1", "second": "2"})
	w.Sync()
	w.Sync("rollback")
	w.Holds(Files{"first": "1"})
}

func TestAnOldCoreThatWentInALaterRunComesBack(t *testing.T) {
	w := world(t)
	publishCores(w, Files{"NES_1.rbf": "good"})
	w.Sync()
	entries := w.Loose(Files{"NES_2.rbf": "broken"})
	entries["NES_2.rbf"].Tangle = []string{"NES"}
	w.Publish("main", Database{Files: entries, Archives: map[string]*Archive{"z": w.Archive("z", Files{"z/x": "1"})}})
	w.Site.SetFaults(&Fault{Match: "summaries", Status: 404}) // Doubt keeps the old core for now.
	w.Run().Exits(20)
	w.Site.SetFaults()
	w.Sync()
	w.Sync("rollback", "NES_2.rbf")
	w.Holds(Files{"NES_1.rbf": "good", "z/x": "1"})
}

func updateLargeFiles(w *World) (old Files) {
	old, updated := Files{}, Files{}
	for _, name := range []string{"a", "b", "c", "d"} {
		old[name], updated[name] = Noise("old"+name, 2*mebibyte), Noise("new"+name, 2*mebibyte)
	}
	for _, version := range []Files{old, updated} {
		w.PublishFiles(version)
		w.Sync()
	}
	return old
}

func TestARollbackTakesTurnsOnANearlyFullCard(t *testing.T) {
	onBothDisks(t, 32, func(w *World) {
		old := updateLargeFiles(w)
		game := fillUp(w, 3*mebibyte)
		w.Sync("rollback")
		w.Holds(old.With(game))
	})
}

func TestARollbackThatDoesNotFitKeepsWhatItWouldRestore(t *testing.T) {
	w := smallCard(t, "ext4", 32)
	old := updateLargeFiles(w)
	fillUp(w, mebibyte)
	w.Run("rollback").Exits(1).Says("nothing was changed", "not enough space")
	w.Must(os.Remove(filepath.Join(w.Card, "game.iso")))
	w.Sync("rollback")
	w.Holds(old)
}

func TestOnExFATARollbackNeedsNoRoomForWhatItRestores(t *testing.T) {
	w := smallCard(t, "exfat", 32)
	old := updateLargeFiles(w)
	game := fillUp(w, mebibyte)
	w.Sync("rollback")
	w.Holds(old.With(game))
}

func TestOnExFATARollbackWorksWithNoByteFree(t *testing.T) {
	w := smallCard(t, "exfat", 32)
	old := updateLargeFiles(w)
	empty := w.FillCard(0)
	w.Sync("rollback")
	empty()
	w.Holds(old)
}

func TestARollbackWithNoRoomForTheStateSaysThatItNeedsSome(t *testing.T) {
	w := smallCard(t, "exfat", 32)
	updateLargeFiles(w)
	w.Must(os.Remove(filepath.Join(w.Card, install.ConfigFolder, "state/headroom")))
	fillUp(w, 64<<10)
	if output := w.Run("rollback").Exits(1).Says("not enough space").Output; strings.Contains(output, " 0 B is needed") {
		t.Fatal(output)
	}
}

func TestARunThatOnlyClearsUpIsUndoneWithTheOneThatWasStopped(t *testing.T) {
	w := world(t)
	old := Files{"NES_1.rbf": "good"}
	publishCores(w, old)
	w.Sync()
	publishCores(w, Files{"NES_2.rbf": "broken"})
	if run := runWithMishap(w, mishap{At: 2}, "sync"); run.code != 130 || len(run.named("file_remove")) > 0 {
		t.Fatalf("the run was not interrupted after its install: %+v", run)
	}
	w.Sync()
	w.Sync("rollback")
	w.Holds(old)
}

func TestARollbackCanBePreviewed(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"a/x": "1", "a/y": "2"})
	w.Sync()
	want := Files{"a/x": "one", "b/z": "3"}
	w.PublishFiles(want)
	w.Sync()
	w.Sync("rollback", "--dry-run").Says("replace a/x", "add     a/y", "remove  b/z", "1 added, 1 updated, 1 removed")
	w.Holds(want)
	w.Sync().Says("Everything is up to date") // Nothing is held.
}

func TestAnUpdateThatWasRepeatedForAFailedFileIsOneUpdate(t *testing.T) {
	w := world(t)
	old := Files{"NES_1.rbf": "good", "notes": "1"}
	publishCores(w, old)
	w.Sync()
	publishCores(w, Files{"NES_2.rbf": "broken", "notes": "2"})
	w.Site.SetFaults(&Fault{Match: "notes", Status: 404})
	w.Run().Exits(20)
	w.Site.SetFaults()
	w.Sync()
	w.Sync("rollback")
	w.Holds(old)
}
