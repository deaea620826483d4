package cli_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
	"downloader/internal/names/known"
)

var bootDrive = Files{"Edgeless/version.txt": "Edgeless_Beta_Ofial_4.1.0_2"}

// online returns a World whose one database is empty, and whose Site answers for GitHub and the stores.
func online(t *testing.T) *World {
	t.Parallel()
	w := New(t)
	w.PublishFiles(nil)
	w.StandInForGitHub("clients2.google.com")
	return w
}

// publishAt serves a database at a public URL.
func publishAt(w *World, url, id string, files Files) {
	entries := map[string]*Entry{}
	for name, data := range files {
		link := "raw.githubusercontent.com/files/" + Describe(data).Hash
		entries[name] = w.Serve(link, data)
		entries[name].URL = "https://" + link
	}
	w.Publish(id, Database{Files: entries})
	w.Serve(strings.TrimPrefix(url, "https://"), w.Contents(filepath.Join(w.Site.Root, id+".json")))
}

func TestTheWellKnownDatabasesAreDistinctAndComplete(t *testing.T) {
	categories := []string{}
	for _, d := range known.All() {
		if named := known.Named(d.Name()); len(named) != 1 || named[0] != d || !strings.HasPrefix(d.URL, "https://") || !strings.HasSuffix(d.Sentence, ".") {
			t.Errorf("%+v", d)
		}
		if len(categories) == 0 || categories[len(categories)-1] != d.Category {
			categories = append(categories, d.Category)
		}
	}
	if got := strings.Join(categories, ", "); got != "Cores, Scripts and tools, Names, Pictures, Manuals" {
		t.Error(got)
	}
}

func TestAddTakesAWellKnownNameAndOneVariantReplacesAnother(t *testing.T) {
	w := online(t)
	variants, coinOp := known.Named("names_txt"), known.Named("coin-op collection")[0]
	publishAt(w, coinOp.URL, coinOp.ID, Files{"a": "1"})
	publishAt(w, variants[0].URL, "names_txt", Files{"names.txt": "first"})
	publishAt(w, variants[1].URL, "names_txt", Files{"names.txt": "second"})
	unchanged := untouched(w)
	w.Run("add", "NAMES_TXT").Exits(1).Says("several variants", variants[1].Title)
	w.Run("add", "jtcore").Exits(1).Says(`did you mean "jtcores"`)
	omits(t, w.Run("add", "me:hunter2@example.org/db.json").Exits(1), "hunter2")
	unchanged()
	w.Sync("add", "Coin-Op", "COLLECTION").Says("1 file")
	w.Sync("add", variants[0].Title)
	w.Sync()
	w.Sync("add", variants[1].Title).Says("in place of")
	w.Sync("add", "names_txt").Says("already set up")
	w.Sync()
	w.Holds(Files{"a": "1", "names.txt": "second"})
	if marked := strings.Count(w.Sync("list", "known").Says(variants[1].Title+" (a variant of names_txt, set up)").Output, "set up)"); marked != 2 {
		t.Errorf("%d are marked", marked)
	}
	w.Sync("search", "jotego").Says("jtcores")
}

func TestAddPutsTheOfficialDistributionIntoTheMainINI(t *testing.T) {
	w := online(t)
	for i, variant := range known.Named("distribution_mister")[:2] {
		publishAt(w, variant.URL, variant.ID, Files{"a": variant.Title})
		w.Sync("add", []string{variant.ID, variant.Title}[i])
		w.Sync()
		w.Holds(Files{"a": variant.Title})
	}
}

func TestAddTakesAZippedDropIn(t *testing.T) {
	w, url := withExtras(t)
	dropIn := "[me/extras]\ndb_url = " + url
	w.Run("add", w.Serve("two.zip", Zip(Files{"a.ini": dropIn, "b.ini": dropIn})).URL).Exits(1).Says("several drop-ins")
	w.Sync("add", w.Serve("d.zip", Zip(Files{"downloader_me.ini": dropIn, "README.txt": "Hi", "__MACOSX/._x": "?"})).URL).Says("Added me/extras")
	w.Sync("add", w.Serve("presets.zip", Zip(Files{"Presets/a.ini": "gamma=off"})).URL, "--unpack").Says("a zip archive")
	w.Sync()
	w.Holds(Files{"a/x": "1", "b/y": "22", "b/beta": "4444", "c/z": "333", "Presets/a.ini": "gamma=off"})
}

func TestAddPrefersARepositorysDatabaseToItsReleases(t *testing.T) {
	w := online(t)
	w.Latest(w.Release("v1", Files{"a.rbf": "core", "a.txt": "no"}))
	unchanged := untouched(w)
	w.Run("add", "github.com/me/tool").Exits(1).Says("a.rbf, a.txt", "--assets")
	w.Run("add", Repository, "--assets", "*.bin").Exits(1).Says("a.rbf, a.txt")
	w.Run("add", Repository, "--assets", "*.rbf", "--unpack").Exits(1).Says("nothing to unpack")
	w.Run("add", Repository, "--assets", "*.rbf", "--into", "linux").Exits(1).Says("protected")
	w.Run("add", Repository+"-gone").Exits(1).Says("nothing to follow")
	w.Sync("add", "--dry-run", Repository, "--assets", "*.rbf")
	unchanged()
	if r := w.Sync("add", Repository+".git", "--assets", "*.rbf", "--into", filepath.Join(w.Card, "_Other")).Says("release v1", "_Other/a.rbf"); len(r.Hits) != 1 {
		t.Errorf("%v", r.Hits)
	}
	want := "[me/tool]\ndb_type = github\ndb_url = " + Repository + "\nfilter =\ntarget_folder = _Other\nassets = *.rbf\n"
	if got := w.Contents(filepath.Join(w.Dir, "downloader.d", "me_tool.ini")); got != want {
		t.Errorf("the drop-in is %q", got)
	}
	w.Sync("add", "https://github.com/Me/Tool/releases").Says("already set up")
	w.Run("add", Repository, "--assets", "*.txt").Exits(1).Says("another list of assets")
	w.Sync("--filter", "nes", "--force")
	w.Holds(Files{"_Other/a.rbf": "core"})
	w.Sync("uninstall", "me/tool")

	publishAt(w, "https://raw.githubusercontent.com/me/tool/db/db.json.zip", "me/tool", Files{"x": "1"})
	w.Serve("raw.githubusercontent.com/me/tool/main/My Core.rbf", "\x00raw")
	w.Sync("add", Repository, "--into", "in").Says("a database")
	w.Sync("add", Repository+"/blob/main/My%20Core.rbf?raw=true", "--into", "_Other").Says("a core")
	w.Sync()
	w.Holds(Files{"in/x": "1", "_Other/My Core.rbf": "\x00raw"})
}

func TestAddNamesWhatItCannotTakeAndShowsNoBytes(t *testing.T) {
	w := online(t)
	zip := Zip(Files{"a": Noise("a", 500), "b": "b"})
	unchanged := untouched(w)
	for _, c := range []struct{ name, data, flag, says string }{
		{"a.png", "\x89PNG\r\n\x1a\nMARK", "", "a picture"},
		{"a.ini", "\x7fELF\x00MARK", "", "a program"},
		{"a.rbf", "\x00\xffMARK", "", "--into FOLDER"},
		{"a.tar.gz", "\x1f\x8b\x08MARK", "--unpack", "a gzip archive"},
		{"a.rbf", "<!DOCTYPE html>MARK", "--into=x", "a web page"},
		{"a.zip", zip[:200], "", "cannot be opened"},
		{"a.asar", "\x00MARK", "--into=x", "whatever its name says"},
		{"a.json", `{"db_id": "x"}`, "--into=x", "timestamp is missing"},
		{"a.zip", Zip(Files{"MiSTer.ini": "x", "b": "b"}), "--unpack", "protected"},
		{"a.zip", zip, "--assets=*", "GitHub"},
		{"a.zip", zip, "--public-key=x", "no signature"},
		{"Tool_1.0_me.7z", StoredSevenZip(Files{"a": "1"}), "", "--into FOLDER"},
	} {
		omits(t, w.Run("add", w.Serve(c.name, c.data).URL, c.flag).Exits(1).Says(c.says), "MARK")
	}
	w.Run("add", w.Site.URL+"/main.json", "--unpack").Exits(1).Says("a database")
	w.Run("add", w.Site.Root).Exits(1).Says("a folder")
	w.Run("add", Repository, "--assets", "a.rbf", "b.rbf").Exits(1).Says("one thing at a time")
	unchanged()
	w.Write(w.Card, Files{"a.zip": zip})
	w.Run("add", filepath.Join(w.Card, "a.zip")).Exits(1).Says("onto itself")
}

func TestAddReadsOnlyTheIndexOfALargePackage(t *testing.T) {
	w := online(t)
	big := Noise("big", 9<<20)
	r := w.Sync("add", w.Serve("download", w.Pack("asar", Files{"big": big, "b": "b"})).URL, "--unpack", "--into", "app").Says("2 files, 9.4 MB")
	if r.Hits.Bytes() > 1<<20 {
		t.Errorf("%v", r.Hits)
	}
	w.Sync()
	w.Holds(Files{"app/big": big, "app/b": "b"})
}

func TestANewerPackageTakesTheOldersSectionAndANamesakeDoesNot(t *testing.T) {
	w := online(t)
	w.Write(w.Card, bootDrive)
	old, next := StoredSevenZip(Files{"a": "1"}), StoredSevenZip(Files{"a": "2"})
	w.Write(w.Dir, Files{"Tool_1.0_me.7z": old, "new/tool_2.0_you.7z": next, "a/app.zip": Zip(Files{"a": "a"}), "b/app.zip": Zip(Files{"b": "b"})})
	w.Sync("add", filepath.Join(w.Dir, "Tool_1.0_me.7z")).Says("an Edgeless plugin", "Edgeless/Resource/Tool_1.0_me.7z")
	w.Sync()
	w.Sync("add", filepath.Join(w.Dir, "new/tool_2.0_you.7z")).Says("as tool, in place of")
	w.Sync("add", filepath.Join(w.Dir, "a/app.zip"), "--unpack").Says("Added app:")
	w.Sync("add", filepath.Join(w.Dir, "b/app.zip"), "--unpack").Says("Added app_2:")
	w.Write(w.Dir, Files{"Tool++_1.0_me.7z": old, "c-1.0.zip": Zip(Files{"old": "1"}), "c-1.1.zip": Zip(Files{"c": "c"})})
	w.Sync("add", filepath.Join(w.Dir, "Tool++_1.0_me.7z")).Says("Added tool_2:")
	w.Sync("add", filepath.Join(w.Dir, "c-1.0.zip"), "--unpack")
	w.Sync("add", filepath.Join(w.Dir, "c-1.1.zip"), "--unpack").Says("in place of", "c-1.0.zip")
	for _, number := range []string{"1234567", "7654321"} {
		omits(t, w.Sync("add", w.Serve(number+"/mod.zip", Zip(Files{number: "m"})).URL, "--unpack"), "in place of")
	}
	w.Sync()
	w.Holds(bootDrive.With(Files{
		"Edgeless/Resource/tool_2.0_you.7z": next, "Edgeless/Resource/Tool++_1.0_me.7z": old, "a": "a", "b": "b", "c": "c", "1234567": "m", "7654321": "m",
	}))
}

func TestAddPinsTheSignerOfAnExtension(t *testing.T) {
	w := online(t)
	first, id := w.Extension("key", "1")
	forged, _ := w.Extension("other", "2")
	url := w.Serve("x.crx", first).URL
	w.Sync("add", url).Says("extensions/" + id + ".crx")
	w.Serve("x.crx", forged)
	w.Run().Exits(20).Says("signed by")
	w.Run("add", url).Exits(1).Says("another extension_id")
	w.Holds(nil)
}

func TestAddPutsExtensionsOfOneStoreIntoOneSection(t *testing.T) {
	w := online(t)
	want, apps := Files{}, ""
	var ids []string
	for _, key := range []string{"a", "b"} {
		data, id := w.Extension(key, "1")
		w.Serve("clients2.google.com/"+id, data)
		apps += fmt.Sprintf(`<app appid=%q><updatecheck codebase="https://clients2.google.com/%s" version="1"/></app>`, id, id)
		want["extensions/"+id+".crx"], ids = data, append(ids, id)
	}
	w.Serve("clients2.google.com/service/update2/crx", `<gupdate xmlns="http://www.google.com/update2/response" protocol="2.0">`+apps+`</gupdate>`)
	w.Run("add", "https://chromewebstore.google.com/detail/x/"+strings.Repeat("a", 32)).Exits(1).Says("does not list it")
	w.Sync("add", "https://chromewebstore.google.com/detail/some-name/"+ids[0]+"?hl=en")
	w.Sync("add", "https://chrome.google.com/webstore/detail/"+ids[1]+"/reviews").Says("to chrome_web_store")
	w.Sync("add", ids[1]).Says("already set up")
	w.Sync()
	w.Holds(want)
}

func TestAPluginIsFoundAndAddedByName(t *testing.T) {
	w := online(t)
	w.Write(w.Card, bootDrive)
	plugin := StoredSevenZip(Files{"a": "1"})
	node := func(name string) string {
		return fmt.Sprintf(`{"name": %q, "size": %d, "node_type": "FILE", "url": %q}`, name, len(plugin), w.Serve("store/"+name, plugin).URL)
	}
	w.Serve("api/v2/plugin/cateData", `{"payload": ["tools"]}`)
	w.Serve("api/v2/plugin/listData", `{"payload": [`+node("Photo Viewer_2.0_me.7z")+","+node("Other_1.0_me.7z")+`]}`)
	w.Sync("add", w.Site.URL+"/api/v2").Says("an Edgeless mirror")
	section := filepath.Join(w.Dir, "downloader.d", "plugins.ini")
	before := w.Contents(section) + "plugins = Other ; mine\n"
	w.Write(w.Dir, Files{"downloader.d/plugins.ini": before})
	w.Sync("search", "view", "tools").Says("Photo Viewer (2.0,")
	w.Run("add", "viewer").Exits(1).Says(`did you mean "Photo Viewer"`)
	w.Sync("add", "photo viewer").Says("to plugins: 1 file")
	if got := w.Contents(section); got != before+"  Photo Viewer\n" {
		t.Errorf("the drop-in is %q", got)
	}
	w.Sync()
	w.Holds(bootDrive.With(Files{"Edgeless/Resource/Photo Viewer_2.0_me.7z": plugin, "Edgeless/Resource/Other_1.0_me.7z": plugin}))
}

func TestAPackageInAFreshFolderDoesNotBringTheDistribution(t *testing.T) {
	w := New(t)
	t.Chdir(t.TempDir())
	run := func(args ...string) Result {
		return w.RunBare(context.Background(), append(args, "--base-path", w.Card)...).Exits(0)
	}
	run("list", "known").Says("jtcores")
	omits(t, run("add", w.Serve("a.zip", Zip(Files{"a": "1", "b": "2"})).URL, "--unpack"), "default database")
	run()
	run("uninstall", "a")
	if r := run(); len(r.Hits) > 0 {
		t.Errorf("%v", r.Hits)
	}
	w.Holds(Files{"downloader.ini": w.Contents(filepath.Join(w.Card, "downloader.ini"))})
}

func TestADropInWithAPasswordIsItsOwnersAlone(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no such modes")
	}
	w, url := withExtras(t)
	w.Sync("add", strings.Replace(url, "://", "://me:hunter2@", 1))
	w.Sync("add", w.Serve("a.zip", Zip(Files{"a": "1", "b": "2"})).URL+"?token=hunter2")
	for _, name := range []string{"downloader_me_extras.ini", "downloader.d/a.ini"} {
		if info, err := os.Stat(filepath.Join(w.Dir, name)); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("%s: %v, %v", name, info, err)
		}
	}
	r := w.Sync("--verbose")
	if written, _ := Read(w.Card); strings.Contains(fmt.Sprint(written, r.Output), "hunter2") {
		t.Error("the password was shown or stored")
	}
}

func TestAZipKeepsANameOfItsOwnAndElseGetsOne(t *testing.T) {
	w, zip := online(t), Zip(Files{"a": "1", "b": "2"})
	for _, name := range []string{"game.pk3", "get.php", "bare.crx"} {
		w.Sync("add", w.Serve(name, zip).URL, "--into", "in")
	}
	w.Sync()
	w.Holds(Files{"in/game.pk3": zip, "in/get.php.zip": zip, "in/bare.zip": zip})
}
