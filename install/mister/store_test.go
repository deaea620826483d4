//go:build linux

package mister_test

import (
	"crypto/md5"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	. "downloader/internal/dev/testworld"
)

const storePath = "Scripts/.config/downloader/downloader.json"

type exported struct {
	Databases map[string]struct {
		Files map[string]struct {
			Hash    string
			Archive string `json:"zip_id"`
		}
		Zips map[string]any
	} `json:"dbs"`
	Fingerprints map[string]struct {
		Hash   string
		Drives []string `json:"external_store_fingerprints"`
	} `json:"db_fingerprints"`
}

func readExported(w *World) (store exported) {
	w.Helper()
	w.Must(json.Unmarshal([]byte(w.Contents(filepath.Join(w.Card, storePath))), &store))
	return store
}

func storeInfo(w *World) os.FileInfo {
	info, err := os.Stat(filepath.Join(w.Card, storePath))
	w.Must(err)
	return info
}

// asOriginal puts a store on the card, as a run of the original would.
func asOriginal(w *World, databases string) {
	w.Write(w.Card, Files{storePath: `{"migration_version": 12, "internal": true, "db_fingerprints": {}, "dbs": {` + databases + `}}`})
}

// mountOnly makes a card at /media/fat with these drives plugged in.
func mountOnly(w *World, drives ...string) {
	w.Card = filepath.Join(w.Root(), "media/fat")
	w.Must(os.MkdirAll(w.Card, 0o777))
	table := ""
	for _, drive := range drives {
		w.Must(os.MkdirAll(filepath.Join(w.Root(), "media", drive), 0o777))
		table += fmt.Sprintf("1 0 8:1 / /media/%s rw - exfat /dev/%[1]s rw\n", drive)
	}
	w.Write(w.Root(), Files{"proc/self/mountinfo": table})
}

func TestTheStoreListsMembersButVouchesForNoSummary(t *testing.T) {
	w := New(t)
	publish := func(member string) {
		w.Publish("main", Database{
			Files:    w.Loose(Files{"a/loose": "1"}),
			Archives: map[string]*Archive{"z": w.Archive("z", Files{"b/member": member})},
			Packages: Packages{"app": {Format: "asar", Install: "file", Target: "c/app.asar", File: w.Serve("app.asar", w.Pack("asar", Files{"x": "1"}))}},
		})
		w.Sync()
	}
	publish("old")
	publish("new")
	store := readExported(w)
	main, fingerprint := store.Databases["main"], store.Fingerprints["main"]
	if member := main.Files["b/member"]; member.Hash != Describe("new").Hash || member.Archive != "z" || len(main.Files) != 2 || len(main.Zips) != 0 {
		t.Errorf("want the loose file and the member alone, got %+v", main)
	}
	if fingerprint.Hash != "none" || fingerprint.Drives == nil || len(fingerprint.Drives) != 0 {
		t.Errorf("%+v", fingerprint)
	}

	before := storeInfo(w)
	publish("new")
	if !os.SameFile(before, storeInfo(w)) {
		t.Error("a new edition with the same files rewrote the store")
	}

	// The original's uninstall cannot reach the package, so ours still must.
	w.Must(os.RemoveAll(filepath.Join(w.Card, "a")))
	w.Must(os.RemoveAll(filepath.Join(w.Card, "b")))
	asOriginal(w, "")
	w.Configure("", "other")
	w.Publish("other", Database{})
	w.Sync()
	w.Sync("uninstall", "main")
	w.Holds(Files{})
}

func TestALargeDatabaseIsListedInFullWhereTheOriginalMayRun(t *testing.T) {
	w := New(t)
	mountOnly(w)
	w.Publish("main", Database{Files: w.Loose(Files{"a/loose": "1"}), Archives: map[string]*Archive{"z": w.Archive("z", Many("b", 5000, 1))}})
	check := func(when string, files int, uninstallable bool) {
		t.Helper()
		w.Sync()
		store := readExported(w)
		if _, has := store.Fingerprints["main"]; len(store.Databases["main"].Files) != files || has != uninstallable {
			t.Fatalf("%s: %d files, and a fingerprint: %t", when, len(store.Databases["main"].Files), has)
		}
	}
	check("on a PC", 1, false)
	w.Write(w.Root(), Files{"MiSTer.version": "240101"})
	check("on a MiSTer", 5001, true)
	w.Must(os.Remove(filepath.Join(w.Root(), "MiSTer.version")))
	check("on a PC again", 1, false)
	asOriginal(w, `"main": {"files": {}, "folders": {}, "zips": {}}`)
	check("after the original", 5001, true)
}

func TestTheStoreNamesEveryDriveByTheSumOfItsPart(t *testing.T) {
	w := New(t)
	mountOnly(w, "usb0")
	w.Configure("storage_priority = prefer_external", "main")
	files := w.Loose(Files{"games/NES/é🎮&": "1", "top": "2"})
	files["games/NES/é🎮&"].Path, files["games/NES/é🎮&"].Tangle = "pext", []string{"a\"\\\n\x7f", "b"}
	archive := w.Archive("z", Files{"games/NES/a": "3"})
	archive.Path, archive.Target = "pext", "games/NES/"
	member := Describe("3")
	member.ArchiveID, member.Member, member.Path = "z", "games/NES/a", "pext"
	archive.Summary = w.Serve("z.json", w.JSON(Summary{Files: map[string]*Entry{"games/NES/a": member}, Folders: map[string]struct{}{}}))
	w.Publish("main", Database{Files: files, Archives: map[string]*Archive{"z": archive}})
	w.Sync()

	var onDrive struct{ Dbs map[string]json.RawMessage }
	w.Must(json.Unmarshal([]byte(w.Contents(filepath.Join(w.Root(), "media/usb0/.downloader_db.json"))), &onDrive))
	// As Python's json.dumps gives it with sort_keys and no spaces.
	want := `{"files":{"games/NES/a":{"hash":"` + Describe("3").Hash + `","path":"pext","size":1},` +
		`"games/NES/\u00e9\ud83c\udfae&":{"hash":"` + Describe("1").Hash + `","path":"pext","size":1,"tangle":["a\"\\\n\u007f","b"]}},"folders":{`
	part := onDrive.Dbs["main"]
	if !strings.HasPrefix(string(part), want) {
		t.Fatalf("got  %s\nwant %s", part, want)
	}
	sums := []string{fmt.Sprintf("%x", md5.Sum(part))}
	if got := readExported(w).Fingerprints["main"].Drives; !slices.Equal(got, sums) {
		t.Errorf("got %q, want %q", got, sums)
	}

	mountOnly(w)
	w.Sync()
	if got := readExported(w).Fingerprints["main"].Drives; len(got) != 1 {
		t.Errorf("the absent drive is not named: %q", got)
	}
}

func TestANewTimeOnTheSameStoreIsNoNews(t *testing.T) {
	w := New(t)
	w.PublishFiles(Files{"a/x": "1"})
	w.Sync()
	shift := func(by time.Duration) {
		w.Must(os.Chtimes(filepath.Join(w.Card, storePath), time.Time{}, storeInfo(w).ModTime().Add(by)))
	}
	for _, by := range []time.Duration{-1990 * time.Millisecond, 2 * time.Second, time.Hour} {
		shift(by)
		if hits := w.Sync().Hits; hits.Bytes() > 0 {
			t.Errorf("after a shift of %v the database was fetched again: %v", by, hits)
		}
	}

	// Other content of the same size is news, however near its time.
	before := storeInfo(w).ModTime()
	theirs := strings.Replace(w.Contents(filepath.Join(w.Card, storePath)), "a/x", "a/y", 1)
	w.Write(w.Card, Files{storePath: theirs, "a/y": "1"})
	w.Must(os.Chtimes(filepath.Join(w.Card, storePath), time.Time{}, before.Add(time.Second)))
	w.Sync()
	w.Holds(Files{"a/x": "1"})
}

func TestTheOriginalsBackupIsReplacedButAnEditOfItIsRescued(t *testing.T) {
	for _, edited := range []bool{false, true} {
		w := New(t)
		w.Configure("", "distribution_mister")
		publish := func(version string) {
			files := w.Loose(Files{"MiSTer": version})
			files["MiSTer"].Backup = ".MiSTer.old"
			w.Publish("distribution_mister", Database{Files: files})
			w.Sync()
		}
		w.Write(w.Card, Files{"MiSTer": "v2", ".MiSTer.old": "v1"})
		asOriginal(w, fmt.Sprintf(`"distribution_mister": {"files": {"MiSTer": {"hash": %q, "size": 2, "backup": ".MiSTer.old"}}}`, Describe("v2").Hash))
		publish("v2")
		w.Holds(Files{"MiSTer": "v2", ".MiSTer.old": "v1"})
		if edited {
			w.Write(w.Card, Files{".MiSTer.old": "mine"})
		}
		publish("v3")
		w.Holds(Files{"MiSTer": "v3", ".MiSTer.old": "v2"})
		if _, err := os.Stat(filepath.Join(w.Card, "Scripts/.config/downloader/rescued")); (err == nil) != edited {
			t.Errorf("edited: %t, rescued: %t", edited, err == nil)
		}
	}
}
