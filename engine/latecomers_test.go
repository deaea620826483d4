package engine_test

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	. "downloader/internal/dev/testworld"
)

// has reports whether the card has a file with this content.
func has(w *World, name, content string) func() bool {
	return func() bool {
		data, err := os.ReadFile(filepath.Join(w.Card, name))
		return err == nil && string(data) == content
	}
}

// lateUntil keeps a URL silent until a condition holds.
func lateUntil(w *World, match string, condition func() bool) *Fault {
	return &Fault{Match: match, Before: sync.OnceFunc(func() {
		<-interruptWhen(w, condition).Done()
		if !condition() {
			w.Errorf("the others waited for %s", match)
		}
	})}
}

func twoDatabases(t *testing.T, settings string) *World {
	w := world(t)
	w.Configure(settings, "late", "main")
	return w
}

func saysOnce(w *World, result Result, phrases ...string) {
	w.Helper()
	for _, phrase := range phrases {
		if count := strings.Count(result.Output, phrase); count != 1 {
			w.Fatalf("%q is said %d times:\n%s", phrase, count, result.Output)
		}
	}
}

func TestADeadDatabaseDoesNotHoldUpTheOthers(t *testing.T) {
	wait := map[string]string{"Retry-After": "100"}
	for name, fault := range map[string]Fault{
		"behind Cloudflare": {Status: 521, Header: wait},
		"limited":           {Status: http.StatusTooManyRequests},
		"limited for long":  {Status: http.StatusTooManyRequests, Header: wait},
		"in maintenance":    {Status: http.StatusServiceUnavailable, Header: wait},
		"stalled":           {StallAfter: 10},
	} {
		t.Run(name, func(t *testing.T) {
			w := twoDatabases(t, "")
			w.Publish("late", Database{Files: w.Loose(Files{"late/x": "1"})})
			w.PublishFiles(Files{"NES_20260101.rbf": "old"})
			w.Sync()
			w.Publish("late", Database{})
			w.PublishFiles(Files{"NES_20260202.rbf": "new"})
			fault.Match = "late.json"
			w.Site.SetFaults(&fault)
			w.RunUntil(interruptWhen(w, func() bool { return has(w, "NES_20260202.rbf", "new")() && !has(w, "NES_20260101.rbf", "old")() })).Exits(130)
			w.Holds(Files{"late/x": "1", "NES_20260202.rbf": "new"})
			w.Site.SetFaults()
			w.Sync()
			w.Holds(Files{"NES_20260202.rbf": "new"})
		})
	}
}

func TestALateSummaryOrPackageDoesNotHoldUpTheOthers(t *testing.T) {
	for _, match := range []string{"summaries/", "app.zip"} {
		t.Run(strings.Trim(match, "/"), func(t *testing.T) {
			w := twoDatabases(t, "")
			w.Publish("late", Database{
				Archives: map[string]*Archive{"bundle": w.Archive("bundle", Files{"bundle/x": "1"})},
				Packages: Packages{"app": {Format: "zip", Install: "unpack", Target: "app", File: w.Serve("app.zip", Zip(Files{"y": "2"}))}},
			})
			w.PublishFiles(Files{"a/z": "3"})
			w.Site.SetFaults(lateUntil(w, match, has(w, "a/z", "3")))
			w.Sync().Says("3 added (")
			w.Holds(Files{"bundle/x": "1", "app/y": "2", "a/z": "3"})
		})
	}
}

func TestAStalledPackageMakesWayForEachDatabaseThatAnswers(t *testing.T) {
	w := world(t)
	w.Configure("", "sick", "late", "main")
	w.Publish("sick", Database{Packages: Packages{"app": {Format: "zip", Install: "unpack", Target: "app", File: w.Serve("app.zip", Zip(Files{"y": "2"}))}}})
	w.Publish("late", Database{Files: w.Loose(Files{"late/x": "1"})})
	w.PublishFiles(Files{"a/z": "3"})
	w.Site.SetFaults(&Fault{Match: "app.zip", StallAfter: 10}, lateUntil(w, "late.json", has(w, "a/z", "3")))
	w.RunUntil(interruptWhen(w, has(w, "late/x", "1"))).Exits(130)
	w.Holds(Files{"late/x": "1", "a/z": "3"})
}

func TestAllowDeleteDoesNotSpareWhatOnlyTheHeadStartWanted(t *testing.T) {
	w := twoDatabases(t, "allow_delete = 0")
	w.Publish("late", Database{})
	w.PublishFiles(Files{"a/x": "1"})
	w.Site.SetFaults(&Fault{Match: "late.json", StallAfter: 1})
	w.RunUntil(interruptWhen(w, has(w, "a/x", "1"))).Exits(130)
	w.Site.SetFaults()
	w.PublishFiles(Files{"a/y": "2"})
	w.Sync()
	w.Holds(Files{"a/y": "2"})
}

func TestAFileThatMovesToALateDatabaseIsNeverRemoved(t *testing.T) {
	for _, settings := range []string{"", "allow_delete = 0"} {
		t.Run(settings, func(t *testing.T) {
			w := twoDatabases(t, settings)
			moving := Files{"a/moves": "1", "a/edited": "2"}
			w.Publish("late", Database{})
			w.PublishFiles(moving)
			w.Sync()
			w.Write(w.Card, Files{"a/edited": "mine"})
			w.Publish("late", Database{Files: w.Loose(moving)})
			w.PublishFiles(Files{"b/new": "3"})
			w.Site.SetFaults(lateUntil(w, "late.json", has(w, "b/new", "3")))
			if hits := w.Sync().Says("1 added (").Hits; len(hits.For("files/a")) > 0 || len(hits.For("late.json")) != 1 {
				t.Fatalf("the requests were %+v", hits)
			}
			w.Holds(Files{"a/moves": "1", "a/edited": "mine", "b/new": "3"})
		})
	}
}

func TestALateDatabaseWinsThePathsThatItsRankGivesIt(t *testing.T) {
	w := twoDatabases(t, "")
	w.Publish("late", Database{Files: map[string]*Entry{"known": w.Serve("late/known", "late")}})
	w.PublishFiles(nil)
	w.Sync()
	entries := map[string]*Entry{"known": w.Serve("late/known", "late"), "new": w.Serve("late/new", "late"), "kept": w.Serve("late/kept", "late too")}
	entries["kept"].Overwrite = new(false)
	w.Publish("late", Database{Files: entries})
	w.PublishFiles(Files{"known": "1", "new": "2", "kept": "3"})
	w.Site.SetFaults(lateUntil(w, "late.json", has(w, "kept", "3")))
	if hits := w.Sync().Hits.For("files/known"); len(hits) > 0 {
		t.Fatal("a remembered claim did not stand")
	}
	w.Holds(Files{"known": "late", "new": "late", "kept": "late too"})
}

func TestThePassesOfARunAreOneUpdateToReadAndToUndo(t *testing.T) {
	w := twoDatabases(t, "")
	before := Files{"late/x": "1", "a/x": "1", "a/dropped": "1", "a/mine": "mine"}
	w.Publish("late", Database{Files: w.Loose(Files{"late/x": "1"})})
	w.PublishFiles(Files{"a/x": "1", "a/dropped": "1"})
	w.Sync()
	w.Write(w.Card, Files{"a/mine": "mine"})
	w.Publish("late", Database{Files: w.Loose(Files{"late/x": "late 2"})})
	entries := w.Loose(Files{"a/x": "2", "a/mine": "theirs", "a/missing": "3"})
	entries["a/mine"].Overwrite, entries["a/x"].Reboot = new(false), true
	w.Publish("main", Database{Files: entries})
	w.Site.SetFaults(lateUntil(w, "late.json", has(w, "a/x", "2")), &Fault{Match: "a/missing", Status: http.StatusNotFound})
	result := w.Run("--json").Exits(20)
	saysOnce(w, result, `"db_start","db":"main"`, `"db_start","db":"late"`, `"file_fail"`, `"not_overwritten"`, `"file_remove"`, "late has not answered yet", `"reboot_required"`)
	w.Holds(Files{"late/x": "late 2", "a/x": "2", "a/mine": "mine"})
	w.Sync("rollback")
	w.Holds(before)
}

func TestMaxRemovalsCountsAllPassesAtOnce(t *testing.T) {
	w := twoDatabases(t, "max_removals = 1")
	w.Publish("late", Database{Files: w.Loose(Files{"late/x": "1"})})
	w.PublishFiles(Files{"NES_20260101.rbf": "old"})
	w.Sync()
	w.Publish("late", Database{})
	w.PublishFiles(Files{"NES_20260202.rbf": "new"})
	w.Site.SetFaults(lateUntil(w, "late.json", has(w, "NES_20260202.rbf", "new")))
	w.Run().Exits(20).Says("2 files would be removed")
	w.Sync("--force")
	w.Holds(Files{"NES_20260202.rbf": "new"})
	w.Sync("rollback")
	w.Holds(Files{"late/x": "1", "NES_20260101.rbf": "old"})
}

func TestASlowDatabaseDoesNotWaitForADeadOne(t *testing.T) {
	w := world(t)
	w.Configure("", "dead", "late", "main")
	w.Publish("late", Database{Files: w.Loose(Files{"late/x": "1"})})
	w.PublishFiles(Files{"a/x": "2"})
	w.Site.SetFaults(lateUntil(w, "late.json", has(w, "a/x", "2")), lateUntil(w, "dead.json", has(w, "late/x", "1")))
	result := w.Run().Exits(21).Says("2 added, 1 database failed")
	saysOnce(w, result, "404 Not Found")
	if hits := result.Hits.For("dead.json"); len(hits) != 1 {
		t.Fatalf("the dead database was asked %d times", len(hits))
	}
}

func TestAVerifyWithALateDatabaseHashesOnceAndRepairsAll(t *testing.T) {
	w := world(t)
	w.Configure("", "main", "late")
	w.Publish("late", Database{Files: w.Loose(Files{"late/x": "1"})})
	w.PublishFiles(Files{"a/x": "2"})
	w.Sync()
	w.Write(w.Card, Files{"late/x": "?", "a/x": "?"})
	w.Site.SetFaults(lateUntil(w, "late.json", has(w, "a/x", "2")))
	saysOnce(w, w.Sync("verify"), "verified ")
	w.Holds(Files{"late/x": "1", "a/x": "2"})
}

func TestALateAnswerOfNoChangeDoesNotHideALostFile(t *testing.T) {
	w := twoDatabases(t, "")
	w.Publish("late", Database{Files: w.Loose(Files{"late/x": "1"})})
	w.PublishFiles(nil)
	w.Sync()
	w.Must(os.Remove(filepath.Join(w.Card, "late/x")))
	w.PublishFiles(Files{"a/x": "2"})
	w.Site.SetFaults(lateUntil(w, "late.json", has(w, "a/x", "2")))
	w.Sync()
	w.Holds(Files{"late/x": "1", "a/x": "2"})
}

func TestAUsersFileIsNotPutAsideAheadOfItsLateOwner(t *testing.T) {
	w := twoDatabases(t, "")
	w.Publish("late", Database{})
	w.PublishFiles(Files{"NES_20260101.rbf": "old"})
	w.Sync()
	mine := Files{"settings": "mine", "NES_20260101.rbf": "edited"}
	w.Write(w.Card, mine)
	entries := map[string]*Entry{"settings": w.Serve("late/settings", "late"), "NES_20260101.rbf": w.Serve("late/core", "old")}
	entries["settings"].Overwrite = new(false)
	w.Publish("late", Database{Files: entries})
	w.PublishFiles(Files{"settings": "1", "NES_20260202.rbf": "new"})
	w.Site.SetFaults(lateUntil(w, "late.json", has(w, "NES_20260202.rbf", "new")))
	w.Sync()
	w.Holds(mine.With(Files{"NES_20260202.rbf": "new"}))
}

// slow makes a URL late, where no file on the card could show that the run has gone on without it.
func slow(match string) *Fault {
	return &Fault{Match: match, Before: func() { time.Sleep(2 * time.Second) }}
}

func TestScarceRoomGoesByRankAndNotToWhoeverAnswersFirst(t *testing.T) {
	w := twoDatabases(t, "minimum_system_free_space_mb = 1")
	delete(w.Env, "SKIP_FREE_SPACE_CHECKS")
	mountTmpfs(w, w.Card, 12)
	want := Files{"late/x": Noise("late", 6*mebibyte)}
	w.Publish("late", Database{Files: w.Loose(want)})
	w.PublishFiles(Files{"a/x": Noise("main", 6*mebibyte)})
	w.Site.SetFaults(slow("late.json"))
	w.Run().Exits(20).Says("not enough space")
	w.Holds(want)
}

func TestALateRunAsksForNothingTwice(t *testing.T) {
	w := twoDatabases(t, "")
	w.Publish("late", Database{})
	w.Publish("main", Database{Files: w.Loose(Files{"a/x": "1", "a/missing": "2"}), Archives: map[string]*Archive{"b": w.Archive("b", Files{"b/y": "3"})}})
	w.Site.SetFaults(slow("late.json"), &Fault{Match: "a/missing", Status: http.StatusNotFound})
	result := w.Run("--json").Exits(20)
	saysOnce(w, result, `"file_start","db":"main","size":1,"path":"a/missing"`, `"file_fail"`)
	for _, hit := range result.Hits {
		if len(result.Hits.For(hit.Path)) > 1 {
			t.Fatalf("%s was asked for again: %+v", hit.Path, result.Hits)
		}
	}
}

func TestAFileThatMustWaitDoesNotHoldUpALateDatabase(t *testing.T) {
	w := twoDatabases(t, "")
	w.Publish("late", Database{Files: w.Loose(Files{"late/x": "1"})})
	w.PublishFiles(Files{"a/x": "2", "a/broken": "3"})
	w.Site.SetFaults(lateUntil(w, "late.json", has(w, "a/x", "2")), &Fault{Match: "a/broken", Status: 502, Header: map[string]string{"Retry-After": "100"}})
	if hits := w.RunUntil(interruptWhen(w, has(w, "late/x", "1"))).Exits(130).Hits.For("a/broken"); len(hits) != 1 {
		t.Fatalf("the file that must wait was asked for %d times", len(hits))
	}
}

func TestAnUpdateThatIsStoppedWhileItWaitsIsFinishedAsOne(t *testing.T) {
	w := twoDatabases(t, "")
	before := Files{"late/x": "1", "a/x": "1"}
	w.Publish("late", Database{Files: w.Loose(Files{"late/x": "1"})})
	w.PublishFiles(Files{"a/x": "1"})
	w.Sync()
	entries := map[string]*Entry{"late/x": w.Serve("late/x", "late 2"), "shared": w.Serve("late/shared", "late")}
	entries["shared"].Overwrite = new(false)
	w.Publish("late", Database{Files: entries})
	w.PublishFiles(Files{"a/x": "2", "shared": "3"})
	w.Site.SetFaults(&Fault{Match: "late.json", StallAfter: 1})
	w.RunUntil(interruptWhen(w, func() bool { return has(w, "a/x", "2")() && has(w, "shared", "3")() })).Exits(130)
	w.Site.SetFaults()
	w.Sync("sync", "main")
	w.Sync()
	w.Holds(Files{"late/x": "late 2", "a/x": "2", "shared": "late"})
	w.Sync("rollback")
	w.Holds(before)
}

func TestAnUpdateThatEndedIsNotJoinedToTheLateDatabasesNext(t *testing.T) {
	w := twoDatabases(t, "")
	w.Publish("late", Database{})
	w.PublishFiles(Files{"a/x": "1"})
	w.Site.SetFaults(lateUntil(w, "late.json", has(w, "a/x", "1")))
	w.Sync()
	w.Publish("late", Database{Files: w.Loose(Files{"late/x": "2"})})
	w.Sync()
	w.Sync("rollback")
	w.Holds(Files{"a/x": "1"})
}
