package cli_test

import (
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

// untouched returns a check that no file has changed but the site's.
func untouched(w *World) func() {
	snapshot := func() Files {
		files, err := Read(w.Dir)
		w.Must(err)
		maps.DeleteFunc(files, func(name, _ string) bool { return strings.HasPrefix(name, "www/") })
		return files
	}
	before := snapshot()
	return func() {
		w.Helper()
		if after := snapshot(); !maps.Equal(before, after) {
			w.Fatalf("the files were %.60q, and are %.60q", before, after)
		}
	}
}

func omits(t *testing.T, r Result, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if strings.Contains(r.Output, phrase) {
			t.Errorf("the output has %q:\n%s", phrase, r.Output)
		}
	}
}

// withExtras publishes "main", and "me/extras", whose URL it returns.
func withExtras(t *testing.T) (*World, string) {
	w := New(t)
	w.PublishFiles(Files{"a/x": "1"})
	files := w.Loose(Files{"b/y": "22", "b/beta": "4444"})
	files["b/beta"].Tags = []string{"beta"}
	w.Publish("me/extras", Database{Files: files, Archives: map[string]*Archive{"c": w.Archive("c", Files{"c/z": "333"})}})
	return w, w.Site.URL + "/me/extras.json"
}

func TestAddSetsUpADatabaseThatUninstallTakesAwayWhole(t *testing.T) {
	w, url := withExtras(t)
	dropIn, unchanged := filepath.Join(w.Dir, "downloader_me_extras.ini"), untouched(w)
	w.Sync("add", url, "--dry-run").Says("Would add me/extras: 3 files, 9 B.", dropIn)
	unchanged()
	w.Sync("add", url, "--filter", "!beta", "--json").Says(`"event":"db_add","db":"me/extras"`, `"status":"added"`, `"files":2,"bytes":5`)
	w.Holds(nil)
	w.Sync()
	w.Holds(Files{"a/x": "1", "b/y": "22", "c/z": "333"})

	unchanged = untouched(w)
	w.Sync("add", url).Says("me/extras is already set up, by " + dropIn)
	w.Run("add", url, "--filter", "beta").Exits(1).Says("with another filter; change that in " + dropIn)
	w.Run("add", url+"?v=2").Exits(1).Says("with another db_url")
	w.Run("add", url, "--public-key", "RWQ").Exits(1).Says("asks for a signature")
	unchanged()
	w.Sync("uninstall", "me/extras")
	if _, err := os.Stat(dropIn); err == nil {
		t.Error("the drop-in stays")
	}
}

func TestAddSpellsAPercentSignAsTheOriginalNeedsIt(t *testing.T) {
	w, _ := withExtras(t)
	w.Serve("offer.ini", "[me/extras]\ndb_url = me/extr%%61s.json\ndescription = 100%% 5%\n")
	w.Sync("add", w.Site.URL+"/offer.ini")
	wrote(w, "downloader_me_extras.ini", "/me/extr%%61s.json\ndescription = 100%% 5%%\n")
	w.Sync().Says("+ b/y")
}

func TestAddsFilterInheritsTheINIs(t *testing.T) {
	w, url := withExtras(t)
	w.Configure("filter = !beta", "main")
	w.Sync("add", url, "--filter", "[mister] all").Says("2 files")
}

func TestAddLeavesTheDefaultDatabaseOnAndNeedsNoINI(t *testing.T) {
	w, url := withExtras(t)
	w.Must(os.Remove(w.INI))
	t.Chdir(w.Dir)
	w.RunBare(t.Context(), "add", url).Exits(10).Says("--base-path")
	w.Env["DEFAULT_DB_ID"], w.Env["DEFAULT_DB_URL"] = "main", w.Site.URL+"/main.json"
	w.Env["DOWNLOADER_INI_PATH"] = filepath.Join(w.Card, "downloader.ini")
	w.RunBare(t.Context(), "add", url).Exits(0).Says("also install the default database, main")
	w.RunBare(t.Context()).Exits(0).Says("+ a/x", "+ b/y")
}

func TestAddNeverReplacesAnotherDropIn(t *testing.T) {
	w, url := withExtras(t)
	w.Publish("me_extras", Database{Files: w.Loose(Files{"d/w": "1"})})
	w.Sync("add", url)
	w.Sync("add", w.Site.URL+"/me_extras.json").Says("downloader_me_extras_2.ini")
	w.Sync().Says("+ b/y", "+ d/w")
}

func TestAddTakesOnlyWhatAPublisherMaySetFromADropIn(t *testing.T) {
	w, url := withExtras(t)
	w.Serve("me/offer.ini", "[DEFAULT]\nafter_run = touch ran\n[main]\ndb_url = ../main.json\n[Me/Extras]\ndb_url = extras.json\n"+
		"description = Extra\x1b[2J\n  cores\nfilter = !beta\nbrowser_extensions_dir = ~/here\n")
	w.Sync("add", w.Site.URL+"/me/offer.ini").Says(`"after_run" is left out`, `"browser_extensions_dir" is left out`, "main is already set up", "Added me/extras: 2 files")
	want := "[me/extras]\ndb_url = " + url + "\ndescription = Extra\\x1b[2J cores\nfilter = !beta\n"
	if got := w.Contents(filepath.Join(w.Dir, "downloader_me_extras.ini")); got != want {
		t.Errorf("the drop-in is %q", got)
	}
}

func TestAddRefusesBadInputAndChangesNothing(t *testing.T) {
	w, url := withExtras(t)
	unchanged := untouched(w)
	withID := func(id string) string {
		return `{"db_id": ` + w.JSON(id) + `, "timestamp": 1, "files": {}, "folders": {}}`
	}
	for served, want := range map[string]string{
		"<html><body>Sign in</body></html>": "neither a database nor a drop-in INI",
		"":                                  "neither a database nor a drop-in INI",
		`{"name": "other"}`:                 "neither a database nor a drop-in INI",
		withID("x]\n[mister]\nafter_run = touch ran\n[y"): "cannot name a database",
		withID("x ;y"):                      "cannot name a database",
		withID("MiSTer"):                    "cannot name a database",
		withID("DEFAULT"):                   "cannot name a database",
		withID("distribution_mister"):       "put that line into " + w.INI,
		"[MiSTer]\nbase_path = elsewhere\n": "may not hold [MiSTer]",
		"[me/extras]\nfilter = x\n":         "has no db_url",
		"[other]\ndb_url = " + url:          "other cannot be added",
		"[me/extras]\ndb_url = file://" + w.Site.Root + "/me/extras.json": "the URL is a local file",
		"[me/extras]\ndb_url = " + w.Site.Root + "/me/extras.json":        "404",
		"[me/extras]\ndb_url = " + url + "\n[gone]\ndb_url = gone.json":   "404",
		"[me/extras]\ndb_url = " + url + "\npublic_key = RWQ":             "asks for a signature",
	} {
		w.Serve("offer.ini", served)
		w.Run("add", w.Site.URL+"/offer.ini").Exits(1).Says(want)
		unchanged()
	}
	w.Run("add", w.Site.URL+"/absent.json").Exits(1).Says("404")
	w.Run("add", url, "--filter", "a\n[mister]\nafter_run = x").Exits(1).Says("is not a term")
	w.Run("add", url, "--public-key", "").Exits(1).Says("--public-key is empty")
	unchanged()
}

func TestAddKeepsADropInFromTheInternetAwayFromPrivateAddresses(t *testing.T) {
	w, url := withExtras(t)
	proxy := httptest.NewServer(http.FileServer(http.Dir(w.Site.Root))) // It answers for every host, and dials none.
	defer proxy.Close()
	w.Env["HTTP_PROXY"] = proxy.URL
	w.Serve("offer.ini", "[me/extras]\ndb_url = "+url)
	defer untouched(w)()
	w.Run("add", "http://publisher.example/offer.ini").Exits(1).Says("127.0.0.1 is a private address")
}

func TestAddSaysWhenTheDropInCannotBeWritten(t *testing.T) {
	w, url := withExtras(t)
	w.Write(w.Dir, Files{"unplugged": "-> nowhere/at/all"})
	unchanged := untouched(w)
	w.Env["DOWNLOADER_INI_PATH"] = filepath.Join(w.Dir, "unplugged", "downloader.ini")
	w.RunBare(t.Context(), "add", url).Exits(1).Says("cannot write " + filepath.Join(w.Dir, "unplugged", "downloader_me_extras.ini"))
	unchanged()
}

func TestAddChecksAndKeepsThePublicKey(t *testing.T) {
	w, url := withExtras(t)
	key, public := newKey(w, "right")
	_, wrong := newKey(w, "wrong")
	w.RunBare(t.Context(), "db", "sign", filepath.Join(w.Site.Root, "me/extras.json"), "--key", key).Exits(0)
	w.Run("add", url, "--public-key", wrong).Exits(1).Says("its signature is by another key")
	w.Sync("add", url, "--public-key", public)
	w.Publish("me/extras", Database{})
	w.Run().Exits(21).Says("changed after signing")
}

func TestAChangedKeyIsExplainedAndAcceptedOnlyWhenItIsGiven(t *testing.T) {
	w, url := withExtras(t)
	oldKey, oldPublic := newKey(w, "old")
	key, public := newKey(w, "new")
	publish := func(timestamp int64, key, content string) {
		w.Clock = timestamp
		w.Publish("me/extras", Database{Files: w.Loose(Files{"b/y": content})})
		w.RunBare(t.Context(), "db", "sign", filepath.Join(w.Site.Root, "me/extras.json"), "--key", key).Exits(0)
	}
	publish(5000, oldKey, "1")
	w.Sync("add", url, "--public-key", oldPublic)
	w.Sync()

	publish(100, key, "2") // Whoever stole the old key may have set its timestamp.
	w.Run().Exits(21).Says("its signing key has changed", "downloader add "+url+" --public-key KEY")
	unchanged := untouched(w)
	offer := w.Serve("offer.ini", "[me/extras]\ndb_url = "+url+"\npublic_key = "+public)
	w.Run("add", offer.URL).Exits(1).Says("with another public_key", "--public-key KEY")
	w.Sync("add", url, "--public-key", public, "--dry-run")
	unchanged()

	w.Write(w.Dir, Files{"saved.pub": "\ufeff" + strings.ReplaceAll(w.Contents(filepath.Join(w.Dir, "new.pub")), "\n", "\r\n")})
	w.Sync("add", url, "--public-key", filepath.Join(w.Dir, "saved.pub"), "--json").Says(`"status":"rekeyed"`)
	w.Sync()
	w.Holds(Files{"a/x": "1", "b/y": "2"})
	publish(50, key, "replayed")
	w.Run().Exits(21).Says("older")
}

func newKey(w *World, name string) (file, public string) {
	file = filepath.Join(w.Dir, name+".key")
	_, public, _ = strings.Cut(w.RunBare(w.Context(), "db", "keygen", file).Exits(0).Output, "public_key = ")
	return file, strings.TrimSpace(public)
}

func TestAddKeepsSecretsInTheDropInAlone(t *testing.T) {
	w, _ := withExtras(t)
	site := strings.Replace(w.Site.URL, "://", "://user:hunter2@", 1)
	w.Serve("page.html", "<html>")
	w.Serve("offer.ini", "[me/extras]\ndb_url = "+w.Site.URL+"/me/extras.json?token=sesame\n")
	for _, format := range []string{"--verbose", "--json"} {
		for _, url := range []string{site + "/absent", site + "/page.html", site + "/me/extras.json", site + "/offer.ini", site + "/main.json", site[len("http://"):]} {
			omits(t, w.Run("add", url+"?token=sesame", format, "--dry-run"), "hunter2", "sesame")
		}
	}
	omits(t, w.Sync("add", site+"/offer.ini", "--verbose"), "hunter2", "sesame")
	if got := w.Contents(filepath.Join(w.Dir, "downloader_me_extras.ini")); !strings.Contains(got, site+"/me/extras.json?token=sesame\n") {
		t.Errorf("the drop-in is %q", got)
	}
}
