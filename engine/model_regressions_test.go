package engine_test

import (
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
