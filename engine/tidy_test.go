package engine_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

func TestTidyTakesOnlySupersededCoresAndRollbackReturnsThem(t *testing.T) {
	w := world(t)
	w.Configure("undo_mb = 0\nmax_removals = 0", "main", "other")
	published := Files{"c/NES_20260101.rbf": "1", "c/board.rbf": "2", "c/Pong_20260101.rbf": "3"}
	others := Files{"c/NES_20200101.rbf": "another database's"}
	old := Files{"c/nes_20240101a.RBF": "4", "c/board_20220101.rbf": "5", "c/Arcade-Pong_20250101.rbf": "6"}
	mine := Files{"c/NES_20260301.rbf": "7", "c/NES.rbf": "8", "c/SNES_20200101.rbf": "9", "old/NES_20240101.rbf": "10", "c/NES_20230101.rbf": "-> NES.rbf"}
	w.Write(w.Card, old.With(mine))
	w.PublishFiles(published)
	w.Publish("other", Database{Files: w.Loose(others)})
	w.Sync().Says("c/board_20220101.rbf hides board.rbf", "c/Arcade-Pong_20250101.rbf is an older copy", "tidy")
	staying := published.With(others).With(mine)

	w.Sync("tidy", "--dry-run").Says("c/nes_20240101a.RBF", "c/board_20220101.rbf")
	w.Holds(staying.With(old))
	if hits := w.Sync("tidy").Says("3 old cores", "rescued").Hits; len(hits) > 0 {
		t.Fatalf("it asked for %+v", hits)
	}
	w.Holds(staying)
	w.Sync("tidy").Says("No core was put aside")
	w.Sync()
	w.Sync("rollback")
	w.Holds(staying.With(old))
	if out := w.Sync().Says("Everything is up to date").Output; strings.Contains(out, "held") {
		t.Fatal(out)
	}
	w.Sync("uninstall", "main", "other")
	w.Holds(mine.With(old))
}

func TestTidyLeavesACoreThatIsHeldProtectedOrUnreplaced(t *testing.T) {
	w := world(t)
	entries := w.Loose(Files{"held/A.rbf": "1", "c/B.rbf": "2", "c/C.rbf": "3", "c/D.rbf": "4", "c/E.rbf": "5", "saves/F.rbf": "6"})
	entries["saves/F.rbf"].Overwrite = new(false)
	w.Publish("main", Database{Files: entries})
	w.Sync()
	for _, core := range []string{"held/A", "c/B", "c/C", "c/D", "c/E", "saves/F"} {
		w.Write(w.Card, Files{core + "_20200101.rbf": "old"})
	}
	w.Sync("hold", "held", "c/B.rbf", "c/C_20200101.rbf")
	w.Write(w.Card, Files{"c/D.rbf": "damaged"})
	w.Must(os.Remove(filepath.Join(w.Card, "c/E.rbf")))
	before, err := Installed(w.Card)
	w.Must(err)
	w.Sync("tidy").Says("Left alone: held", "missing or changed")
	w.Holds(before)
}

// The firmware loads the menu by its exact name, so a dated copy hides nothing.
func TestTidyLeavesASpareMenu(t *testing.T) {
	w := world(t)
	w.Configure("", "distribution_mister")
	published, spare := Files{"menu.rbf": "menu", "core.rbf": "core"}, Files{"menu_20200101.rbf": "spare"}
	w.Write(w.Card, spare.With(Files{"core_20200101.rbf": "old"}))
	w.Publish("distribution_mister", Database{Files: w.Loose(published)})
	if out := w.Sync().Says("core_20200101.rbf hides").Output; strings.Contains(out, "menu_20200101.rbf") {
		t.Errorf("it points out the spare:\n%s", out)
	}
	w.Sync("tidy")
	w.Holds(published.With(spare))
}

func TestTidyKeepsACoreOnItsDrive(t *testing.T) {
	w := world(t)
	usb := plugIn(w)
	w.Mount("exfat", usb, 16)
	old, published := Files{"games/X/X_20200101.rbf": "old"}, Files{"games/X/X_20260101.rbf": "new"}
	w.Write(usb, old)
	publishGames(w, published)
	w.Sync()
	w.Write(w.Root(), Files{"proc/self/mountinfo": ""})
	w.Sync("tidy").Says("No core")
	plugIn(w)
	w.Sync("tidy").Says(filepath.Join(usb, ".downloader", "rescued"))
	w.FolderHolds(usb, published)
	w.Sync("rollback")
	w.FolderHolds(usb, published.With(old))
}

func TestTidyRefusesWhileItCannotTellWhatIsTracked(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"A.rbf": "1"})
	w.Sync()
	shards, err := filepath.Glob(filepath.Join(w.Card, "Scripts/.config/downloader/state/shards/*"))
	w.Must(err)
	w.Must(os.WriteFile(shards[0], []byte("damaged"), 0o666))
	w.Run("tidy").Exits(1).Says("run an update first")
}

func TestATidyingThatWasKilledCanBeRolledBack(t *testing.T) {
	w := world(t)
	published, old := Files{"A.rbf": "1"}, Files{"A_20200101.rbf": "old"}
	w.Write(w.Card, old)
	w.PublishFiles(published)
	w.Sync()
	w.Sync("tidy")
	// A kill after the last removal leaves the run's record as the journal.
	state := filepath.Join(w.Card, "Scripts/.config/downloader/state")
	w.Must(os.Rename(filepath.Join(state, "history/2"), filepath.Join(state, "journal")))
	w.Sync().Says("put your version of A_20200101.rbf aside")
	w.Sync("rollback")
	w.Holds(published.With(old))
}
