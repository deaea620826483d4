package cli_test

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"downloader/install"
	. "downloader/internal/dev/testworld"
)

func numbered(format string, count int, content string) Files {
	files := Files{}
	for i := range count {
		files[fmt.Sprintf(format, i)] = fmt.Sprint(content, i)
	}
	return files
}

func lacks(w *World, r Result, phrases ...string) {
	w.Helper()
	for _, phrase := range phrases {
		if strings.Contains(r.Output, phrase) {
			w.Fatalf("the output has %q:\n%s", phrase, r.Output)
		}
	}
}

func endsWith(w *World, r Result, ending string) {
	w.Helper()
	if !strings.HasSuffix(r.Output, ending+"\n") {
		w.Fatalf("the output does not end with %q:\n%s", ending, r.Output)
	}
}

func has(w *World, r Result, count int, phrase string) {
	w.Helper()
	if found := strings.Count(r.Output, phrase); found != count {
		w.Fatalf("%q comes %d times, want %d:\n%s", phrase, found, count, r.Output)
	}
}

// updatedOnce has had a core and 40 cheats replaced.
func updatedOnce(t *testing.T) *World {
	w := New(t)
	for _, version := range []string{"1", "2"} {
		files := w.Loose(numbered("Cheats/GBA/%d", 30, version).With(numbered("Cheats/NES/%d", 10, version)).
			With(Files{"_Console/NES_" + version + ".rbf": version, "MiSTer.txt": version, "docs/same": "1"}))
		files["_Console/NES_"+version+".rbf"].Tangle = []string{"nes"}
		w.Publish("main", Database{Files: files})
		w.Sync()
	}
	return w
}

func TestHistoryNamesCoresAndCountsLargeFolders(t *testing.T) {
	w := updatedOnce(t)
	w.Sync("history").Says("43 files\n  removed  _Console/NES_1.rbf\n  added    _Console/NES_2.rbf\n  replaced MiSTer.txt\n  Cheats/: 40 replaced\nRun 1", "--verbose")
	has(w, w.Sync("history", "--verbose"), 40, "replaced Cheats/")
	has(w, w.Sync("history", "--json"), 43+43, `"history_change"`)
}

func TestHistoryOfAPath(t *testing.T) {
	w := updatedOnce(t)
	w.Sync("hold", "docs", "Cheats/NES")
	lacks(w, w.Sync("history", "cheats").Says("Cheats/NES/: 10 replaced", "Cheats/GBA/: 30 added", "Held:\n  Cheats/NES"), "NES_", "docs")
	has(w, w.Sync("history", "Cheats/GBA"), 30, "replaced Cheats/GBA/")
	lacks(w, w.Sync("history", filepath.Join(w.Card, "_Console/NES_2.rbf")).Says("removed  _Console/NES_1.rbf", "Run 1"), "Cheats", "Held")
	lacks(w, w.Sync("history", "docs/same").Says("Run 1", "Held:\n  docs"), "Run 2")
	w.Sync("history", "Cheat").Says("No run on record has changed Cheat.")
	w.Run("history", "../x").Exits(1).Says("is not a path under")
}

func TestALongDryRunIsGroupedAndEndsAsTheRealRunDoes(t *testing.T) {
	w := New(t)
	w.PublishFiles(numbered("old/%d", 32, "a").With(numbered("both/x/%d", 9, "a")))
	w.Sync()
	w.Write(w.Card, Files{"old/0": "edited, so it stays"})
	w.PublishFiles(numbered("new/%d", 7, "b").With(numbered("both/x/%d", 9, "b")).With(Files{"new/NES.rbf": "core"}))
	const counts = "8 added, 9 updated, 31 removed"
	short := w.Sync("-n").Says("add     new/NES.rbf (4 B): new\nboth/: 9 to update (18 B)\nrest of new/: 7 to add (14 B)\nold/: 31 to remove",
		"31 to remove: no longer in the database", "--verbose", "Left alone")
	lacks(w, short, "old/17")
	endsWith(w, short, "An update would end with "+counts)
	endsWith(w, w.Sync("-nq"), counts)
	w.Sync("-n", "--verbose").Says("remove  old/17", "add     new/: new")
	has(w, w.Sync("-n", "--json").Says(`"added":8,"updated":9,"removed":31`), 9, `"action":"replace"`)
	w.Sync().Says(counts)
	endsWith(w, w.Sync("-n"), "An update would change nothing.")

	endsWith(w, w.Sync("uninstall", "main", "-n"), "Uninstalling would end with 17 removed")
	endsWith(w, w.Sync("rollback", "-n"), "The rollback would end with 31 added, 9 updated, 8 removed")
	w.Sync("rollback").Says("31 added, 9 updated, 8 removed")
}

func TestADryRunOfManyFoldersStaysShort(t *testing.T) {
	w := New(t)
	w.PublishFiles(numbered("f%d/x", 100, "a"))
	has(w, w.Sync("-n").Says("48 more folders: 48 to add", "100 added"), 40, "/: 1 to add")
}

func TestADryRunCountsWhatWouldNotFitAsFailed(t *testing.T) {
	w := New(t)
	w.PublishFiles(Files{"a/x": "1", "a/y": "2"})
	w.Configure("minimum_system_free_space_mb = 2000000000", "main")
	w.Env["SKIP_FREE_SPACE_CHECKS"] = "false"
	endsWith(w, w.Run("-n"), "would end with 2 failed")
	w.Run().Says("\n2 failed")
}

// TestEveryDryRunWritesNothingAndCountsRight compares each with the real command that follows it.
func TestEveryDryRunWritesNothingAndCountsRight(t *testing.T) {
	w := New(t)
	w.PublishFiles(Files{"a/x": "1", "a/y": "2"})
	w.Sync()
	w.Write(w.Dir, Files{"src/manifest.json": `{"manifest_version": 3, "name": "x", "version": "1"}`, "src/lib/a.node": "a", "src/b": "b", "out/b": "mine"})
	in := func(name string) string { return filepath.Join(w.Dir, name) }
	snapshot := func() Files {
		files, err := Read(w.Dir)
		w.Must(err)
		return files
	}
	try := func(ending string, args ...string) {
		t.Helper()
		before := snapshot()
		endsWith(w, w.Sync(append(args, "-n")...), ending)
		if !maps.Equal(before, snapshot()) {
			t.Fatalf("the dry run of %q wrote something", args)
		}
		w.Sync(args...)
		if after, added := snapshot(), regexp.MustCompile(`(\d+) added`).FindStringSubmatch(ending); added != nil && args[0] != "mirror" && added[1] != fmt.Sprint(len(after)-len(before)) {
			t.Fatalf("%q made %d files, not %s", args, len(after)-len(before), added[1])
		}
	}
	try("Holding would end with 2 held", "hold", "a/x", "a/y", "A/X")
	try("Holding would change nothing.", "hold", "a/x")
	try("Releasing would end with 1 released", "release", "a/x")
	w.Run("release", "a/x", "-n").Exits(1).Says("is not held")

	try("Packing would end with 1 added", "archive", "pack", in("src"), in("x.zip"))
	try("Packing would end with 1 updated", "archive", "pack", in("src"), in("x.zip"))
	try("Packing would end with 2 added", "archive", "pack", in("src"), in("x.crx"))
	try("Packing would end with 2 added", "archive", "pack", in("src"), in("x.asar"), "--unpack", "*.node")
	w.Run("archive", "pack", in("absent"), in("y.zip"), "-n").Exits(1).Says("cannot pack")
	try("Extracting would end with 2 added, 1 updated", "archive", "extract", in("x.zip"), in("out"))
	w.Run("archive", "extract", in("x.zip"), in("out"), "nosuch", "-n").Exits(1).Says("no member")

	build := []string{"db", "build", in("src"), "--id", "x", "--base-url", w.Site.URL, "--out", in("site")}
	try("The build would end with 7 added", build...)
	try("The build would change nothing.", build...)
	w.Must(os.Remove(in("src/b")))
	try("The build would end with 1 updated, 1 removed", build...)
	try("Making a key would end with 2 added", "db", "keygen", in("k.key"))
	w.Run("db", "keygen", in("k.key"), "-n").Exits(1).Says("never replaced")
	try("Signing would end with 1 added, 1 updated", "db", "sign", in("site/db.json.zip"), "--key", in("k.key"))

	w.Sync("mirror", "--out", in("mirror"), "-n").Says("add     a/x (1 B)", "Not counted")
	if _, err := os.Stat(in("mirror")); err == nil {
		t.Fatal("a dry run made the mirror's folder")
	}
	try("Mirroring would end with 2 added", "mirror", "--out", in("mirror"))
	try("Mirroring would change nothing.", "mirror", "--out", in("mirror"))
	w.PublishFiles(Files{"a/x": "1"})
	try("Mirroring would end with 1 removed", "mirror", "--out", in("mirror"))
}

func TestALongSearchIsCutShortWithCoresFirst(t *testing.T) {
	w := New(t)
	w.PublishFiles(numbered("Cheats/NES/%d", 40, "a").With(Files{"_Console/deep/NES.rbf": "core"}))
	has(w, w.Sync("search", "nes").Says("Files:\n  _Console/deep/NES.rbf", "and 29 more", "--verbose"), 11, "Cheats/")
	has(w, w.Sync("search", "nes", "--verbose"), 40, "  Cheats/")
	has(w, w.Sync("search", "nes", "--json"), 41, `"event":"match"`)
}

func TestARunNamesItsINIAndFolder(t *testing.T) {
	w := New(t)
	w.PublishFiles(Files{"a/x": "1"})
	w.Sync().Says("Using " + w.INI + " for " + w.Card + "\n")
	w.Sync("-n").Says("Using " + w.INI)
	if output := w.Sync("-q").Output; output != "" {
		t.Errorf("a quiet run says %q", output)
	}
	if log := w.Contents(filepath.Join(w.Card, install.ConfigFolder, "downloader.log")); !strings.Contains(log, "INI: "+w.INI+"; base path: "+w.Card) {
		t.Errorf("the log has:\n%s", log)
	}
}

func TestOnlyAMiSTerIsToldToReboot(t *testing.T) {
	w := New(t)
	publish := func(version string) {
		files := w.Loose(Files{"a/x": version})
		files["a/x"].Reboot = true
		w.Publish("main", Database{Files: files})
	}
	publish("1")
	lacks(w, w.Sync(), "A reboot")
	publish("2")
	w.Sync("--json").Says(`"event":"reboot_required"`)
	publish("3")
	w.Write(w.Root(), Files{"media/fat/MiSTer": "x"})
	w.Sync().Says("A reboot is needed")
}

func TestSuggestionsAreNeverOppositeOrUnusable(t *testing.T) {
	w := New(t)
	for line, hint := range map[string]string{
		"install main": `"add URL" sets a database up, and "sync"`, "instal": `"add URL"`, "reinstall": `"add URL"`,
		"uninstal": `"uninstall"`, "unhold": `"release"`, "unsync": "see --help", "undo": `"rollback"`, "archive unpack": `"extract"`, "db unsign": "see --help",
		"-x": "see --help", "--ids": "see --help", "--ids db build": `"--id"`, "--filter why --dry-rum": `"--dry-run"`, "why x --dry-rum": "see --help",
		"--no-verbose": "see --help", "db lint x --offline": "see --help", "archive pack --include-hidden": "see --help",
	} {
		w.Run(strings.Fields(line)...).Exits(1).Says(hint)
	}
}
