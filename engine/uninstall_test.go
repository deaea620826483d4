package engine_test

import (
	"maps"
	"path/filepath"
	"strings"
	"testing"

	"downloader/install"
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

func TestHeldFilesOfAnUninstalledDatabaseGoWhenTheyAreReleased(t *testing.T) {
	w := world(t)
	others := Files{"a/x": "1"}
	w.Configure("allow_delete = 0\nmax_removals = 0", "main", "extras")
	w.PublishFiles(others)
	w.Publish("extras", Database{Files: w.Loose(Files{"e/free": "2", "e/first": "3", "e/second": "4", "e/edited": "5"})})
	w.Sync()
	w.Write(w.Card, Files{"e/edited": "mine"})
	w.Sync("hold", "e/first", "e/second", "e/edited")
	w.Sync("uninstall", "extras").Says("3 held files")
	if store := w.Contents(filepath.Join(w.Card, install.ConfigFolder, "downloader.json")); strings.Contains(store, "extras") {
		t.Fatalf("front ends take it for installed: %s", store)
	}
	w.Sync()
	w.Sync("release", "--dry-run", "e/first").Says("remove  e/first")
	w.Holds(others.With(Files{"e/first": "3", "e/second": "4", "e/edited": "mine"}))
	w.Sync("release", "e/first")
	w.Holds(others.With(Files{"e/second": "4", "e/edited": "mine"}))
	w.Sync("release", "--all")
	w.Holds(others.With(Files{"e/edited": "mine"}))
	w.Run("uninstall", "extras").Exits(10)
}

func TestADatabaseThatWasSetUpAgainKeepsItsFilesWhenItLeavesTheINI(t *testing.T) {
	w := world(t)
	files := Files{"held": "1", "free": "2"}
	w.PublishFiles(files)
	w.Publish("other", Database{})
	w.Sync()
	w.Sync("hold", "held")
	w.Sync("uninstall", "main")
	w.Configure("", "main")
	w.Sync()
	w.Configure("", "other")
	w.Sync("release", "--all")
	w.Holds(files)
}

func TestAReleaseDoesNotRemoveWhatARollbackOfTheUninstallRestored(t *testing.T) {
	w := world(t)
	files := Files{"held": "1", "free": "2"}
	w.Configure("", "main", "other")
	w.PublishFiles(files)
	w.Sync("sync", "main")
	w.Sync("hold", "held")
	w.Sync("uninstall", "main")
	w.Sync("rollback")
	w.Sync("release", "--all")
	w.Holds(files)
}
