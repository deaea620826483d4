package engine_test

import (
	"fmt"
	"path/filepath"
	"testing"

	. "downloader/internal/dev/testworld"
)

const (
	oldCore = "_Console/NES_20260101.rbf"
	newCore = "_Console/NES_20260202.rbf"
)

// edition is some files of one size in one folder, with content of their own in each version.
func edition(folder, version string, count, size int) Files {
	files := Files{}
	for i := range count {
		name := fmt.Sprintf("%s/%d", folder, i)
		files[name] = Noise(name+version, size)
	}
	return files
}

func TestTheUndoAreaKeepsTheWorthiestOfOneUpdate(t *testing.T) {
	inOrder := []string{"_Console", "app", "docs", "cheats"}
	for megabytes := 1; megabytes <= len(inOrder); megabytes++ {
		t.Run(fmt.Sprint(megabytes, " MB"), func(t *testing.T) {
			w := world(t)
			w.Configure(fmt.Sprint("undo_mb = ", megabytes), "main")
			for version, core := range []string{oldCore, newCore} {
				v := fmt.Sprint(version)
				w.Publish("main", Database{
					Files:    w.Loose(edition("docs", v, 4, mebibyte/4).With(Files{core: Noise(core, mebibyte)})),
					Archives: map[string]*Archive{"z": w.Archive("z", edition("cheats", v, 4, mebibyte/4))},
					Packages: Packages{"p": offer(w, Zip(edition("lib", v, 4, mebibyte/4)), Package{Format: "zip", Install: "unpack", Target: "app"})},
				})
				w.Sync()
			}
			for rank, folder := range inOrder {
				if run := w.Run("rollback", "--dry-run", folder); (run.Code == 0) != (rank < megabytes) {
					t.Errorf("%s: %s", folder, run.Output)
				}
			}
		})
	}
}

// updateCore leaves an old core of one mebibyte in the undo area, and others tagged docs on the card.
func updateCore(w *World, others Files) {
	for _, core := range []string{oldCore, newCore} {
		publishTagged(w, "main", map[string]Files{"nes": {core: Noise(core, mebibyte)}, "docs": others})
		w.Sync()
	}
}

func checkCoreComesBack(w *World) {
	w.Helper()
	w.Sync("rollback", newCore)
	if w.Contents(filepath.Join(w.Card, oldCore)) != Noise(oldCore, mebibyte) {
		w.Fatal("the old core is not back")
	}
}

func TestLesserFilesOfALaterRunDoNotCostAnOldCore(t *testing.T) {
	docs := edition("docs", "1", 7, mebibyte/4)
	for name, later := range map[string]func(w *World){
		"an update": func(w *World) {
			publishTagged(w, "main", map[string]Files{"nes": {newCore: Noise(newCore, mebibyte)}, "docs": edition("docs", "2", 7, mebibyte/4)})
			w.Sync()
		},
		"a filter": func(w *World) { w.Sync("--filter", "!docs") },
		"an uninstall": func(w *World) {
			w.Configure("undo_mb = 2", "main", "cores")
			w.Publish("cores", Database{Files: w.Loose(Files{"Other_20260101.rbf": Noise("other", 3*mebibyte/2)})})
			w.Sync()
			w.Sync("uninstall", "cores")
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := world(t)
			w.Configure("undo_mb = 2", "main")
			updateCore(w, docs)
			later(w)
			checkCoreComesBack(w)
		})
	}
}

func TestASmallUpdateCanBeUndoneAlthoughOldCoresFillTheArea(t *testing.T) {
	w := world(t)
	w.Configure("undo_mb = 2", "main")
	files := Files{"A.rbf": Noise("a", mebibyte), "B.rbf": Noise("b", mebibyte), "notes": "1"}
	for _, change := range []Files{nil, {"A.rbf": "new"}, {"B.rbf": "new"}, {"notes": "2"}} {
		files = files.With(change)
		w.PublishFiles(files)
		w.Sync()
	}
	w.Sync("rollback")
	w.Holds(files.With(Files{"notes": "1"}))
	w.Sync("rollback", "B.rbf")
	w.Run("rollback", "A.rbf").Exits(1)
}

func TestADownloadThatFailsCostsNoOldCore(t *testing.T) {
	onBothDisks(t, 32, func(w *World) {
		w.Configure("minimum_system_free_space_mb = 4\ndownloader_retries = 0", "main")
		updateCore(w, nil)
		w.FillCard(4*mebibyte + mebibyte/2)
		publishTagged(w, "main", map[string]Files{"nes": {newCore: Noise(newCore, mebibyte)}, "docs": {"docs/big": Noise("big", mebibyte), "docs/small": "1"}})
		w.Site.SetFaults(&Fault{Match: "docs/big", Status: 404})
		w.Run().Exits(20).Says("404")
		w.Sync("rollback", "--dry-run", newCore)

		w.Site.SetFaults()
		w.Sync()
		if free := w.FreeOnCard(); free < 4*mebibyte {
			w.Fatalf("once the file has arrived, only %d bytes of the reserve are free", free)
		}
	})
}

func TestAnOldCoreGivesWayToAnInstallThatNeedsItsRoom(t *testing.T) {
	onBothDisks(t, 32, func(w *World) {
		w.Configure("minimum_system_free_space_mb = 0", "main")
		updateCore(w, nil)
		w.FillCard(mebibyte / 2)
		publishTagged(w, "main", map[string]Files{"nes": {newCore: Noise(newCore, mebibyte)}, "docs": {"big": Noise("big", mebibyte)}})
		w.Sync()
	})
}

func TestARollbackDoesWithoutWhatAFilterRemovedForGood(t *testing.T) {
	w := world(t)
	docs := edition("docs", "1", 3, mebibyte)
	w.Configure("undo_mb = 2", "main")
	publishTagged(w, "main", map[string]Files{"nes": {oldCore: "good"}, "docs": docs})
	w.Sync()
	publishTagged(w, "main", map[string]Files{"nes": {newCore: "broken"}, "docs": docs})
	w.Sync("--filter", "!docs")
	w.Run("rollback", "docs").Exits(1).Says("widen the filter")
	w.Sync("rollback").Says("once it is wanted again")
	w.Holds(Files{oldCore: "good"})
	w.Sync()
	w.Holds(docs.With(Files{oldCore: "good"}))
}

func TestACoreThatAFilterSwapsForAnotherVersionIsKeptAsACore(t *testing.T) {
	w := world(t)
	w.Configure("undo_mb = 2", "main")
	publishTagged(w, "main", map[string]Files{"stable": edition("docs", "1", 3, mebibyte).With(Files{oldCore: "good"}), "beta": {newCore: "broken"}})
	w.Sync("--filter", "stable")
	w.Sync("--filter", "beta")
	w.Sync("rollback")
	w.Holds(Files{oldCore: "good"})
}

func TestACoreWhoseDownloadFailsTakesNoOthersPlace(t *testing.T) {
	for _, failing := range []string{"A.rbf", "B.rbf"} {
		t.Run(failing, func(t *testing.T) {
			w := world(t)
			w.Configure("undo_mb = 1\ndownloader_retries = 0", "main")
			old := Files{"A.rbf": Noise("a", mebibyte), "B.rbf": Noise("b", mebibyte)}
			w.PublishFiles(old)
			w.Sync()
			w.PublishFiles(Files{"A.rbf": "1", "B.rbf": "2"})
			w.Site.SetFaults(&Fault{Match: failing, Status: 404})
			w.Run().Exits(20)
			w.Sync("rollback")
			w.Holds(old)
		})
	}
}

func TestTheFirmwareIsKeptAlthoughCoresHaveFilledTheArea(t *testing.T) {
	w := world(t)
	w.Configure("undo_mb = 2", official)
	w.Publish(official, Database{Files: w.Loose(Files{"A.rbf": Noise("a", mebibyte), "B.rbf": Noise("b", mebibyte), "MiSTer": "good"})})
	w.Sync()
	w.Publish(official, Database{Files: w.Loose(Files{"A.rbf": "1", "B.rbf": "2", "MiSTer": "broken"})})
	w.Site.SetFaults(&Fault{Match: "files/MiSTer", Before: func() {
		<-interruptWhen(t, func() bool {
			return w.Contents(filepath.Join(w.Card, "A.rbf"))+w.Contents(filepath.Join(w.Card, "B.rbf")) == "12"
		}).Done()
	}})
	w.Sync()
	w.Sync("rollback", "MiSTer")
}

func TestOnAShortDiskOldDocumentsGiveWayToAnOldCoreAndToTheReserve(t *testing.T) {
	for _, reserve := range []int64{0, 3} {
		t.Run(fmt.Sprint(reserve), func(t *testing.T) {
			onBothDisks(t, 32, func(w *World) {
				w.Configure(fmt.Sprint("minimum_system_free_space_mb = ", reserve), "main")
				updateCore(w, edition("docs", "1", 24, mebibyte/4))
				empty := w.FillCard(reserve*mebibyte + mebibyte)
				publishTagged(w, "main", map[string]Files{"nes": {newCore: Noise(newCore, mebibyte)}, "docs": edition("docs", "2", 24, mebibyte/4)})
				w.Sync()
				if free := w.FreeOnCard(); free < reserve*mebibyte-mebibyte/8 {
					w.Fatalf("only %d bytes are free", free)
				}
				empty()
				checkCoreComesBack(w)
			})
		})
	}
}
