package engine_test

import (
	"maps"
	"path/filepath"
	"testing"

	. "downloader/internal/dev/testworld"
)

func TestUninstallHasADryRunAndLeavesTheUsersDraftOfTheINI(t *testing.T) {
	w := world(t)
	w.Configure("", "main", "other")
	w.PublishFiles(Files{"a/x": "1"})
	w.Sync("sync", "main")
	w.Write(w.Dir, Files{"downloader.ini.new": "my draft"})
	before, err := Read(w.Dir)
	w.Must(err)
	w.Sync("uninstall", "main", "--dry-run").Says("remove  a/x", "its database is uninstalled")
	if after, err := Read(w.Dir); err != nil || !maps.Equal(before, after) {
		t.Fatalf("the dry run wrote something: %v", err)
	}
	w.Sync("uninstall", "main")
	w.Holds(nil)
	if draft := w.Contents(w.INI + ".new"); draft != "my draft" {
		t.Fatalf("the draft holds %q", draft)
	}
}

func TestUninstallDeletesAnEmptiedDropInButNeverTheMainINI(t *testing.T) {
	w := world(t)
	section := func(id string) string {
		w.Publish(id, Database{})
		return "[" + id + "]\ndb_url = " + w.Site.URL + "/" + id + ".json\n"
	}
	folder := w.Folder(Files{
		"downloader.ini":           section("main"),
		"downloader_bare.ini":      section("bare") + "\n",
		"downloader_commented.ini": "; my notes\n" + section("commented"),
	})
	w.INI = filepath.Join(folder, "downloader.ini")
	w.Sync()
	w.Sync("uninstall", "main", "bare", "commented")
	w.FolderHolds(folder, Files{"downloader.ini": "", "downloader_commented.ini": "; my notes\n"})
}

func TestUninstallingADatabaseWithNoFilesPlansTheEditOfTheINI(t *testing.T) {
	w := world(t)
	w.Configure("", "main", "dead")
	before := w.Contents(w.INI)
	w.Sync("uninstall", "dead", "--dry-run").Says("edit    "+w.INI+": takes out dead", "Uninstalling would change only the INI.")
	w.Sync("uninstall", "dead", "--dry-run", "--json").Says(`"action":"edit"`, `"changes":1`)
	if w.Contents(w.INI) != before {
		t.Fatal("the dry run changed the INI")
	}
}
