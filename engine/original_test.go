package engine_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"downloader/install"
	. "downloader/internal/dev/testworld"
)

// updateAsTheOriginal changes files of a database as the original downloader would, and says so in its store.
func updateAsTheOriginal(w *World, id string, placed Files, removed ...string) {
	type database struct {
		Files map[string]*Entry `json:"files"`
	}
	store := struct {
		Version   int                 `json:"migration_version"`
		Databases map[string]database `json:"dbs"`
	}{12, map[string]database{}}
	const name = install.ConfigFolder + "/downloader.json"
	if data, err := os.ReadFile(filepath.Join(w.Card, name)); err == nil {
		w.Must(json.Unmarshal(data, &store))
	}
	if store.Databases[id].Files == nil {
		store.Databases[id] = database{map[string]*Entry{}}
	}
	for _, file := range removed {
		w.Must(os.RemoveAll(filepath.Join(w.Card, file)))
		delete(store.Databases[id].Files, file)
	}
	for file, data := range placed {
		store.Databases[id].Files[file] = Describe(data)
	}
	w.Write(w.Card, Files{name: w.JSON(store)}.With(placed))
}

func TestARollbackDoesNotStepOverTheOriginalsUpdates(t *testing.T) {
	for kind, names := range map[string][3]string{
		"in place":           {"a/game.mra", "a/game.mra", "a/game.mra"},
		"a dated core":       {"a/NES_20260101.rbf", "a/NES_20260202.rbf", "a/NES_20260303.rbf"},
		"in another case":    {"a/Game.mra", "a/Game.mra", "a/game.mra"},
		"without its prefix": {"a/Arcade-1942_20260101.rbf", "a/Arcade-1942_20260202.rbf", "a/1942_20260303.rbf"},
		"a core that moved":  {"a/NES_20260101.rbf", "a/NES_20260202.rbf", "b/NES_20260303.rbf"},
	} {
		for _, syncedSince := range []bool{false, true} {
			t.Run(fmt.Sprint(kind, ", synced since: ", syncedSince), func(t *testing.T) {
				w := world(t)
				w.PublishFiles(Files{names[0]: "1", "other": "old"})
				w.Sync()
				w.PublishFiles(Files{names[1]: "2", "other": "new"})
				w.Sync()
				latest := Files{names[2]: "3", "other": "new"}
				w.PublishFiles(latest)
				updateAsTheOriginal(w, "main", latest, names[1])
				if syncedSince {
					w.Sync()
				}
				for _, args := range [][]string{{"rollback"}, {"rollback", "--dry-run"}, {"rollback", names[1]}} {
					w.Run(args...).Exits(1).Says("by the original downloader", names[2])
				}
				w.Holds(latest)
				w.Sync().Says("Everything is up to date") // Nothing is held.
				w.Sync("rollback", "other")
				w.Holds(Files{names[2]: "3", "other": "old"})
			})
		}
	}
}

func TestARollbackSaysThatTheOriginalsOtherChangesStay(t *testing.T) {
	w := world(t)
	for _, version := range []string{"1", "2"} {
		w.PublishFiles(Files{"ours": version})
		w.Sync()
	}
	if out := w.Sync("rollback", "--dry-run").Output; strings.Contains(out, "original") {
		t.Fatal(out)
	}
	updateAsTheOriginal(w, "main", Files{"theirs": "3"})
	w.Sync("rollback").Says("the original downloader has run since")
	w.Holds(Files{"ours": "1", "theirs": "3"})
}

func TestOurOwnLaterUpdateIsNotTakenForTheOriginals(t *testing.T) {
	w := world(t)
	for _, date := range []string{"20260101", "20260202", "20260303"} {
		w.PublishFiles(Files{"NES_" + date + ".rbf": date})
		w.Sync()
	}
	w.Sync("rollback", "NES_20260101.rbf")
	w.Holds(Files{"NES_20260101.rbf": "20260101", "NES_20260303.rbf": "20260303"})
}

func TestTidyKnowsTheCoresThatTheOriginalInstalled(t *testing.T) {
	w := world(t)
	published := Files{"_Console/NES_20260101.rbf": "new"}
	w.Write(w.Card, published.With(Files{"_Console/NES_20240101.rbf": "old"}))
	w.Sync("tidy").Says("run an update first")
	updateAsTheOriginal(w, "main", published)
	w.Sync("tidy").Says("Put 1 old core aside")
	w.Holds(published)
}

func TestARunThatWasLimitedIsNotJoinedAcrossATurnOfTheOriginal(t *testing.T) {
	w := limited(t, Many("a", 3, 10))
	w.PublishFiles(Files{"game.mra": "1"})
	w.Run().Exits(20)
	theirs := Files{"game.mra": "2", oldCore: "theirs"}
	updateAsTheOriginal(w, "main", theirs, namesOf(Many("a", 3, 10))...)
	w.PublishFiles(Files{"game.mra": "3", newCore: "ours"})
	w.Sync()
	w.Sync("rollback")
	w.Holds(theirs)
}

func TestAnAdoptedFileWithTheSameTangleStopsNoRollback(t *testing.T) {
	w := world(t)
	adopted := Files{"Sibling.rbf": "there before"}
	w.Write(w.Card, adopted)
	for _, core := range []string{"NES_1.rbf", "NES_2.rbf"} {
		publishCores(w, adopted.With(Files{core: core}))
		w.Sync()
	}
	w.Sync("rollback")
	w.Sync("rollback").Says("already rolled back")
}

func TestARollbackDoesNotTakeTheLastVersionOfACore(t *testing.T) {
	w := world(t)
	w.Configure("max_removals = 0", "main")
	w.PublishFiles(Files{oldCore: "1"})
	w.Sync()
	w.PublishFiles(Files{newCore: "2"})
	w.Run().Exits(20)
	w.Sync("rollback", "--dry-run")
	updateAsTheOriginal(w, "main", nil, oldCore)
	w.Run("rollback").Exits(1).Says("would leave no version", newCore)
	w.Holds(Files{newCore: "2"})
}

func TestARollbackDoesNotBringBackWhatTheOriginalRemoved(t *testing.T) {
	w := world(t)
	for _, version := range []string{"1", "2"} {
		w.PublishFiles(Files{"dropped": version, "kept": version})
		w.Sync()
	}
	updateAsTheOriginal(w, "main", nil, "dropped")
	w.Sync("rollback").Says("has removed it since")
	w.Holds(Files{"kept": "1"})
}

func TestALaterCoreThatWasAlwaysListedStopsNoRollback(t *testing.T) {
	w := world(t)
	adopted := Files{"_Console/NES_20270101.rbf": "there before"}
	w.Write(w.Card, adopted)
	for _, core := range []string{oldCore, newCore} {
		w.PublishFiles(adopted.With(Files{core: core}))
		w.Sync()
	}
	w.Sync("rollback")
	w.Holds(adopted.With(Files{oldCore: oldCore}))
}

func TestALaterCoreIsNoticedWhereTheOriginalRemovesNothing(t *testing.T) {
	w := world(t)
	for _, core := range []string{oldCore, newCore} {
		w.PublishFiles(Files{core: core})
		w.Sync()
	}
	updateAsTheOriginal(w, "main", Files{"_Console/NES_20260303.rbf": "theirs"})
	w.Run("rollback").Exits(1).Says("NES_20260303.rbf")
}
