package engine_test

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	. "downloader/internal/dev/testworld"
)

// A release is one version of an extension.
type release struct{ id, version, data string }

func newRelease(w *World, key, version string) release {
	data, id := w.Extension(key, version)
	return release{id, version, data}
}

func (r release) path() string { return "extensions/" + r.id + ".crx" }
func (r release) files() Files { return Files{r.path(): r.data} }

// app serves the release at a URL that does not name its version, as self-hosted ones do.
func (r release) app(w *World, attributes string) string {
	url := w.Serve("store/"+r.id+".crx", r.data).URL
	return fmt.Sprintf(`<app appid=%q><updatecheck codebase="%s" version=%q %s/></app>`, r.id, html.EscapeString(url), r.version, attributes)
}

func serveManifest(w *World, apps ...string) {
	w.Serve("updates.xml", `<?xml version="1.0"?><gupdate xmlns="http://www.google.com/update2/response" protocol="2.0">`+strings.Join(apps, "")+`</gupdate>`)
}

func followExtensions(w *World, more string, ids ...string) {
	w.Configure(fmt.Sprintf("[ext]\ndb_type = chromium\ndb_url = %s/updates.xml\nextensions = %s\n%s", w.Site.URL, strings.Join(ids, ", "), more))
}

// withExtension returns a World that has installed version 1 from a feed.
func withExtension(t *testing.T) (*World, release) {
	w := world(t)
	first := newRelease(w, "key", "1")
	followExtensions(w, "", first.id)
	serveManifest(w, first.app(w, ""))
	w.Sync()
	w.Holds(first.files())
	return w, first
}

func fetchesFiles(w *World, r Result, want int) {
	w.Helper()
	if hits := r.Hits.For("/store/"); len(hits) != want {
		w.Fatalf("%d downloads, want %d: %v\n%s", len(hits), want, hits, r.Output)
	}
}

func TestAFeedFetchesEachOfferOnce(t *testing.T) {
	w, _ := withExtension(t)
	fetchesFiles(w, w.Sync(), 0)
	next := newRelease(w, "key", "2.0.1")
	next.version = "2.0"
	serveManifest(w, next.app(w, ""))
	fetchesFiles(w, w.Sync("--dry-run").Says("fetch package", next.path()), 0)
	fetchesFiles(w, w.Run("check").Says("UPDATE_AVAILABLE"), 0)
	fetchesFiles(w, w.Sync(), 1)
	w.Holds(next.files())

	serveManifest(w, strings.Replace(next.app(w, ""), ".crx", ".crx?signature=new", 1))
	fetchesFiles(w, w.Sync(), 0)
	followExtensions(w, "target_folder = moved\n[MiSTer]\nfile_checking = verify_integrity", next.id)
	fetchesFiles(w, w.Sync(), 0)
	w.Holds(Files{"moved/" + next.id + ".crx": next.data})
	if listed := w.Contents(filepath.Join(w.Card, "Scripts/.config/downloader/downloader_fingerprints.json")); !strings.Contains(listed, `"ext"`) {
		t.Errorf("front ends see %s", listed)
	}
	w.Sync("doctor").Says("ext")
	w.Sync("uninstall", "ext")
	w.Holds(nil)
}

func TestAFeedRepairsFromWhatItsOfferNowGives(t *testing.T) {
	w, first := withExtension(t)
	w.Must(os.Remove(filepath.Join(w.Card, first.path())))
	replaced := newRelease(w, "key", "1.0.0.1")
	w.Serve("store/"+first.id+".crx", replaced.data)
	w.Sync()
	w.Holds(replaced.files())
	fetchesFiles(w, w.Sync(), 0)
}

func TestAFeedThatFailsOrOmitsRemovesNothing(t *testing.T) {
	w, first := withExtension(t)
	for _, c := range []struct {
		app, says string
		code      int
	}{
		{`<app appid="ID"><updatecheck status="noupdate"/></app>`, "", 0},
		{``, "the feed does not list it", 0},
		{`<app appid="ID"><updatecheck codebase="http://127.0.0.1:1/x" version="9" prodversionmin="9999"/></app>`, "needs a browser of version 9999", 0},
		{`<app appid="ID" status="error-&#x202e;unknown"/>`, `error-\u202eunknown`, 20},
		{`<app appid="ID"/>`, "0 updatecheck elements", 20},
		{`<app appid="ID"><updatecheck codebase="x.crx" version="9"/></app>`, "not an absolute URL", 20},
		{`<app appid="ID"><updatecheck codebase="file:///x.crx" version="9"/></app>`, "the URL is a local file", 20},
		{`<app appid="ID"><updatecheck codebase="SITE/absent" version="9"/></app>`, "404", 20},
		{`<app appid="ID"><updatecheck status="noupdate"/></app>`, "", 0},
	} {
		serveManifest(w, strings.NewReplacer("ID", first.id, "SITE", w.Site.URL).Replace(c.app))
		fetchesFiles(w, w.Run().Exits(c.code).Says(c.says), 0)
		w.Holds(first.files())
	}
	for answer, says := range map[string]string{
		"<html></html>": "its root is <html>", "": "no XML element", strings.Repeat(" ", 5<<20): "limit of 4 MiB",
		`<gupdate xmlns="http://www.google.com/update2/response" protocol="2.0"><app`: "unexpected EOF",
	} {
		w.Serve("updates.xml", answer)
		if r := w.Run().Says(says); r.Code == 0 {
			t.Errorf("%.20q passed", answer)
		}
		w.Holds(first.files())
	}
	serveManifest(w, first.app(w, ""))
	fetchesFiles(w, w.Sync(), 0)
}

func TestAFeedsExtensionsAreCheckedAndNotConfused(t *testing.T) {
	w, first := withExtension(t)
	other, next := newRelease(w, "other", "1"), newRelease(w, "key", "2")
	followExtensions(w, "", first.id, other.id)
	refused := func(app string, says ...string) {
		t.Helper()
		serveManifest(w, app, other.app(w, ""))
		w.Run().Exits(20).Says(says...)
		w.Holds(first.files().With(other.files()))
	}
	refused(release{first.id, "2", newRelease(w, "other", "2").data}.app(w, ""), "signed by "+other.id)
	refused(next.app(w, fmt.Sprintf(`hash_sha256="%064d"`, 0)), "hash")
	refused(release{first.id, "2", first.data}.app(w, ""), "offers version 2, but its file has 1")
	refused(newRelease(w, "key", "0.9").app(w, ""), "downgrade")

	tooNew := release{first.id, "3", ""}.app(w, `prodversionmin="500"`)
	serveManifest(w, first.app(w, ""), tooNew, next.app(w, fmt.Sprintf(`hash_sha256="%x"`, sha256.Sum256([]byte(next.data)))))
	followExtensions(w, "browser_version = 499.1", first.id)
	w.Sync()
	w.Holds(next.files())
}

func TestAFeedsUpdateIsRolledBackHeldAndReleased(t *testing.T) {
	w, first := withExtension(t)
	browser := w.Folder(nil)
	followExtensions(w, "browser_extensions_dir = "+browser, first.id)
	next := newRelease(w, "key", "2")
	serveManifest(w, next.app(w, ""))
	w.Sync()
	w.Sync("rollback").Says("a browser that has installed 2 keeps that", first.id+".json")
	fetchesFiles(w, w.Sync(), 0)
	w.Holds(first.files())
	serveManifest(w)
	w.Sync("release", first.path())
	w.Sync()
	w.Holds(first.files())
	serveManifest(w, next.app(w, ""))
	w.Sync()
	w.Holds(next.files())
}

func TestAFeedStopsAtAFullDisk(t *testing.T) {
	w := world(t)
	w.Mount("ext4", w.Card, 16)
	delete(w.Env, "SKIP_FREE_SPACE_CHECKS")
	first := newRelease(w, "key", "1")
	followExtensions(w, "[MiSTer]\nminimum_system_free_space_mb = 8", first.id)
	serveManifest(w, first.app(w, ""))
	w.Sync()
	big := w.Pack("crx", Files{"manifest.json": `{"manifest_version": 3, "name": "x", "version": "2"}`, "big": Noise("big", 8*mebibyte)}, "--key", filepath.Join(w.Dir, "key.pem"))
	serveManifest(w, release{first.id, "2", big}.app(w, ""))
	w.Run().Exits(20).Says("free")
	w.Holds(first.files())
	followExtensions(w, "[MiSTer]\nminimum_system_free_space_mb = 0", first.id)
	w.Sync()
	w.Holds(Files{first.path(): big})
}

// servePlugins lists files in one category, and returns them as they would be on a drive.
func servePlugins(w *World, files Files) Files {
	var nodes []map[string]any
	for name, data := range files {
		w.Serve("store/"+name, data)
		nodes = append(nodes, map[string]any{"name": name, "size": len(data), "node_type": "FILE", "url": w.Site.URL + "/store/" + name})
	}
	listing, err := json.Marshal(map[string]any{"payload": append(nodes, nil)})
	w.Must(err)
	w.Serve("api/plugin/cateData", `{"payload": ["实用工具"]}`)
	w.Serve("api/plugin/listData", string(listing))
	return under(resources, files)
}

func followPlugins(w *World, names string, databases ...string) {
	w.Configure(fmt.Sprintf("[plugins]\ndb_type = edgeless\ndb_url = %s/api\nplugins = %s", w.Site.URL, names), databases...)
}

func feedPlugin(text string) string { return StoredSevenZip(Files{"setup.wcs": text}) }

func TestTheDriveSaysWhichPluginsAreWanted(t *testing.T) {
	w := world(t)
	a, b, c := feedPlugin("a"), feedPlugin("b"), feedPlugin("c")
	untouched := drive.With(under(resources, Files{
		"Ahead_3.0_me.7z": "mine", "sub/Same_2.0_me.7z": "mine", "Private_1.0_me.7z": "mine", "过期插件包/Retired_1.0_me.7zf": "mine",
	}))
	w.Write(w.Card, untouched.With(Files{resources + "/tool_1.9_other.7zl": "old"}))
	offered := Files{"Tool_1.10_某人.7z": a, "Tool_1.2_某人.7z": c, "C++ #1 %41_2.0_x.7z": b, "readme.txt": "no plugin"}
	for _, name := range []string{"Ahead", "Same", "Retired", "Unwanted"} {
		offered[name+"_2.0_x.7z"] = c
	}
	servePlugins(w, offered)
	followPlugins(w, "\n  C++ #1 %41")
	w.Run().Exits(20).Says("c++", "no plugin of this name") // The INI ends a value at " #".
	offered["C++#1 %41_2.0_x.7z"] = b
	servePlugins(w, offered)
	followPlugins(w, "\n  C++#1 %41\n  Ahead")
	w.Sync().Says("only by their size and CRCs")
	want := untouched.With(Files{resources + "/Tool_1.10_某人.7zl": a, resources + "/C++#1 %41_2.0_x.7z": b})
	w.Holds(want)
	fetchesFiles(w, w.Sync(), 0)

	w.Must(os.Remove(filepath.Join(w.Card, resources+"/Tool_1.10_某人.7zl")))
	delete(want, resources+"/Tool_1.10_某人.7zl")
	followPlugins(w, "")
	fetchesFiles(w, w.Sync(), 0)
	w.Holds(want)
	w.Sync("uninstall", "plugins")
	w.Holds(untouched)
}

func TestAPluginOutlastsItsFeedsMistakes(t *testing.T) {
	w := world(t)
	w.Write(w.Card, drive)
	first, next := feedPlugin("first"), StoredSevenZip(Files{"setup.wcs": Noise("next", 2000)})
	want := drive.With(servePlugins(w, Files{"Tool_2.0_x.7z": first}))
	followPlugins(w, "Tool\nfilter = 实用工具")
	w.Sync()
	stays := func(code int, says string) {
		t.Helper()
		if r := w.Run().Says(says); r.Code != code && (code >= 0 || r.Code == 0) {
			t.Fatalf("exit code %d\n%s", r.Code, r.Output)
		}
		w.Holds(want)
	}
	servePlugins(w, nil)
	stays(0, "the feed does not list it")
	servePlugins(w, Files{"Tool_1.0_x.7z": next})
	stays(0, "")
	servePlugins(w, Files{"Tool_3.0_x.7z": next})
	for data, says := range map[string]string{next + "x": "longer than", next[1:]: "that the feed lists", next[:500] + "damage" + next[506:]: "setup.wcs"} {
		w.Serve("store/Tool_3.0_x.7z", data)
		stays(20, says)
	}
	w.Site.SetFaults(&Fault{Match: "listData", Status: http.StatusNotFound})
	stays(-1, "its category 实用工具")
	w.Site.SetFaults()

	updated := drive.With(servePlugins(w, Files{"Tool_3.0_x.7z": next}))
	w.Sync()
	w.Holds(updated)
	w.Sync("rollback")
	fetchesFiles(w, w.Sync(), 0)
	w.Holds(want)
}

func TestAFeedLeavesAnotherDatabasesPluginToIt(t *testing.T) {
	w := world(t)
	w.Write(w.Card, drive)
	theirs := feedPlugin("theirs")
	publishPackage(w, theirs, Package{Format: "7z", Install: "drive", Name: "Tool", Version: "1.0", Author: "x"})
	servePlugins(w, Files{"Tool_2.0_x.7z": feedPlugin("newer")})
	followPlugins(w, "", "main")
	for range 2 {
		fetchesFiles(w, w.Sync(), 0)
		w.Holds(drive.With(Files{resources + "/Tool_1.0_x.7z": theirs}))
	}
}

func TestAFeedFetchesOnceForAPluginThatTheUserHolds(t *testing.T) {
	w := world(t)
	own := drive.With(Files{resources + "/Tool_1_me.7z": "mine"})
	w.Write(w.Card, own)
	updated := drive.With(servePlugins(w, Files{"Tool_2_x.7z": feedPlugin("newer")}))
	followPlugins(w, "")
	w.Sync("hold", resources+"/Tool_1_me.7z")
	w.Sync()
	fetchesFiles(w, w.Sync(), 0)
	w.Holds(own)
	w.Sync("release", resources+"/Tool_1_me.7z")
	w.Sync()
	w.Holds(updated)
}

func TestTwoFeedsLeaveOneVersionWhereverItIsMoved(t *testing.T) {
	w := world(t)
	w.Write(w.Card, drive.With(Files{resources + "/sub/Tool_1.0.0.0.1_me.7z": "old"}))
	second := NewSite(w.Folder(nil), false)
	t.Cleanup(second.Close)
	newest := feedPlugin("newest")
	servePlugins(w, Files{"Tool_1.0.0.0.2_x.7z": feedPlugin("newer")})
	servePlugins(&World{TB: t, Site: second}, Files{"Tool_1.0.0.0-10_x.7z": newest})
	followPlugins(w, fmt.Sprintf("Tool\n[second]\ndb_type = edgeless\ndb_url = %s/api", second.URL))
	second.SetFaults(slow("cateData"))
	w.Sync()
	second.SetFaults()
	w.Holds(drive.With(Files{resources + "/Tool_1.0.0.0-10_x.7z": newest}))
	moved := resources + "/sub/Tool_1.0.0.0-10_x.7z"
	w.Must(os.Rename(filepath.Join(w.Card, resources+"/Tool_1.0.0.0-10_x.7z"), filepath.Join(w.Card, moved)))
	second.TakeHits()
	fetchesFiles(w, w.Sync(), 0)
	w.Holds(drive.With(Files{moved: newest}))
	if len(second.TakeHits().For("/store/")) > 0 {
		t.Error("it was fetched again")
	}
}

func TestAnInterruptedFeedKeepsFilesOfOneSizeApart(t *testing.T) {
	w := world(t)
	w.Write(w.Card, drive)
	big := func(seed string) string { return StoredSevenZip(Files{"data": Noise(seed, mebibyte)}) }
	want := drive.With(servePlugins(w, Files{"A_1_x.7z": big("a"), "B_1_x.7z": big("b")}))
	followPlugins(w, "A, B")
	var asked atomic.Int32
	w.Site.SetFaults(&Fault{Match: "/store/", StallAfter: mebibyte / 2, Before: func() { asked.Add(1) }})
	w.RunUntil(interruptWhen(t, func() bool { return asked.Load() == 2 }))
	w.Holds(drive)
	w.Site.SetFaults(&Fault{Match: "/store/", CutAfter: mebibyte / 2, Times: 2})
	w.Sync()
	w.Holds(want)
}

func TestAMirrorOfFeedsIsAnOrdinaryDatabase(t *testing.T) {
	w := world(t)
	a, b := newRelease(w, "a", "1"), newRelease(w, "b", "1")
	serveManifest(w, a.app(w, ""), b.app(w, ""))
	plugins := servePlugins(w, Files{"Tool_1.0_x.7z": feedPlugin("tool")})
	followExtensions(w, fmt.Sprintf("[plugins]\ndb_type = edgeless\ndb_url = %s/api\nplugins = tool\nfilter = 实用工具", w.Site.URL), a.id, b.id)
	out := filepath.Join(w.Dir, "mirror")
	w.Write(w.Card, drive)
	serves := func(want Files) {
		t.Helper()
		r := w.RunBare(t.Context(), "--config", filepath.Join(out, "downloader.ini"), "--base-path", w.Card).Exits(0)
		objects, _ := filepath.Glob(filepath.Join(out, "objects/*/*"))
		w.Holds(drive.With(want))
		if len(r.Hits) > 0 || len(objects) != len(want) {
			t.Fatalf("asked %v, with the objects %q", r.Hits, objects)
		}
	}
	mirror := func(flags ...string) Result {
		return w.RunBare(t.Context(), append([]string{"--config", w.INI, "mirror", "--out", out}, flags...)...)
	}
	fetchesFiles(w, mirror("--dry-run").Exits(0).Says(a.id, "tool"), 0)
	fetchesFiles(w, mirror().Exits(0), 3)
	serves(plugins.With(a.files()).With(b.files()))
	fetchesFiles(w, mirror().Exits(0), 0)

	serveManifest(w, release{a.id, "2", b.data}.app(w, ""))
	servePlugins(w, nil)
	mirror().Exits(20).Says("signed by")
	serves(plugins.With(a.files()).With(b.files()))
	a = newRelease(w, "a", "2")
	serveManifest(w, a.app(w, ""))
	fetchesFiles(w, mirror().Exits(0), 1)
	serves(plugins.With(a.files()).With(b.files()))
}

func TestAFeedsSectionIsChecked(t *testing.T) {
	w, first := withExtension(t)
	for more, says := range map[string]string{
		"db_type = firefox": "none of chromium, edgeless", "extensions = " + first.id[1:]: "is not an ID", "target_folder = ../x": "target_folder",
		"browser_version = new": "browser_version", "public_key = x": "no signature",
	} {
		followExtensions(w, more, first.id)
		if w.Run().Says(says, "downloader.ini:6").Code == 0 {
			t.Errorf("%s passed", more)
		}
	}
	followExtensions(w, "plugins = x", first.id)
	w.Sync().Says("no effect without db_type = edgeless")
	followExtensions(w, "target_folder = Scripts/.config/downloader/state", first.id)
	w.Run().Exits(20)
	w.Holds(first.files())
}

// buildExtensions publishes a folder of CRX files at the top of the site.
func buildExtensions(w *World, baseURL string, files Files) Result {
	w.Helper()
	recipe := ""
	for name := range files {
		recipe += fmt.Sprintf("[[package]]\nfile = %q\n", name)
	}
	return w.RunBare(w.Context(), "db", "build", w.Folder(files.With(Files{"readme": "text"})), "--recipe", filepath.Join(w.Folder(Files{"r.toml": recipe}), "r.toml"),
		"--id", "me", "--base-url", cmp.Or(baseURL, w.Site.URL+"/"), "--out", w.Site.Root).Exits(0)
}

func TestBuildWritesAnUpdateManifest(t *testing.T) {
	w := world(t)
	manifest := filepath.Join(w.Site.Root, "updates.xml")
	buildExtensions(w, "", nil)
	if !os.IsNotExist(os.Remove(manifest)) {
		t.Fatal("it was written without a CRX")
	}
	first := newRelease(w, "key", "1.2")
	buildExtensions(w, w.Site.URL+"/a&b'/../", Files{"x.crx": first.data})
	followExtensions(w, "", first.id)
	w.Sync()
	w.Holds(first.files())
	buildExtensions(w, "", nil)
	if strings.Contains(w.Contents(manifest), first.id) {
		t.Error("it still lists a package that has gone")
	}
	w.Write(w.Site.Root, Files{"updates.xml": "mine"})
	buildExtensions(w, "", Files{"x.crx": first.data}).Says("left as it is")
	if w.Contents(manifest) != "mine" {
		t.Error("it replaced the user's own")
	}
}

func TestAPluginThatAFilterTookOffComesBackWithIt(t *testing.T) {
	for name, stop := range map[string]mishap{"after a whole run": {}, "after a kill": {Kill: true, At: 1}} {
		t.Run(name, func(t *testing.T) {
			w := world(t)
			w.Write(w.Card, drive.With(Files{resources + "/Tool_1.0_me.7z": "old"}))
			updated := servePlugins(w, Files{"Tool_2.0_me.7z": feedPlugin("new")})
			followPlugins(w, "")
			w.Sync()
			runWithMishap(w, stop, "sync", "--filter", "!实用工具")
			w.Sync("--filter", "!实用工具")
			w.Holds(drive)
			servePlugins(w, nil)
			w.Sync().Says("cannot come back while the feed does not list it")
			servePlugins(w, Files{"Tool_2.0_me.7z": feedPlugin("new")})
			w.Sync()
			w.Holds(drive.With(updated))

			w.Must(os.Remove(filepath.Join(w.Card, resources, "Tool_2.0_me.7z")))
			w.Sync()
			w.Holds(drive) // One that the user deletes stays away.
		})
	}
}
