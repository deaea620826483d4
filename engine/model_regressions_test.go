package engine_test

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"

	. "downloader/internal/testworld"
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
