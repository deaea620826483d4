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
	"time"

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

func pin(w *World, name, key string) {
	w.Configure(fmt.Sprintf("[main]\ndb_url = %s/%s\npublic_key = %s", w.Site.URL, name, key))
}

func TestAPinnedKeyAdmitsOnlySignedAndNewerDatabases(t *testing.T) {
	w := New(t)
	key, other, database := filepath.Join(w.Dir, "a.key"), filepath.Join(w.Dir, "b.key"), filepath.Join(w.Site.Root, "main.json")
	pin(w, "main.json", regexp.MustCompile(`RW\S+`).FindString(w.Sync("db", "keygen", key).Output))
	w.Run("db", "keygen", key).Exits(1).Says("never replaced")
	w.Sync("db", "keygen", "--key", other)
	w.PublishFiles(Files{"a": "1"})
	w.Run().Exits(21).Says("asks for a signature", "404")
	w.Sync("db", "sign", database, "--key", key)
	first, err := Read(w.Site.Root)
	w.Must(err)
	w.PublishFiles(Files{"a": "2"})
	w.Sync("db", "sign", database, "--key", key)
	w.Sync().Says("MD5 alone")
	w.PublishFiles(Files{"a": "forged"})
	w.Run().Exits(21).Says("signature does not match")
	w.Sync("db", "sign", database, "--key", other)
	w.Run().Exits(21).Says("signature is by the key")
	w.Write(w.Site.Root, first)
	w.Run().Exits(21).Says("older")
	w.Holds(Files{"a": "2"})
}

func TestMinisignAgreesWithUs(t *testing.T) {
	w := New(t)
	build(w, Files{"a": "1"}).Exits(0)
	database := filepath.Join(w.Site.Root, "db.json.zip")
	Tool(t, w.Dir, "minisign", "-GW", "-p", "theirs.pub", "-s", "theirs.key")
	w.Sync("db", "keygen", filepath.Join(w.Dir, "ours.key"))
	for _, key := range []string{"ours", "theirs"} {
		w.Sync("db", "sign", database, "--key", filepath.Join(w.Dir, key+".key"))
		Tool(t, w.Dir, "minisign", "-V", "-p", key+".pub", "-m", database)
		pin(w, "db.json.zip", strings.Split(w.Contents(filepath.Join(w.Dir, key+".pub")), "\n")[1])
		for _, form := range []string{"-S", "-Sl"} {
			Tool(t, w.Dir, "minisign", form, "-s", key+".key", "-m", database)
			w.Card = w.Folder(nil)
			if out := w.Sync().Says("1 added").Output; strings.Contains(out, "MD5") {
				t.Error(out)
			}
		}
	}
}

func TestAMirrorHasWhatTheFilterSelectsAndNoMore(t *testing.T) {
	w := New(t)
	usb := filepath.Join(w.Dir, "usb")
	w.Configure("filter = !skip", "main")
	packed, app := Many("z", 5, 10), filepath.Join(w.Site.Root, "app.asar")
	w.Sync("archive", "pack", w.Folder(Files{"a.node": "native"}), app, "--unpack", "*.node")
	publish := func(loose Files, withPackage bool) {
		d := Database{Files: w.Loose(loose.With(Files{"skipped": "no"})), Archives: map[string]*Archive{"z": w.Archive("z", packed)}}
		d.Files["skipped"].Tags = []string{"skip"}
		// One member is only to be had on its own.
		w.Loose(packed)
		d.Archives["z"].File, d.Archives["z"].BaseURL = w.Serve("z.zip", Zip(packed.With(Files{"z/00001.bin": "bad"}))), "files/"
		if withPackage {
			d.Packages = Packages{"p": {Format: "asar", Install: "unpack", Target: "app", File: w.Serve("app.asar", w.Contents(app))}}
		}
		w.Publish("main", d)
	}
	objects := func() int {
		files, _ := Read(filepath.Join(usb, "objects"))
		return len(files)
	}
	publish(Files{"a": "1", "b": "2"}, true)
	w.Sync("mirror", "--out", usb)
	if hits := w.Sync("mirror", "--out", usb).Says("up to date").Hits; len(hits) != 1 || objects() != 7 {
		t.Fatalf("a second run asked for %+v, and there are %d objects", hits, objects())
	}
	if hits := w.RunBare(t.Context(), "--config", filepath.Join(usb, "downloader.ini"), "--base-path", w.Card).Exits(0).Hits; len(hits) > 0 {
		t.Fatalf("a sync from it asked for %+v", hits)
	}
	w.Holds(packed.With(Files{"a": "1", "b": "2", "app/a.node": "native"}))
	publish(Files{"a": "one"}, false)
	w.Sync("mirror", "--out", usb)
	if objects() != 4 {
		t.Errorf("there are %d objects", objects())
	}
	w.Site.SetFaults(&Fault{Status: 404})
	w.Run("mirror", "--out", usb).Exits(21)
	if objects() != 4 {
		t.Errorf("a failure left %d objects", objects())
	}
	w.Run("mirror", "--out", w.Dir).Exits(1).Says("is not a mirror's own")
}

func TestAMirrorBehindNginxFeedsASyncByRange(t *testing.T) {
	w := New(t)
	usb := w.Folder(nil)
	url, log := w.Nginx(usb, "", "")
	want := Many("z", 100, 20_000)
	for _, changed := range []Files{nil, {"z/00050.bin": "changed"}} {
		want = want.With(changed)
		build(w, want, "--archive", "z").Exits(0)
		w.Sync("mirror", "--out", usb)
		if changed == nil { // nginx makes an ETag of the size and the second, and both could be the same next time.
			w.Must(os.Chtimes(filepath.Join(usb, "databases/main.db"), time.Time{}, time.Now().Add(-time.Hour)))
		}
		w.Write(w.Dir, Files{"device.ini": fmt.Sprintf("[MiSTer]\nmirror = %s\n[main]\ndb_url = %[1]s/databases/main.db", url)})
		w.Must(os.Truncate(log, 0))
		if hits := w.RunBare(t.Context(), "--config", filepath.Join(w.Dir, "device.ini"), "--base-path", w.Card).Exits(0).Hits; len(hits) > 0 {
			t.Fatalf("the source was asked for %+v", hits)
		}
		w.Holds(want)
	}
	if served := w.Contents(log); !strings.Contains(served, `" 206 `) || regexp.MustCompile(`" 20\d \d{6}`).MatchString(served) {
		t.Errorf("the update was served as:\n%s", served)
	}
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

func TestASignedDatabaseCannotBeReplayedAfterAKill(t *testing.T) {
	w, release := signedWorld(t)
	old := release(100, Files{"a": "old"})
	w.Sync()
	release(200, Files{"a": "new"})
	killed := filepath.Join(w.Dir, "killed")
	w.Site.SetFaults(&Fault{Match: "files/a", Times: 1, Before: func() { w.Must(os.CopyFS(killed, os.DirFS(w.Card))) }})
	w.Sync()
	w.Card = killed
	w.Write(w.Site.Root, old)
	w.Run().Exits(21).Says("older")
}

func TestATimestampFarInTheFutureLocksNobodyOut(t *testing.T) {
	w, release := signedWorld(t)
	oldest := release(100, Files{"a": "1"})
	for _, timestamp := range []int64{200, time.Now().UnixMilli(), 300, time.Now().UnixMilli()} {
		release(timestamp, Files{"a": fmt.Sprint(timestamp)})
		w.Sync()
	}
	w.Write(w.Site.Root, oldest)
	w.Run().Exits(21).Says("than the last one accepted (300)")
}
