package engine_test

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"downloader/install"
	. "downloader/internal/dev/testworld"
)

// checkRescued asserts that these contents, and no others, were put aside.
func checkRescued(w *World, want ...string) {
	w.Helper()
	slices.Sort(want)
	if rescued := kept(w, "rescued"); !slices.Equal(rescued, want) {
		w.Fatalf("rescued %q, want %q", rescued, want)
	}
}

// publishWithBackup gives each of the files the same backup.
func publishWithBackup(w *World, files Files, backup string) {
	entries := w.Loose(files)
	for _, entry := range entries {
		entry.Backup = backup
	}
	w.Publish("main", Database{Files: entries})
}

func TestARollbackPutsTheUsersVersionAside(t *testing.T) {
	w := world(t)
	old := Files{"a/edited": "1", "a/plain": "2", "a/dropped": "3"}
	w.PublishFiles(old)
	w.Sync()
	w.PublishFiles(Files{"a/edited": "one", "a/plain": "two"})
	w.Sync()
	w.Write(w.Card, Files{"a/edited": "my edit", "a/dropped": "my file"})
	result := w.Sync("rollback")
	w.Holds(old)
	checkRescued(w, "my edit", "my file")
	result.Says("it is kept in")
}

func TestABackupPutsTheUsersVersionAside(t *testing.T) {
	w := world(t)
	update := func(version string) Result {
		publishWithBackup(w, Files{"fw/main": version}, "fw/main.old")
		return w.Sync()
	}
	update("v1")
	w.Write(w.Card, Files{"fw/main.old": "my file"})
	update("v2")
	checkRescued(w, "my file")
	w.Write(w.Card, Files{"fw/main.old": "my edit"})
	update("v3").Says("it is kept in")
	update("v4")
	w.Holds(Files{"fw/main": "v4", "fw/main.old": "v3"})
	checkRescued(w, "my file", "my edit")
}

func TestABackupMayNotNameAProtectedPath(t *testing.T) {
	for file, backup := range map[string]string{
		"firmware": "MiSTer.ini", "settings": "downloader.ini", "menu": "menu.rbf", "Scripts/x.sh": "Scripts/update.sh",
		"linux/gamecontrollerdb/gamecontrollerdb.txt": "linux/gamecontrollerdb/other.txt",
	} {
		t.Run(backup, func(t *testing.T) {
			w := world(t)
			w.Write(w.Card, Files{backup: "mine"})
			w.PublishFiles(Files{file: "v1"})
			w.Sync()
			publishWithBackup(w, Files{file: "v2"}, backup)
			result := w.Sync()
			w.Holds(Files{file: "v2", backup: "mine"})
			result.Says("the path is protected")
		})
	}
}

func TestAFileThatAppearsDuringTheRunIsNotOverwritten(t *testing.T) {
	w := world(t)
	entries := w.Loose(Files{"config/a.cfg": "theirs"})
	entries["config/a.cfg"].Overwrite = new(false)
	w.Publish("main", Database{Files: entries})
	mine := Files{"config/a.cfg": "mine"}
	w.Site.SetFaults(&Fault{Match: "a.cfg", Times: 1, Before: func() { w.Write(w.Card, mine) }})
	result := w.Sync()
	w.Holds(mine)
	result.Says("while the run was under way\n  config/a.cfg")
	w.Sync()
	w.Holds(mine)
}

func TestRescuesStayApartWhenTheStateIsLost(t *testing.T) {
	w := world(t)
	for _, mine := range []string{"first", "second"} {
		w.PublishFiles(Files{"a/x": "in place of the " + mine})
		w.Write(w.Card, Files{"a/x": mine})
		w.Sync()
		w.Must(os.RemoveAll(filepath.Join(w.Card, install.ConfigFolder, "state"))) // With it goes the count of runs.
	}
	w.FolderHolds(filepath.Join(w.Card, install.ConfigFolder, "rescued"), Files{"1/a/x": "first", "2/a/x": "second"})
}

func TestARescueNeverOverwritesAnEarlierOne(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"a/x": "theirs"})
	w.Write(w.Card, Files{"a/x": "second"})
	// The run has its number by now. On a shared disk, another card may use the same one.
	w.Site.SetFaults(&Fault{Match: "a/x", Before: func() {
		w.Write(filepath.Join(w.Card, install.ConfigFolder), Files{"rescued/1/a/x": "first"})
	}})
	w.Sync().Says(filepath.FromSlash("rescued/1/"))
	checkRescued(w, "first", "second")
}

func TestAnEditOfTheSameSizeDuringTheRunIsPutAside(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"a/x": "ours"})
	w.Sync()
	past := time.Now().Add(-time.Hour) // The edit must show on a disk with a coarse clock too.
	w.Must(os.Chtimes(filepath.Join(w.Card, "a/x"), past, past))
	w.PublishFiles(Files{"a/x": "newer"})
	w.Site.SetFaults(&Fault{Match: "a/x", Before: func() { w.Write(w.Card, Files{"a/x": "mine"}) }})
	w.Sync()
	w.Holds(Files{"a/x": "newer"})
	checkRescued(w, "mine")
}

func TestTheUsersLinkToOurContentIsStillTheUsers(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"a/x": "1"})
	w.Sync()
	mine := Files{"a/x": "-> moved", "a/moved": "1"}
	w.Must(os.Remove(filepath.Join(w.Card, "a/x")))
	w.Write(w.Card, mine)
	w.PublishFiles(nil)
	w.Sync()
	w.Holds(mine)
}

func TestAnOldSpellingStaysUntilTheNewOneArrives(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"a/Core": "old"})
	w.Sync()
	republish(w, Files{"a/core": "new"})
	w.Site.SetFaults(&Fault{Match: "a/core", Status: http.StatusNotFound})
	w.Run().Exits(20)
	w.Holds(Files{"a/Core": "old"})
	w.Site.SetFaults()
	w.Sync()
	w.Holds(Files{"a/core": "new"})
}

func TestARollbackLeavesAnAddedFileThatTheUserEdited(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"a/edited": "1", "a/plain": "2"})
	w.Sync()
	mine := Files{"a/edited": "my edit"}
	w.Write(w.Card, mine)
	result := w.Sync("rollback")
	w.Holds(mine)
	result.Says("changed since it was installed\n  a/edited")
}

// Bytes with the right MD5 and the wrong SHA-256 are what a forgery would look like.
func TestAWrongSHA256IsRefusedWhateverElseHasTheSameMD5(t *testing.T) {
	const data = "forged"
	type strong struct {
		*Entry
		SHA256 string `json:"sha256,omitempty"`
	}
	right, wrong := fmt.Sprintf("%x", sha256.Sum256([]byte(data))), fmt.Sprintf("%x", sha256.Sum256([]byte("genuine")))
	for name, twin := range map[string]string{"beside MD5 alone": "", "beside the right one": right} {
		t.Run(name, func(t *testing.T) {
			w := world(t)
			entry := w.Serve("x", data)
			w.Serve("main.json", w.JSON(map[string]any{
				"db_id": "main", "timestamp": 1, "folders": struct{}{},
				"files": map[string]strong{"a/first": {entry, twin}, "a/second": {entry, wrong}},
			}))
			result := w.Run()
			w.Holds(Files{"a/first": data})
			result.Exits(20).Says("expected SHA-256 "+wrong, right)
		})
	}
}

func TestNotEvenTheOfficialDatabaseMayWriteAmongRescuedFiles(t *testing.T) {
	w := world(t)
	const official, rescued = "distribution_mister", install.ConfigFolder + "/rescued"
	w.Configure("", official)
	mine := Files{"1/a/x": "mine"}
	w.Write(filepath.Join(w.Card, rescued), mine)
	w.Publish(official, Database{Files: w.Loose(Files{rescued + "/1/a/x": "theirs"})})
	result := w.Run()
	w.FolderHolds(filepath.Join(w.Card, rescued), mine)
	result.Exits(20).Says("no database may write it")
}
