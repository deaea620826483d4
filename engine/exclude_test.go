package engine_test

import (
	"os"
	"path/filepath"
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
