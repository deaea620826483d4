package engine_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

func checkGone(w *World, path string) {
	w.Helper()
	if _, err := os.Lstat(filepath.Join(w.Card, path)); err == nil {
		w.Fatalf("%s is on the card", path)
	}
}

func TestExcludeFollowsTheINIWhileTheDatabaseIsUnchanged(t *testing.T) {
	w := world(t)
	kept, members := Files{"a/x": "1", "z/kept": "2"}, Files{"z/kept": "2", "z/sub/Big Manual.pdf": "3"}
	w.Publish("main", Database{Files: w.Loose(Files{"a/x": "1", "docs/y": "4"}), Archives: map[string]*Archive{"z": w.Archive("z", members)}})
	w.Sync()
	w.Configure("exclude = DOCS\n  'z/*/big manual.pdf'", "main")
	w.Sync("check").Says("UPDATE_AVAILABLE")
	w.Sync("--dry-run").Says("exclude = DOCS", "exclude = z/*/big manual.pdf")
	w.Sync()
	w.Holds(kept)
	checkGone(w, "docs")
	checkGone(w, "z/sub")
	checkSettled(w)
	w.Sync("why", "z/sub/Big Manual.pdf").Says("dropped by exclude", "not installed")
	w.Configure("", "main")
	w.Sync()
	w.Holds(kept.With(members).With(Files{"docs/y": "4"}))
}

func TestABadGlobChangesNothing(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"a/x": "1"})
	w.Sync()
	w.Configure("exclude = a\n  docs/[a", "main")
	w.Run().Exits(1).Says(`downloader.ini:2: exclude: "docs/[a" is not a valid glob`)
	w.Holds(Files{"a/x": "1"})
}

func TestExcludeInASectionHandsThePathToTheNextDatabase(t *testing.T) {
	w := world(t)
	publishRivals(w)
	w.Configure("", "one", "two")
	w.Sync()
	w.Configure("[one]\ndb_url = "+w.Site.URL+"/one.json\nexclude = a/x\nexclude = b", "two")
	w.Sync().Says("exclude leaves nothing of one")
	w.Holds(Files{"a/x": "second"})
}

func TestExcludeSparesWhatAFilterSparesAndCanBeRolledBack(t *testing.T) {
	w := world(t)
	usb := plugIn(w)
	spared, game := Files{"held": "1", "edited": "mine"}, Files{"games/NES/x": "3"}
	w.Must(os.MkdirAll(filepath.Join(usb, "games/NES"), 0o777))
	publishGames(w, game.With(Files{"held": "1", "edited": "2"}))
	w.Sync()
	w.Sync("hold", "held")
	w.Write(w.Card, spared)
	w.Configure("exclude = *", "main")
	w.Sync()
	w.Holds(spared)
	w.FolderHolds(usb, nil)
	w.Sync("rollback")
	w.Sync()
	w.FolderHolds(usb, game)
}

func TestExcludeAndPackages(t *testing.T) {
	w := world(t)
	files := Files{"main.js": "1", "help/x.pdf": "2"}
	data := Zip(files)
	w.Publish("main", Database{Packages: Packages{
		"open":  offer(w, data, Package{Format: "zip", Install: "unpack", Target: "apps/a"}),
		"whole": offer(w, data, Package{Format: "zip", Install: "file", Target: "b.zip"}),
	}})
	w.Sync()
	w.Configure("exclude = /b.zip", "main")
	w.Sync("--dry-run").Says("exclude = /b.zip")
	if hits := w.Sync().Hits.For("packages/"); len(hits) > 0 {
		t.Fatalf("a glob that cannot reach the package made it ask for %+v", hits)
	}
	w.Holds(under("apps/a", files))
	w.Configure("exclude = /b.zip\n *.pdf", "main")
	w.Sync()
	w.Holds(Files{"apps/a/main.js": "1"})
	checkSettled(w)
	w.Configure("exclude = apps", "main")
	w.Sync()
	w.Holds(Files{"b.zip": data})
	w.Configure("", "main")
	w.Sync()
	w.Holds(under("apps/a", files).With(Files{"b.zip": data}))
}

func TestExcludeKnowsWhereAPluginWouldGo(t *testing.T) {
	w := world(t)
	w.Configure("edgeless_version = 4.1.0\nexclude = Edgeless/Resource/demo_*", "main")
	publishPackage(w, "never fetched", Package{Format: "7z", Install: "drive", Name: "Demo", Version: "1.0", Author: "me"})
	w.Sync()
	w.Holds(nil)
}

func TestAMirrorLeavesOutWhatIsExcludedAndPassesThatOn(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"a/x": "1", "a/unwanted": "2", "b/unwanted": "3"})
	w.Configure("exclude = a/unwanted\n b", "main")
	out := filepath.Join(w.Dir, "mirror")
	if hits := w.Sync("mirror", "--out", out).Hits.For("unwanted"); len(hits) > 0 {
		t.Fatalf("it asked for %+v", hits)
	}
	w.INI = filepath.Join(out, "downloader.ini")
	w.Sync()
	w.Holds(Files{"a/x": "1"})
}

func TestExcludingANewVersionKeepsTheOneOnTheCard(t *testing.T) {
	for _, archived := range []bool{false, true} {
		t.Run(fmt.Sprint("in an archive: ", archived), func(t *testing.T) {
			w := world(t)
			publish := func(core string, news Files) {
				d := Database{Files: w.Loose(news.With(Files{core: core}))}
				if archived {
					d = Database{Files: w.Loose(news), Archives: map[string]*Archive{"z": w.Archive("z", Files{core: core})}}
				}
				w.Publish("main", d)
			}
			w.PublishFiles(Files{oldCore: "good"})
			w.Sync()
			w.Configure("exclude = "+newCore, "main")
			for _, news := range []Files{{"news": "1"}, {"news": "2"}} { // The second run finds the archive unchanged.
				publish(newCore, news)
				w.Sync().Says("exclude leaves its new version out")
				w.Holds(news.With(Files{oldCore: "good"}))
			}
			const fixed = "_Console/NES_20260303.rbf"
			publish(fixed, Files{})
			w.Sync()
			w.Holds(Files{fixed: fixed})
		})
	}
}

func TestAnOldVersionGoesIfItIsUnwantedItself(t *testing.T) {
	for _, settings := range []string{"exclude = NES_*", "exclude = " + newCore + "\nfilter = !nes"} {
		t.Run(settings, func(t *testing.T) {
			w := world(t)
			w.PublishFiles(Files{oldCore: "good"})
			w.Sync()
			w.Configure(settings, "main")
			publishTagged(w, "main", map[string]Files{"nes": {newCore: "broken"}})
			w.Sync()
			w.Holds(nil)
		})
	}
}

func TestAnExcludeLineThatMatchesNothingIsNamedInEveryRun(t *testing.T) {
	w := world(t)
	w.Configure("exclude = docs, Cheats\n  z/member\n  theirs\n  app/inner", "main", "other")
	w.Publish("other", Database{Files: w.Loose(Files{"theirs": "1", "b": "2"})})
	for i, news := range []string{"1", "1", "2"} { // Read whole, unchanged, and with only its loose files read.
		if i != 1 {
			w.Publish("main", Database{
				Files:    w.Loose(Files{"docs/a": news}),
				Archives: map[string]*Archive{"z": w.Archive("z", Files{"z/member": "3"})},
				Packages: Packages{"p": offer(w, Zip(Files{"inner": "4", "main": "5"}), Package{Format: "zip", Install: "unpack", Target: "app"})},
			})
		}
		if out := w.Sync("--dry-run").Output; strings.Contains(out, `"app/inner"`) { // A preview fetches no package.
			t.Fatal(out)
		}
		for _, args := range [][]string{nil, {"--dry-run"}} {
			if out := w.Sync(args...).Says(`"docs, Cheats" matches no path`, "line of its own").Output; strings.Count(out, "matches no path") > 1 {
				t.Fatal(out)
			}
		}
	}
	w.Run("doctor").Exits(1).Says("docs, Cheats")
}

func TestAMirrorsINIRepeatsNoKey(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"kept": "1", "a": "2", "b/[BIOS] x [U]": "3", "[c]/d [e]": "4", "filter=x": "5"})
	w.Configure("exclude = a\n  [BIOS] x [U]\nexclude = [c]/d [e]\nexclude = filter=x", "main")
	out := filepath.Join(w.Dir, "mirror")
	w.Sync("mirror", "--out", out)
	w.INI = filepath.Join(out, "downloader.ini")
	if ini := w.Contents(w.INI); strings.Count(ini, "exclude") != 1 {
		t.Fatal(ini)
	}
	w.Sync()
	w.Holds(Files{"kept": "1"})
}

func TestWhatOtherReadersOfTheINIStopAtIsNamedOnlyOnACardThatHasThem(t *testing.T) {
	for settings, said := range map[string]string{
		"exclude = a\nexclude = b":       ":3: exclude is repeated",
		"verbose = no\nverbose = no":     ":3: verbose is repeated",
		"[MiSTer]":                       ":2: [MiSTer] is repeated",
		"exclude = a\n  100%":            ":2: exclude has a single %",
		"exclude = 100%%\n  a\n[mister]": "",
	} {
		t.Run(settings, func(t *testing.T) {
			w := world(t)
			w.INI = filepath.Join(w.Card, "downloader.ini")
			w.Configure(settings, "main")
			w.PublishFiles(Files{"a": "1", "b": "2", "100%": "3", "c": "4"})
			if out := w.Sync().Output; strings.Contains(out, "Update All") {
				t.Fatal(out)
			}
			w.Write(w.Card, Files{"Scripts/update_all.sh": ""})
			if out := w.Sync().Says(said).Output; strings.Contains(out, "Update All") != (said != "") {
				t.Fatal(out)
			}
		})
	}
}
