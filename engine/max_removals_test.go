package engine_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

func limited(t *testing.T, old Files) *World {
	w := world(t)
	w.Configure("max_removals = 2", "main")
	w.PublishFiles(old)
	w.Sync()
	return w
}

func TestTooManyRemovalsStopEveryRunUntilForced(t *testing.T) {
	old, added := Many("a", 3, 10), Files{"b/new": "1"}
	w := limited(t, old)
	w.PublishFiles(added)
	w.Env["FAIL_ON_FILE_ERROR"] = "false"
	for _, args := range [][]string{{"--dry-run"}, nil, {"--quiet"}, nil, {"--dry-run"}} {
		if out := w.Run(args...).Exits(20).Says("3 files would be removed and max_removals is 2", "--force").Output; strings.Contains(out, "up to date") {
			t.Fatal(out)
		}
	}
	w.Holds(old.With(added))
	w.Sync("check").Says("UPDATE_AVAILABLE")
	w.Sync("--force")
	w.Holds(added)
	checkGone(w, "a")
	checkSettled(w)
	w.Sync("rollback")
	w.Holds(old)
}

func TestAForcedRunIsUndoneWithTheRunsThatTheLimitStopped(t *testing.T) {
	cores := func(date string) Files {
		return Files{"A_" + date + ".rbf": "a" + date, "B_" + date + ".rbf": "b" + date, "C_" + date + ".rbf": "c" + date}
	}
	for name, c := range map[string]struct {
		last []string
		want Files
	}{
		"forced":     {[]string{"--force"}, cores("20260101")},
		"not forced": {nil, cores("20260101").With(cores("20260202"))},
	} {
		t.Run(name, func(t *testing.T) {
			w := limited(t, cores("20260101"))
			w.PublishFiles(cores("20260202"))
			w.Run().Exits(20)
			w.PublishFiles(cores("20260202").With(Files{"news": "the database has moved on"}))
			w.Run(c.last...)
			w.Sync("rollback")
			w.Holds(c.want)
		})
	}
}

func TestTheDaemonKeepsToTheLimitAndGoesOn(t *testing.T) {
	old := Many("a", 3, 10)
	w := limited(t, old)
	w.Configure("max_removals = 2\nschedule = @every 1s", "main")
	w.PublishFiles(nil)
	earlierLog := filepath.Join(w.Card, "Scripts/.config/downloader/downloader_old2.log")
	w.RunUntil(interruptWhen(t, func() bool { // The log of the first sync gets there in the second turn.
		_, err := os.Stat(earlierLog)
		return err == nil
	}), "daemon").Exits(0).Says("max_removals is 2")
	w.Holds(old)
}

func TestFilesThatStayAnywayDoNotCount(t *testing.T) {
	staying := Files{"held": "1", "edited": "mine"}
	w := limited(t, Many("a", 2, 10).With(Files{"held": "1", "edited": "2"}))
	w.Sync("hold", "held")
	w.Write(w.Card, staying)
	w.PublishFiles(nil)
	w.Sync()
	w.Holds(staying)
}

func TestTheLimitCountsAllDatabasesAndPackagesTogether(t *testing.T) {
	w := limited(t, Files{"x": "1"})
	w.Configure("max_removals = 2", "main", "other")
	members := Many("p", 2, 10)
	w.Publish("other", Database{Packages: Packages{"p": offer(w, Zip(members), Package{Format: "zip", Install: "unpack", Target: "."})}})
	w.Sync()
	w.PublishFiles(nil)
	w.Publish("other", Database{})
	w.Run().Exits(20).Says("3 files")
	w.Run().Exits(20).Says("3 files")
	w.Holds(members.With(Files{"x": "1"}))
	w.Configure("max_removals = 3", "main", "other")
	w.Sync()
	w.Holds(nil)
}

func TestTheLimitIsNotForRollbackOrUninstall(t *testing.T) {
	for _, args := range [][]string{{"rollback"}, {"uninstall", "main"}} {
		t.Run(args[0], func(t *testing.T) {
			w := limited(t, Many("a", 3, 10))
			w.Sync(args...)
			w.Holds(nil)
		})
	}
}

func TestWhatNeedsTheNameOfAKeptFileWaits(t *testing.T) {
	old, updated := Files{"file": "1", "folder/x": "2", "y": "3"}, Files{"file/x": "4", "folder": "5"}
	w := limited(t, old)
	w.Publish("main", Database{Files: map[string]*Entry{"file/x": w.Serve("four", "4"), "folder": w.Serve("five", "5")}})
	w.Run("--dry-run").Exits(20).Says("max_removals keeps is in its way")
	w.Run().Exits(20).Says("2 failed")
	w.Holds(old)
	w.Sync("--force")
	w.Holds(updated)
}

func TestTheLimitOutlastsAKill(t *testing.T) {
	old, added := Many("a", 3, 10), Files{"first": "1", "slow": "123"}
	w := limited(t, old)
	w.PublishFiles(added)
	killWhen(w, "first", "1")
	w.Run().Exits(20).Says("3 files")
	w.Holds(old.With(added))
}

func TestNoInstallCountsOnRoomThatTheLimitKeeps(t *testing.T) {
	w := smallCard(t, "ext4", 16)
	old, wanted := Many("old", 3, 2*mebibyte), Files{"big": Noise("big", 7*mebibyte)}
	publishTagged(w, "roms", map[string]Files{"old": old, "big": wanted})
	w.Configure("minimum_system_free_space_mb = 1", "roms")
	w.Sync("--filter", "old")
	w.Configure("minimum_system_free_space_mb = 1\nmax_removals = 2\nfilter = big", "roms")
	if hits := w.Run().Exits(20).Says("not enough space", "max_removals").Hits.For("big"); len(hits) > 0 {
		t.Fatalf("it asked for %+v", hits)
	}
	w.Holds(old)
	w.Sync("--force")
	w.Holds(wanted)
}

func TestAllowDeleteNeverOrMisspeltRemovesNothing(t *testing.T) {
	for _, word := range []string{"never", "nevre"} {
		t.Run(word, func(t *testing.T) {
			w := limited(t, Files{"x": "1"})
			w.Configure("allow_delete = "+word, "main")
			w.PublishFiles(nil)
			w.Sync().Says("allow_delete spares it")
			w.Holds(Files{"x": "1"})
		})
	}
}

func TestARunThatWasStoppedIsNotUndoneWithAnUnrelatedUpdate(t *testing.T) {
	docs := Many("docs", 3, 10)
	publish := func(w *World, core string) {
		publishTagged(w, "main", map[string]Files{"docs": docs, "nes": {core: core}})
	}
	for name, between := range map[string]func(w *World){
		"the filter is taken back":      func(w *World) { w.Sync() },
		"in the same run as the update": func(*World) {},
	} {
		t.Run(name, func(t *testing.T) {
			w := limited(t, docs)
			publish(w, oldCore)
			w.Run("--filter", "!docs").Exits(20)
			between(w)
			publish(w, newCore)
			w.Sync()
			w.Sync("rollback")
			w.Holds(docs.With(Files{oldCore: oldCore}))
		})
	}
}

func TestTidyDoesNotRelyOnACoreThatOnlyTheLimitKeeps(t *testing.T) {
	published, mine := Many("a", 2, 10).With(Files{newCore: "dropped"}), Files{oldCore: "mine"}
	w := limited(t, published)
	w.Write(w.Card, mine)
	w.PublishFiles(nil)
	w.Run().Exits(20)
	w.Sync("tidy")
	w.Holds(published.With(mine))
}

func TestAnotherErrandDoesNotSplitAnUpdateThatTheLimitStopped(t *testing.T) {
	for _, errand := range [][]string{{"uninstall", "other"}, {"tidy"}, {"rollback", "B_20260202.rbf"}} {
		t.Run(errand[0], func(t *testing.T) {
			w := world(t)
			old := Files{"A_20260101.rbf": "a1", "B_20260101.rbf": "b1"}
			w.Configure("max_removals = 0", "main", "other")
			w.PublishFiles(old)
			w.Publish("other", Database{Files: w.Loose(Files{"theirs": "1"})})
			w.Sync()
			w.Write(w.Card, Files{"A_20200101.rbf": "mine"})
			w.PublishFiles(Files{"A_20260202.rbf": "a2", "B_20260202.rbf": "b2"})
			w.Run().Exits(20)
			w.Sync(errand...)
			w.Sync("--force")
			w.Sync("rollback")
			want := old.With(Files{"A_20200101.rbf": "mine", "theirs": "1"})
			gone := map[string]string{"uninstall": "theirs", "tidy": "A_20200101.rbf"}[errand[0]]
			delete(want, gone)
			w.Holds(want)
			if gone != "" {
				w.Sync("rollback", gone)
			}
		})
	}
}
