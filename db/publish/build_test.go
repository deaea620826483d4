package publish_test

import (
	"archive/zip"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	. "downloader/internal/dev/testworld"
)

const demo = "../../testdata/demo"

func TestTheDemoIsWhatItsSourcesBuild(t *testing.T) {
	w := New(t)
	published, err := Read(demo + "/published")
	w.Must(err)
	// With the database in place its timestamp is kept, and all else is made afresh.
	out := w.Folder(Files{"db.json.zip": published["db.json.zip"]})
	w.Sync("db", "build", demo+"/source", "--recipe", demo+"/recipe.toml", "--out", out).Says("is unchanged")
	w.FolderHolds(out, published)
	w.Sync("db", "lint", demo+"/published/db.json.zip", "--online")
}

func TestTheDemoInstalls(t *testing.T) {
	w := New(t)
	w.INI = demo + "/downloader.ini"
	w.Sync().Says("11 added", "+ palettes/warm/red.pal", "+ notes/recipes/soup.txt", "+ apps/hello/main.js", "+ extensions/hello.crx", "+ Edgeless/Resource/hello_1.0.0.es")
	w.Sync("verify").Says("11 intact")
}

func TestTheSchemaTakesTheDemoAndRefusesMistakes(t *testing.T) {
	w := New(t)
	validate := func(fragment, text string) error {
		schema, err := jsonschema.NewCompiler().Compile("../../docs/database.schema.json" + fragment)
		w.Must(err)
		value, err := jsonschema.UnmarshalJSON(strings.NewReader(text))
		w.Must(err)
		return schema.Validate(value)
	}
	unzip := func(name, member string) string {
		archive, err := zip.OpenReader(name)
		w.Must(err)
		defer archive.Close()
		data, err := fs.ReadFile(archive, member)
		w.Must(err)
		return string(data)
	}
	database := unzip(demo+"/published/db.json.zip", "db.json")
	summaries, _ := filepath.Glob(demo + "/published/summaries/*")
	for _, name := range summaries {
		w.Must(validate("#/$defs/summary", unzip(name, "summary.json")))
	}
	w.Must(validate("", database))
	if len(summaries) != 2 {
		t.Errorf("the demo has %d summaries", len(summaries))
	}
	for _, change := range [][2]string{{`"hash":"`, `"hash":"x`}, {"docs/README", "../README"}, {"target_folder", "x"}, {"extension_id", "x"}, {`"v":1`, `"v":2`}} {
		if validate("", strings.Replace(database, change[0], change[1], 1)) == nil {
			t.Errorf("it takes %s for %s", change[1], change[0])
		}
	}
}

// build publishes files on the World's site, and points the INI at them.
func build(w *World, files Files, flags ...string) Result {
	w.Configure("[main]\ndb_url = " + w.Site.URL + "/db.json.zip")
	return w.Run(append([]string{"db", "build", w.Folder(files), "--id", "main", "--base-url", w.Site.URL, "--out", w.Site.Root}, flags...)...)
}

func TestRebuilding(t *testing.T) {
	w := New(t)
	w.Write(w.Site.Root, Files{"files/not ours": "x", "archives/nor-this.zip": "x"})
	count := func(pattern string) int {
		names, _ := filepath.Glob(filepath.Join(w.Site.Root, pattern))
		return len(names)
	}
	for n := range 3 {
		want := Many("z", 20, 100).With(Files{"z/changing": fmt.Sprint(n), fmt.Sprintf("v%d/a #1", n): "loose", "Scripts/.config/x": "kept"})
		w.Env["SOURCE_DATE_EPOCH"] = fmt.Sprint(n)
		build(w, want.With(Files{".git/config": "no", "z/.DS_Store": "no"}), "--archive", "z").Exits(0).Says("downloader_main.ini")
		w.Sync()
		w.Holds(want)
		before, err := Read(w.Site.Root)
		w.Must(err)
		w.Env["SOURCE_DATE_EPOCH"] = "99"
		build(w, want, "--archive", "z/").Exits(0).Says("is unchanged")
		w.FolderHolds(w.Site.Root, before)
		if count("archives/z-*") != min(n+1, 2) || count("files/v*") != 1 || count("*/no*") != 2 {
			t.Fatalf("build %d left %.0q", n, before)
		}
	}
}

func TestABuildWithErrorsWritesNothing(t *testing.T) {
	w := New(t)
	build(w, Files{"MiSTer.ini": "x", "a/what?": "x", "a/fine": "x"}).Exits(1).Says("error: MiSTer.ini", "error: a/what?", "nothing was written")
	build(w, Files{"a/x": "x"}, "--archive", "b").Exits(1).Says("no such folder")
	build(w, Files{"a/x": "x"}, "--recipe", filepath.Join(w.Folder(Files{"r": "[[rule]]\nglob = '*'\ntag = ['x']"}), "r")).Exits(1).Says(`unknown key rule.tag; did you mean "tags"`)
	if _, err := os.Stat(w.Site.Root); err == nil {
		t.Error("the output folder was made")
	}
}

func pin(w *World, name, key string) {
	w.Configure(fmt.Sprintf("[main]\ndb_url = %s/%s\npublic_key = %s", w.Site.URL, name, key))
}

func signedWorld(t *testing.T) (w *World, release func(timestamp int64, files Files) Files) {
	w = New(t)
	key := filepath.Join(w.Dir, "a.key")
	pin(w, "main.json", regexp.MustCompile(`RW\S+`).FindString(w.Sync("db", "keygen", key).Output))
	return w, func(timestamp int64, files Files) Files {
		w.Clock = timestamp - 1
		w.PublishFiles(files)
		w.Sync("db", "sign", filepath.Join(w.Site.Root, "main.json"), "--key", key)
		site, err := Read(w.Site.Root)
		w.Must(err)
		return site
	}
}
