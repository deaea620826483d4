package publish_test

import (
	"fmt"
	"path/filepath"
	"testing"

	. "downloader/internal/dev/testworld"
)

func TestLintNamesEveryProblem(t *testing.T) {
	w := New(t)
	const fine = `"hash": "c4ca4238a0b923820dcc509a6f75849b", "size": 1, "url": "https://example.test/x"`
	w.Serve("db.json", "\ufeff"+`{"db_id": "x", "folders": {"a/Twin/": {}}, "tag_dictionary": {"Some-Tag": 1}, "default_options": {"filter": "none"}, "files": {
		"a/upper": {"hash": "C4CA4238A0B923820DCC509A6F75849B", "size": "1", "url": "x"}, "a/twin": {`+fine+`}, "b/X": {`+fine+`}, "b/x": {`+fine+`},
		"a/tagged": {`+fine+`, "tags": [1, 7]}, "../up": {"size": 1}, "a/aux.txt": {`+fine+`, "backup": "elsewhere"}},
		"archives": {"z": {"format": "7z", "extract": "selective", "description": "", "archive_file": {`+fine+`},
		"summary_inline": {"files": {"z/a": {`+fine+`, "arc_id": "other"}}}}}}`)
	w.Run("db", "lint", w.Site.URL+"/db.json").Exits(1).Says(
		"timestamp is missing", "byte-order mark", "error: default_options.filter", "a/upper: the hash is in upper case", "a/upper: size is not written as a whole number",
		"both a file and a folder", "b/x: it differs from b/X", "a/tagged: the tag 7", `../up: the path has the segment ".."`, "also, hash is missing",
		"AUX is a device name", `the backup "elsewhere"`, `z/a: arc_id is "other"`, `warning: the tag "Some-Tag"`, "warning: the archive z: the original reads only zip")
}

func TestLintOnlineFetchesEverything(t *testing.T) {
	w := New(t)
	archive, entries := w.Archive("z", Files{"z/a": "1", "z/b": "2", "z/c": "3"}), w.Loose(Files{"gone": "4", "stale": "5", "size": "6"})
	archive.File = w.Serve("other.zip", Zip(Files{"z/a": "1", "z/b": "wrong", "z/extra": ""}))
	entries["gone"].URL += "x"
	entries["size"].Size++
	w.Serve("files/stale", "changed")
	broken := &Package{Format: "asar", Install: "file", Target: "p", File: w.Serve("p", "not one")}
	w.Publish("main", Database{Files: entries, Archives: map[string]*Archive{"z": archive}, Packages: Packages{"p": broken}})
	if hits := w.Sync("db", "lint", w.Site.URL+"/main.json").Says("not checked without --online").Hits; len(hits) != 1 {
		t.Errorf("offline, it asked for %+v", hits)
	}
	w.Run("db", "lint", w.Site.URL+"/main.json", "--online").Exits(1).Says(
		"gone: 127.0.0.1", "stale: wrong hash", "size: it has 1 bytes", "z/b: in the archive z: wrong hash", `no member "z/c"`, `does not list "z/extra"`, "the package p: it is not an asar", "6 errors")
}

func TestLintKnowsGitHub(t *testing.T) {
	w := New(t)
	lint := func(url string, size int64) Result {
		folder := w.Folder(Files{"db.json": fmt.Sprintf(`{"db_id": "x", "timestamp": 1, "folders": {},
			"files": {"a/x": {"hash": "c4ca4238a0b923820dcc509a6f75849b", "size": %d, "url": %q}}}`, size, url)})
		return w.Run("db", "lint", filepath.Join(folder, "db.json"))
	}
	const limit = 100 << 20
	lint("https://github.com/me/x/blob/main/x", 1).Exits(1).Says("error: a/x", "raw.githubusercontent.com/me/x/main/x")
	lint("https://github.com/me/x/blob/main/x?raw=true", 1).Exits(0)
	lint("example.org/x", 1).Exits(1).Says("has no scheme")
	lint("https://raw.githubusercontent.com/me/x/main/x", limit).Exits(0)
	lint("https://raw.githubusercontent.com/me/x/main/x", limit+1).Exits(1).Says("error: a/x: it is over 100 MB")
	lint("https://me.github.io/x", limit+1).Exits(1)
	lint("https://example.org/x", limit+1).Exits(0).Says("warning: a/x: it is over 100 MB")
	omits(w, lint("https://github.com/me/x/releases/download/v1/x", limit+1).Exits(0), "100 MB")
}
