package publish_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

func recipe(w *World, text string) []string {
	return []string{"--recipe", filepath.Join(w.Folder(Files{"r": text}), "r")}
}

func omits(w *World, r Result, phrase string) {
	w.Helper()
	if strings.Contains(r.Output, phrase) {
		w.Errorf("it says %q:\n%s", phrase, r.Output)
	}
}

func keyPair(w *World) (file, public string) {
	file = filepath.Join(w.Folder(nil), "k")
	return file, regexp.MustCompile(`RW\S{54}`).FindString(w.Sync("db", "keygen", file).Output)
}

func TestASignedDatabasesDropInKeepsItsKey(t *testing.T) {
	w := New(t)
	database, dropIn := filepath.Join(w.Site.Root, "db.json.zip"), filepath.Join(w.Site.Root, "downloader_main.ini")
	pins := func(key string) {
		t.Helper()
		if ini := w.Contents(dropIn); strings.Count(ini, "public_key") != 1 || !strings.Contains(ini, "\npublic_key = "+key+"\n") {
			t.Fatalf("want %s in:\n%s", key, ini)
		}
	}
	key, public := keyPair(w)
	omits(w, build(w, Files{"a/x": "1"}).Exits(0), "signature")
	w.Sync("db", "sign", database, "--key", key, "--dry-run").Says("downloader_main.ini")
	w.Sync("db", "sign", database, "--key", key).Says("Added public_key")
	pins(public)
	omits(w, build(w, Files{"a/x": "1"}).Exits(0), "signature")
	w.Sync("db", "lint", database)
	for range 2 { // The second build changes nothing, and the signature is as stale.
		build(w, Files{"a/x": "2"}).Exits(0).Says("signature is now stale")
		pins(public)
	}
	w.Run("db", "lint", database).Exits(1).Says("stale")
	w.Run("db", "lint", w.Site.URL+"/db.json.zip", "--online").Exits(1).Says("stale")
	w.Configure(w.Contents(dropIn))
	w.Run().Exits(21).Says("signature does not match")

	w.Must(os.Remove(dropIn))
	w.Run("db", "lint", database).Exits(1).Says("stale")
	build(w, Files{"a/x": "2"}).Exits(0)
	pins(public)

	other, otherPublic := keyPair(w)
	w.Sync("db", "sign", database, "--key", other).Says("had another key, " + public)
	pins(otherPublic)

	w.Must(os.Remove(database + ".minisig"))
	w.Write(w.Site.Root, Files{"downloader_main.ini": "\ufeff[Main]\r\n; public_key = old\r\nPublic_Key: " + public + " ; by hand\r\n[other]\r\npublic_key = x\r\n"})
	build(w, Files{"a/x": "3"}).Exits(0).Says("has no signature")
	pins(public)
	w.Run("db", "lint", database).Exits(1).Says("has no signature")
}

func TestASignatureByMinisignAsksForItsKey(t *testing.T) {
	w := New(t)
	database := filepath.Join(w.Site.Root, "db.json.zip")
	build(w, Files{"a/x": "1"}).Exits(0)
	Tool(t, w.Dir, "minisign", "-GW", "-p", "pub", "-s", "key")
	Tool(t, w.Dir, "minisign", "-S", "-s", "key", "-m", database)
	w.Sync("db", "lint", database).Says("warning: the database: its signature protects nobody")
	build(w, Files{"a/x": "2"}).Exits(0).Says("stale", "protects nobody")
}

func TestExclude(t *testing.T) {
	w := New(t)
	want := Files{"a/x": "1", "a/README.md": "2", "z/y": "3"}
	all := want.With(Files{"README.md": "no", "tools/deep/make.sh": "no", "notes/n": "no", "z/y.bak": "no", "only/y.bak": "no"})
	flags := append(recipe(w, `exclude = ["**/*.bak", "./notes/"]`), "--archive", "z", "--exclude", "*.md", "--exclude", "tools/**", "--exclude", "Tools")
	result := build(w, all, flags...).Exits(0).Says("exclude Tools: it matches nothing")
	omits(w, result, "exclude tools")
	w.Sync()
	w.Holds(want)
	absent(w, filepath.Join(w.Card, "only"))
	absent(w, filepath.Join(w.Site.Root, "files/tools"))
	build(w, all, "--exclude", "[a").Exits(1).Says("not a glob")
}

func TestAPackagesFileMayBeAGlob(t *testing.T) {
	w := New(t)
	one, two := Zip(Files{"f": "1"}), Zip(Files{"f": "2"})
	files := Files{"p/a.zip": one, "p/sub/b.zip": two, "p/own.zip": one, "p/old.zip": one, "q/c.zip": two, "r/[d].zip": one}
	build(w, files, recipe(w, `exclude = ["p/old.zip"]
		package = [{file = "p/**/*.zip", install = "unpack", target = "apps"}, {file = "p/own.zip", target = "kept/it.zip"},
			{file = "q/*", target = "files/"}, {file = "r/[d].zip", target = "kept/d.zip"}]`)...).Exits(0)
	w.Sync()
	w.Holds(Files{"apps/a/f": "1", "apps/sub/b/f": "2", "kept/it.zip": one, "files/c.zip": two, "kept/d.zip": one})
	build(w, files, recipe(w, `package = [{file = "p/*.asar"}]`)...).Exits(1).Says("matches no file")
	build(w, files, recipe(w, `package = [{file = "p/*.zip", id = "x"}]`)...).Exits(1).Says("cannot have an id")
}

func TestTheOutputSurvivesGitAndPages(t *testing.T) {
	w := New(t)
	for before, after := range map[string]string{
		"": "* -text\n", "*.rbf -diff": "*.rbf -diff\n* -text\n", "* -text\r\n*.rbf -diff\r\n": "* -text\r\n*.rbf -diff\r\n",
		"* -text\n*.txt text=auto\n": "* -text\n*.txt text=auto\n* -text\n",
	} {
		w.Write(w.Site.Root, Files{".gitattributes": before})
		for range 2 {
			build(w, Files{"a/x": "1"}).Exits(0)
			if got := w.Contents(filepath.Join(w.Site.Root, ".gitattributes")); got != after {
				t.Errorf("%q became %q, want %q", before, got, after)
			}
		}
	}
	w.Contents(filepath.Join(w.Site.Root, ".nojekyll"))
	build(w, Files{"a/.gitattributes": "* text"}).Exits(0).Says("warning: a/.gitattributes", "change line ends")
}

func TestBaseURLs(t *testing.T) {
	w := New(t)
	from := func(base string) Result {
		return w.Run("db", "build", w.Folder(Files{"a/x": "1"}), "--id", "main", "--base-url", base, "--out", w.Folder(nil))
	}
	for _, base := range []string{"example.org/x/", "localhost:8080", "site"} {
		from(base).Exits(1).Says("has no scheme", "https://")
	}
	for _, base := range []string{".", "./", "../x", "/x/", "https://example.org"} {
		from(base).Exits(0)
	}
	from("https://github.com/me/x/blob/main/site").Exits(1).Says("use https://raw.githubusercontent.com/me/x/main/site/")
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
