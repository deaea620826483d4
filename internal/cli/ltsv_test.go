package cli_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

func withLTSV(t *testing.T) *World {
	w := New(t)
	w.Env["DOWNLOADER_OUTPUT"] = "dlp1-ltsv"
	return w
}

// checkEvents compares all that follows the name, in every line of one event.
func checkEvents(w *World, r Result, name string, want ...string) {
	w.Helper()
	var got []string
	for line := range strings.SplitSeq(r.Output, "\n") {
		if parts := strings.Split(line, "\t"); len(parts) > 1 && parts[0] == "DLP1" && parts[1] == "event:"+name {
			got = append(got, strings.Join(parts[2:], "\t"))
		}
	}
	if !slices.Equal(got, want) {
		w.Errorf("the %s events have %q, want %q; the output:\n%s", name, got, want, r.Output)
	}
}

func TestEachDatabaseHasADBStartOrADBFail(t *testing.T) {
	w := withLTSV(t)
	w.Configure("", "main", "missing", "malformed", "other")
	w.PublishFiles(Files{"a/x": "1"})
	w.Serve("malformed.json", "{")
	w.Publish("other", Database{})
	for range 2 { // The second run finds the sound ones unchanged.
		result := w.Run().Exits(21)
		checkEvents(w, result, "db_start", "db:main", "db:other")
		checkEvents(w, result, "db_fail", "db:missing", "db:malformed")
	}
}

func TestZipFailNamesTheArchiveOrPackage(t *testing.T) {
	w := withLTSV(t)
	w.Publish("main", Database{
		Archives: map[string]*Archive{"sound": w.Archive("sound", Files{"a/x": "1"}), "unlisted": w.Archive("unlisted", Files{"b/y": "2"})},
		Packages: Packages{"damaged": {Format: "asar", Install: "file", Target: "app.asar", File: w.Serve("app.asar", "not an asar")}},
	})
	w.Must(os.Remove(filepath.Join(w.Site.Root, "summaries", "unlisted.json")))
	result := w.Run().Exits(20)
	checkEvents(w, result, "zip_fail", "db:main\tzip:unlisted", "db:main\tzip:damaged")
	checkEvents(w, result, "db_fail")
}

func TestZipFailNamesAnExtensionThatCannotBeRegistered(t *testing.T) {
	w := withLTSV(t)
	data, id := w.Extension("key", "1")
	w.Publish("main", Database{Packages: Packages{"p": {Format: "crx", Install: "file", Target: "x.crx", ExtensionID: id, File: w.Serve("x.crx", data)}}})
	notAFolder := filepath.Join(w.Folder(Files{"file": ""}), "file")
	w.Configure("[main]\ndb_url = " + w.Site.URL + "/main.json\nbrowser_extensions_dir = " + notAFolder)
	checkEvents(w, w.Run().Exits(20), "zip_fail", "db:main\tzip:p")
}

func TestFullPartitionNamesTheDiskAndWhatIsNeeded(t *testing.T) {
	data := Noise("data", 1<<20) // Whole clusters on any disk.
	for name, database := range map[string]func(*World) Database{
		"a file": func(w *World) Database { return Database{Files: w.Loose(Files{"x": data})} },
		"a package, which is fetched before the plan": func(w *World) Database {
			return Database{Packages: Packages{"p": {Format: "asar", Install: "file", Target: "x", File: w.Serve("x", data)}}}
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := withLTSV(t)
			w.Env["SKIP_FREE_SPACE_CHECKS"] = "false"
			w.Configure("minimum_system_free_space_mb = 2000000000", "main")
			w.Publish("main", database(w))
			checkEvents(w, w.Run().Exits(20), "full_partition", "path:"+w.Card+"\tbytes:1048576")
			w.Holds(nil)
		})
	}
}

func TestNotOverwrittenNamesOnlyAFileThatDiffers(t *testing.T) {
	w := withLTSV(t)
	published := Files{"a/differs": "1", "a/same": "2", "a/absent": "3"}
	mine := Files{"a/differs": "mine", "a/same": "2"}
	entries := w.Loose(published)
	for _, entry := range entries {
		entry.Overwrite = new(false)
	}
	w.Publish("main", Database{Files: entries})
	w.Write(w.Card, mine)
	checkEvents(w, w.Sync(), "not_overwritten", "db:main\tpath:a/differs")
	w.Holds(published.With(mine))
}
