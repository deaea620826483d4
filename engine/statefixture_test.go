package engine_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

// The card in testdata/state-v1 has had two whole runs, a hold, and a third run that was killed
// after it placed late.txt. Released programs left such cards, so the fixture must never change.
var (
	fixtureFirst = Files{"cores/a_1.rbf": "core 1", "changed.txt": "one", "held.txt": "held", "arc/x.txt": "x", "arc/y.txt": "y"}
	fixtureNow   = Files{"cores/a_2.rbf": "core 2", "changed.txt": "two", "held.txt": "held", "arc/x.txt": "x", "arc/y.txt": "y", "late.txt": "late"}
)

func publishFixture(w *World, files Files) {
	loose, bundled := Files{}, Files{}
	for name, data := range files {
		if strings.HasPrefix(name, "arc/") {
			bundled[name] = data
		} else {
			loose[name] = data
		}
	}
	w.Publish("main", Database{Files: w.Loose(loose), Archives: map[string]*Archive{"arc": w.Archive("arc", bundled)}})
}

func TestStateOfFormat1Opens(t *testing.T) {
	open := func(t *testing.T) *World {
		w := world(t)
		w.Must(os.CopyFS(w.Card, os.DirFS("../testdata/state-v1")))
		return w
	}
	t.Run("its files are tracked, and its hold stands", func(t *testing.T) {
		w := open(t)
		w.PublishFiles(nil)
		if out := w.Sync().Output; strings.Contains(out, "damaged") {
			t.Fatal(out)
		}
		w.Holds(Files{"held.txt": "held"})
	})
	t.Run("no file is fetched again", func(t *testing.T) {
		w := open(t)
		publishFixture(w, fixtureNow)
		for _, folder := range []string{"files", "archives"} {
			w.Must(os.RemoveAll(filepath.Join(w.Site.Root, folder)))
		}
		w.Sync()
		w.Holds(fixtureNow)
	})
	t.Run("its history names every change", func(t *testing.T) {
		open(t).Sync("history", "--verbose").Says("cores/a_1.rbf", "cores/a_2.rbf", "changed.txt", "late.txt", "held.txt")
	})
	t.Run("its undo area gives files back", func(t *testing.T) {
		w := open(t)
		w.Must(os.Remove(filepath.Join(w.Card, "late.txt"))) // The killed run then changed nothing.
		w.Sync("rollback")
		w.Holds(fixtureFirst)
	})
}
