package engine_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"downloader/engine"
	. "downloader/internal/dev/testworld"
)

// onExactDisks is for a test that measures the last free bytes, of which ext4 keeps some for root.
func onExactDisks(t *testing.T, test func(w *World)) {
	t.Parallel()
	t.Run("exfat", func(t *testing.T) { test(smallCard(t, "exfat", 32)) })
	t.Run("tmpfs", func(t *testing.T) {
		w := world(t)
		delete(w.Env, "SKIP_FREE_SPACE_CHECKS")
		mountTmpfs(w, w.Card, 32)
		w.Configure("minimum_system_free_space_mb = 1", "main")
		test(w)
	})
}

func TestRemovingMakesRoomOnAFullCard(t *testing.T) {
	errands := map[string]func(w *World){
		"uninstall": func(w *World) { w.Sync("uninstall", "extras") },
		"a filter that is saved": func(w *World) {
			e, err := engine.Open(w.Context(), engine.Options{ConfigPath: w.INI, BasePath: w.Card, Root: w.Root(), Getenv: func(name string) string { return w.Env[name] }})
			w.Must(err)
			saving, err := e.PlanFilter("", new("!extras"))
			w.Must(err)
			_, err = saving.Apply(w.Context())
			e.Close()
			w.Must(err)
			w.Sync()
		},
	}
	for name, errand := range errands {
		for _, free := range []int64{0, 2 * mebibyte} {
			t.Run(fmt.Sprint(name, " with ", free), func(t *testing.T) {
				onExactDisks(t, func(w *World) {
					w.INI = filepath.Join(w.Card, "downloader.ini")
					w.Configure("minimum_system_free_space_mb = 1", "main", "extras")
					publishTagged(w, "extras", map[string]Files{"extras": edition("extras", "1", 4, mebibyte)})
					updateCore(w, nil)
					w.FillCard(free)
					errand(w)
					checkGone(w, "extras")
					if gained := w.FreeOnCard() - free; gained < 3*mebibyte+mebibyte/2 {
						w.Fatalf("only %d bytes have come free", gained)
					}
					empty := w.FillCard(0) // The owner made room for more games.
					w.Sync("hold", "extras")
					empty()
					checkCoreComesBack(w)
				})
			})
		}
	}
}

func TestAFullCardGetsItsHeadroomBackBeforeAnythingElseTakesIt(t *testing.T) {
	onExactDisks(t, func(w *World) {
		w.PublishFiles(Files{"a": "1"})
		w.Sync()
		for _, path := range []string{"a", "b", "c"} {
			w.FillCard(0)
			w.Sync("hold", path)
		}
	})
}

func TestALargeDatabaseIsReadOnAFullCard(t *testing.T) {
	w := smallCard(t, "exfat", 32)
	publishTagged(w, "main", map[string]Files{"docs": edition("docs", "1", 2, mebibyte)})
	w.Serve("main.json", w.Contents(filepath.Join(w.Site.Root, "main.json"))+strings.Repeat(" ", 3*mebibyte))
	w.Sync()
	w.FillCard(0)
	w.Sync("--filter", "!docs")
	checkGone(w, "docs")
}

func TestARunThatWasKilledIsRecoveredOnAFullCard(t *testing.T) {
	onBothDisks(t, 32, func(w *World) {
		w.PublishFiles(edition("a", "1", 3, mebibyte))
		if run := runWithMishap(w, mishap{Kill: true, At: 4}, "sync"); run.code != codeKilled {
			w.Fatalf("the run was not killed: %+v", run)
		}
		w.FillCard(0)
		w.Sync("uninstall", "main")
		checkGone(w, "a/0")
	})
}

func TestAFilterMakesRoomForAPackageThatDoesNotFit(t *testing.T) {
	w := smallCard(t, "exfat", 32)
	files := w.Loose(Files{"docs/big": Noise("docs", 4*mebibyte), "dropped": "1"})
	files["docs/big"].Tags = []string{"extras"}
	packages := Packages{"old": offer(w, Zip(Files{"x": Noise("old", 4*mebibyte)}), Package{Format: "zip", Install: "unpack", Target: "old", Tags: []string{"extras"}})}
	w.Publish("main", Database{Files: files, Packages: packages})
	w.Sync()
	w.FillCard(0)
	delete(files, "dropped")
	packages["new"] = offer(w, Zip(Files{"x": Noise("new", 3*mebibyte)}), Package{Format: "zip", Install: "unpack", Target: "new"})
	w.Publish("main", Database{Files: files, Packages: packages})
	w.Run("--filter", "!extras").Exits(20).Says("not enough space", "2 removed")
	w.Contents(filepath.Join(w.Card, "dropped")) // The package may be what replaces it.
	w.Sync("--filter", "!extras")
	checkGone(w, "dropped")
}

func TestAFullCardHasRoomForTheStateOfManyFiles(t *testing.T) {
	w := world(t)
	usb := plugIn(w)
	mountTmpfs(w, w.Card, 16)
	w.Must(os.MkdirAll(filepath.Join(usb, "games/NES"), 0o777))
	games := Many("games/NES/"+strings.Repeat("long name ", 15)+"folder", 1500, 10)
	archive := w.Archive("z", games)
	archive.Path = "pext"
	w.Publish("main", Database{Archives: map[string]*Archive{"z": archive}})
	w.Sync()
	w.FillCard(0)
	w.Configure("exclude = "+namesOf(games)[0], "main")
	w.Sync().Says("1 removed")
	w.Sync("uninstall", "main")
	w.FolderHolds(usb, nil)
}
