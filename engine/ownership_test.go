package engine_test

import (
	"os"
	"path/filepath"
	"testing"

	. "downloader/internal/dev/testworld"
)

// killWhen syncs, and leaves the card as a kill would have once a file had some content.
// Whatever is named slow must be what keeps the run going until then.
func killWhen(w *World, path, data string) {
	w.Site.SetFaults(&Fault{Match: "slow", StallAfter: 1})
	snapshot := filepath.Join(w.TempDir(), "card")
	w.RunUntil(interruptWhen(w, func() bool {
		now, _ := os.ReadFile(filepath.Join(w.Card, path))
		return string(now) == data && os.CopyFS(snapshot, os.DirFS(w.Card)) == nil
	})).Exits(130)
	w.Site.SetFaults()
	w.Must(os.RemoveAll(w.Card))
	w.Must(os.Rename(snapshot, w.Card))
}

func checkSettled(w *World) {
	w.Helper()
	if hits := w.Sync().Says("Everything is up to date").Hits; hits.Bytes() > 0 {
		w.Fatalf("a second run asked for %+v", hits)
	}
}

func publishRivals(w *World) {
	w.Publish("one", Database{Files: map[string]*Entry{"a/x": w.Serve("first", "first")}})
	w.Publish("two", Database{Files: map[string]*Entry{"a/x": w.Serve("second", "second")}})
}

func TestAPathFollowsTheINIAsDatabasesAreSwitchedOffAndOn(t *testing.T) {
	w := world(t)
	publishRivals(w)
	for _, step := range []struct {
		ini, only []string
		want      string
	}{
		{[]string{"one", "two"}, nil, "first"}, {[]string{"two"}, nil, "second"}, {[]string{"one", "two"}, nil, "first"},
		{[]string{"two"}, nil, "second"}, {[]string{"one", "two"}, []string{"one"}, "first"}, {[]string{"two"}, nil, "second"},
	} {
		w.Configure("file_checking = fastest", step.ini...)
		w.Sync(append([]string{"sync"}, step.only...)...)
		w.Holds(Files{"a/x": step.want})
	}
	checkSettled(w)
}

func TestASectionThatLeftTheINIPinsNoOldCore(t *testing.T) {
	w := world(t)
	for _, step := range []struct{ id, core string }{{"former", "Game_1.rbf"}, {"present", "Game_1.rbf"}, {"present", "Game_2.rbf"}} {
		w.Configure("", step.id)
		w.Publish(step.id, Database{Files: w.Loose(Files{step.core: step.core, step.id: "its own"})})
		w.Sync()
	}
	w.Holds(Files{"Game_2.rbf": "Game_2.rbf", "former": "its own", "present": "its own"})
	checkSettled(w)
}

func TestAFileComesBackAfterAKilledRunGaveItsPathAway(t *testing.T) {
	w := world(t)
	w.Configure("file_checking = fastest", "one", "two")
	want := Files{"a/x": "of the archive"}
	w.Publish("one", Database{})
	w.Publish("two", Database{Archives: map[string]*Archive{"z": w.Archive("z", want)}})
	w.Sync()
	w.Publish("one", Database{Files: w.Loose(Files{"a/x": "intruder", "slow": "123"})})
	killWhen(w, "a/x", "intruder")
	w.Publish("one", Database{})
	w.Sync()
	w.Holds(want)
	checkSettled(w)
}

func TestTheRunAfterAKillSaysWhereTheUsersFileWent(t *testing.T) {
	w := world(t)
	w.Write(w.Card, Files{"x.cfg": "mine"})
	w.PublishFiles(Files{"x.cfg": "theirs", "slow": "123"})
	killWhen(w, "x.cfg", "theirs")
	w.Sync().Says("your version of x.cfg aside", filepath.Join("rescued", "1", "x.cfg"))
}

func TestEveryDatabaseIsRightAfterARollbackAndRelease(t *testing.T) {
	w := world(t)
	publishRivals(w)
	w.Configure("file_checking = fastest", "two")
	w.Sync()
	w.Configure("file_checking = fastest", "one", "two")
	w.Sync()
	w.Sync("rollback")
	w.Holds(Files{"a/x": "second"})
	w.Sync("release", "--all")
	w.Sync()
	w.Holds(Files{"a/x": "first"})
	checkSettled(w)
}

func TestAnOldCoreWaitsForItsSuccessorByTangleInAnyCaseOrByItsDate(t *testing.T) {
	for _, c := range []struct{ old, oldTangle, next, nextTangle string }{{"NES_1.rbf", "NES", "NES_2.rbf", "nes"}, {"NES_20260101.rbf", "a", "nes_20260401b.rbf", "b"}} {
		t.Run(c.old, func(t *testing.T) {
			w := world(t)
			publish := func(name, tangle string) {
				entries := w.Loose(Files{name: name})
				entries[name].Tangle = []string{tangle}
				w.Publish("main", Database{Files: entries})
			}
			publish(c.old, c.oldTangle)
			w.Sync()
			publish(c.next, c.nextTangle)
			w.Site.SetFaults(&Fault{Match: c.next, Status: 404})
			w.Run().Exits(20)
			w.Holds(Files{c.old: c.old})
		})
	}
}

func TestAnEditStaysWhenOnlyTheCaseOfItsFolderChanges(t *testing.T) {
	w := world(t)
	w.Mount("exfat", w.Card, 16)
	w.PublishFiles(Files{"games/ao486/disk.vhd": "fresh"})
	w.Sync()
	w.Write(w.Card, Files{"games/ao486/disk.vhd": "with saved games"})
	w.PublishFiles(Files{"games/AO486/disk.vhd": "fresh"})
	w.Sync()
	if now := w.Contents(filepath.Join(w.Card, "games/AO486/disk.vhd")); now != "with saved games" {
		t.Fatalf("it holds %q", now)
	}
}

func TestNamesThatDifferInCaseAndCompositionAreOnePath(t *testing.T) {
	w := world(t)
	w.Publish("main", Database{Files: map[string]*Entry{"j\u030c": w.Serve("lower", "1"), "J\u030c": w.Serve("upper", "2")}})
	w.Sync().Says("Claimed more than once", "1 added")
}

func TestAnUnknownTermRemovesNothingUnlessForced(t *testing.T) {
	w := world(t)
	stays := Files{"c/x": "1", "c/NES_20260101.rbf": "old"}
	publishTagged(w, "main", map[string]Files{"console": stays.With(Files{"c/dropped": "2"})})
	w.Sync()
	publishTagged(w, "main", map[string]Files{"console": {"c/x": "1", "c/NES_20260401.rbf": "new"}})
	for range 2 {
		w.Sync("--filter", "consol").Says(`did you mean "console"`, "--force")
		w.Holds(stays)
	}
	w.Sync("--filter", "consol", "--force")
	w.Holds(nil)
}

func TestNoFilterAndNoRollbackTakesTheFirmwareAway(t *testing.T) {
	for _, args := range [][]string{{"--filter", "!all"}, {"rollback"}} {
		t.Run(args[0], func(t *testing.T) {
			w := world(t)
			w.Configure("", "distribution_mister")
			firmware := Files{"MiSTer": "firmware", "menu.rbf": "menu"}
			w.Publish("distribution_mister", Database{Files: w.Loose(firmware.With(Files{"core.rbf": "1"}))})
			w.Sync()
			w.Sync(args...).Says("cannot start without it")
			w.Holds(firmware)
		})
	}
}

func TestBasePathAloneTakesTheSystemFilesAndTheStateThatWasBesideTheINI(t *testing.T) {
	w := world(t)
	run := func(args ...string) Result {
		return w.RunBare(t.Context(), append([]string{"--config", w.INI}, args...)...).Exits(0)
	}
	publish := func(files Files) {
		entries := w.Loose(files)
		entries["firmware"].Path = "system"
		w.Publish("main", Database{Files: entries})
	}
	w.Configure("base_path = card\nbase_system_path = .", "main") // As the first release read base_path alone.
	for _, version := range []string{"1", "2"} {
		publish(Files{"firmware": "f", "held": "h", "changes": version, "goes": "g"})
		run()
	}
	run("hold", "held")
	w.Configure("base_path = card", "main")
	run("history").Says("changes", "held")
	run("rollback").Says("was taken over")
	publish(Files{"firmware": "f", "held": "newer", "changes": "2"})
	run()
	w.Holds(Files{"firmware": "f", "held": "h", "changes": "1"})

	w.Must(os.RemoveAll(w.Card)) // A fresh card inherits nothing.
	run()
	w.Holds(Files{"firmware": "f", "held": "newer", "changes": "2"})
}
