package publish_test

import (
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
