package engine_test

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	. "downloader/internal/dev/testworld"
)

func TestAMisspeltFilterKeepsACoreWhoseSuccessorIsInAnArchive(t *testing.T) {
	w := world(t)
	old := Files{"cores/NES_20260101.rbf": "old"}
	w.PublishFiles(old)
	w.Sync()
	w.Publish("main", Database{Archives: map[string]*Archive{"z": w.Archive("z", Files{"cores/NES_20260202.rbf": "new"})}})
	w.Configure("filter = consol", "main")
	for range 2 { // The second run finds the archive unchanged.
		w.Sync()
		w.Holds(old)
	}
}

func TestAFolderThatARollbackLeavesGivesWayToAFile(t *testing.T) {
	asFile, asFolder := Files{"app/cur": "file", "app/main": "1"}, Files{"app/cur/deep/x": "inside", "app/main": "2"}
	update := func(w *World, versions ...Files) {
		for _, files := range versions {
			publishPackage(w, Zip(files), Package{Format: "zip", Install: "unpack", Target: "pkg"})
			w.Sync()
		}
	}
	t.Run("made by the rollback", func(t *testing.T) {
		w := world(t)
		update(w, asFolder, asFile)
		w.Sync("rollback")
		w.Holds(under("pkg", asFolder))
		w.Sync("release", "--all")
		w.Sync()
		w.Holds(under("pkg", asFile))
	})
	t.Run("emptied by the rollback", func(t *testing.T) {
		w := world(t)
		update(w, asFile, asFolder)
		w.Sync("rollback", "pkg/app/cur/deep/x")
		w.Holds(under("pkg", asFile))
	})
}

func TestAPackageFilteredOutWhileItsDriveIsAway(t *testing.T) {
	w := world(t)
	plugUSB(w, true)
	w.Must(os.MkdirAll(filepath.Join(usbOf(w), "games", "x"), 0o777))
	pkg := offer(w, w.Pack("es", Files{"a": "1", "package.toml": minimalManifest}),
		Package{Format: "es", Install: "unpack", Target: "games/x", Name: "demo", Version: "1.0.0", Tags: []string{"red"}})
	w.Serve("main.json", `{"v": 1, "db_id": "main", "timestamp": 1, "files": {}, "folders": {}, "packages": {"p": {"path": "pext", `+w.JSON(pkg)[1:]+`}}`)
	w.Sync()
	w.Holds(nil)

	plugUSB(w, false)
	w.Configure("filter = !red", "main")
	w.Sync()
	if hits := w.Sync().Hits; len(hits) != 1 || hits[0].Status != http.StatusNotModified {
		t.Errorf("a second run asked for %+v", hits)
	}
	w.Configure("", "main")
	w.Sync()
	w.Holds(Files{"games/x/a": "1"})
}

func TestAPackagesLinkIsNotLeftToPassForTheUsers(t *testing.T) {
	w := world(t)
	w.Configure("allow_delete = 0", "main")
	for _, files := range []Files{{"lib/x": "1", "cur": "-> lib"}, {"lib/x": "1"}, {"lib/x": "1", "cur/x": "2"}} {
		publishPackage(w, zipWithLinks(files), Package{Format: "zip", Install: "unpack", Target: "app"})
		w.Sync()
	}
	w.Holds(Files{"app/lib/x": "1", "app/cur/x": "2"})
}

// outwaitFUSE lets the kernel forget the names and sizes that it has seen on a FUSE disk.
func outwaitFUSE() { time.Sleep(1050 * time.Millisecond) }

func TestARollbackUnderAnOldSpellingIsNoticed(t *testing.T) {
	for name, old := range map[string]string{"of a published version": "1", "of the user's": "mine"} {
		t.Run(name, func(t *testing.T) {
			w := world(t)
			w.Mount("exfat", w.Card, 16)
			w.PublishFiles(Files{"a/x": "1"})
			w.Sync()
			w.Write(w.Card, Files{"a/x": old})
			for _, files := range []Files{{"a/x": "second"}, {"a/X": "second"}} {
				republish(w, files)
				w.Sync()
			}
			outwaitFUSE()
			w.Sync("rollback")
			w.Sync("release", "--all")
			outwaitFUSE()
			w.Sync()
			if data := w.Contents(filepath.Join(w.Card, "a", "X")); data != "second" {
				t.Fatalf("the card has %q", data)
			}
		})
	}
}

func TestAFileIsNotJudgedByWhatAnotherSpellingOnceHeld(t *testing.T) {
	w := world(t)
	w.Mount("exfat", w.Card, 16)
	w.Publish("one", Database{Files: w.Loose(Files{"X": "1"})})
	w.Publish("two", Database{Files: w.Loose(Files{"x": "2"})})
	w.Configure("", "one")
	w.Sync()
	w.Configure("", "two", "one")
	w.Holds(Files{"X": "1"}) // Which has the kernel cache it.
	w.Sync()
	outwaitFUSE()
	w.Configure("", "one")
	w.Sync()
	outwaitFUSE()
	w.Holds(Files{"X": "1"})
}

func TestVerifyHashesAFileThatIsClaimedAnew(t *testing.T) {
	file := Files{"docs/b": "theirs"}
	for name, between := range map[string]func(w *World){
		"by a database that was off": func(w *World) {
			entries := w.Loose(Files{"docs/c": "other"})
			entries["docs/c"].Backup = "docs/b" // Planning this path ends the claim of the one that is off.
			w.Publish("other", Database{Files: entries})
			w.Configure("", "other")
			w.Sync()
			w.Configure("", "main")
		},
		"from a database that is off": func(w *World) {
			w.Publish("other", Database{Files: w.Loose(file)})
			w.Configure("", "other")
		},
		"after a misspelt filter": func(w *World) {
			w.Configure("filter = consol", "main")
			w.Sync()
			w.Configure("", "main")
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := world(t)
			w.PublishFiles(file)
			w.Sync()
			between(w)
			w.Write(w.Card, Files{"docs/b": "mine"})
			w.Sync("verify")
			if data := w.Contents(filepath.Join(w.Card, "docs", "b")); data != "theirs" {
				t.Fatalf("verify left %q", data)
			}
		})
	}
}

func TestARenameThatWasInterruptedAndThenWithdrawn(t *testing.T) {
	w := world(t)
	w.Mount("exfat", w.Card, 16)
	w.PublishFiles(Files{"x": "1"})
	w.Sync()
	republish(w, Files{"X": "second"})
	if run := runWithMishap(w, mishap{At: 2}, "sync"); run.code != 130 || len(run.named("file_done")) != 1 {
		t.Fatalf("the run was not interrupted after its install: %+v", run)
	}
	republish(w, Files{"x": "1"})
	outwaitFUSE()
	w.Sync()
	w.Holds(Files{"x": "1"})
}

func TestAFileThatMayNotBeOverwrittenStaysTrackedUnderANewSpelling(t *testing.T) {
	w := world(t)
	w.Mount("exfat", w.Card, 16)
	w.PublishFiles(Files{"X": "1"})
	w.Sync()
	entries := w.Loose(Files{"x": "second"})
	entries["x"].Overwrite = new(false)
	w.Publish("main", Database{Files: entries})
	w.Sync()
	w.Holds(Files{"x": "1"})
	w.PublishFiles(Files{"y": "other"})
	w.Sync()
	w.Holds(Files{"y": "other"})
}

func TestAFolderThatLeadsElsewhereWhileItsDatabaseIsOff(t *testing.T) {
	w := world(t)
	link := func(files Files) {
		w.Must(os.RemoveAll(filepath.Join(w.Card, "docs")))
		w.Write(w.Card, Files{"docs": "-> " + filepath.ToSlash(w.Folder(files))})
	}
	w.PublishFiles(Files{"docs/b": "new"})
	w.Publish("other", Database{Files: w.Loose(Files{"c": "other"})})
	link(Files{"a": "unrelated"})
	w.Sync()
	w.Configure("", "other")
	link(Files{"b": "old"})
	w.Sync()
	w.Configure("", "main", "other")
	w.Sync()
	if data := w.Contents(filepath.Join(w.Card, "docs", "b")); data != "new" {
		t.Fatalf("the card has %q", data)
	}
}
