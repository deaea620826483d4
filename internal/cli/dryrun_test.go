package cli_test

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	. "downloader/internal/dev/testworld"
)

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
