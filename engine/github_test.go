package engine_test

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	. "downloader/internal/dev/testworld"
)

func withRepository(t *testing.T, keys string) *World {
	w := world(t)
	w.StandInForGitHub()
	followRepository(w, keys)
	return w
}

func followRepository(w *World, keys string) {
	w.Configure("[me/tool]\ndb_type = github\ndb_url = " + Repository + "\n" + keys)
}

// spends asserts how many requests went to GitHub's interface, and how many were downloads.
func spends(w *World, r Result, questions, downloads int) Result {
	w.Helper()
	if asked := len(r.Hits.For("api.github.com")); asked != questions || len(r.Hits)-asked != downloads {
		w.Fatalf("want %d questions and %d downloads: %v\n%s", questions, downloads, r.Hits, r.Output)
	}
	return r
}

func TestAReleaseIsFollowedWithOneRequestARun(t *testing.T) {
	w := withRepository(t, "assets = *.{bin,rbf}, notes-*\ntarget_folder = _Other")
	w.Latest(w.Release("v1.0", Files{"tool-1.0.bin": "one", "Core_20260101.rbf": "old", "Core_20260102.RBF": "core", "notes-1.0.txt": "n", "src.txt": "no"}))
	spends(w, w.Sync("--dry-run").Says("_Other/tool-1.0.bin"), 1, 0)
	spends(w, w.Sync(), 1, 3)
	first := Files{"_Other/tool-1.0.bin": "one", "_Other/Core_20260102.RBF": "core", "_Other/notes-1.0.txt": "n"}
	w.Holds(first)
	for _, command := range [][]string{{"sync"}, {"check"}, {"why", "_Other/tool-1.0.bin"}, {"search", "tool"}} {
		if r := spends(w, w.Sync(command...), 1, 0); r.Hits[0].Status != http.StatusNotModified {
			t.Errorf("%s did not send its ETag", command)
		}
	}
	w.Must(os.Remove(filepath.Join(w.Card, "_Other/tool-1.0.bin")))
	spends(w, w.Sync(), 1, 1)

	w.Latest(w.Release("v1.1", Files{"tool-1.1.bin": "two", "Core_20260102.RBF": "core", "notes-1.1.txt": "n"}))
	spends(w, w.Sync(), 1, 2)
	w.Holds(Files{"_Other/tool-1.1.bin": "two", "_Other/Core_20260102.RBF": "core", "_Other/notes-1.1.txt": "n"})
	w.Sync("rollback")
	w.Sync("check").Says("UP_TO_DATE")
	w.Sync("why", "_Other/tool-1.0.bin").Says("held")
	w.Latest(w.Release("v1.2", Files{"tool-1.2.bin": "three", "Core_20260102.RBF": "core", "notes-1.2.txt": "n"}))
	spends(w, w.Sync(), 1, 0)
	w.Holds(first)
	w.Sync("release", "--all")
	w.Sync()
	w.Holds(Files{"_Other/tool-1.2.bin": "three", "_Other/Core_20260102.RBF": "core", "_Other/notes-1.2.txt": "n"})
	w.Sync("uninstall", "me/tool")
	w.Holds(nil)
}

func TestAnAssetIsCheckedAndMayBeReplacedUnderItsTag(t *testing.T) {
	w := withRepository(t, "")
	const link = "github.com/me/tool/releases/download/v1/a.bin"
	w.Latest(w.Release("v1", Files{"a.bin": "one"}))
	w.Sync()
	w.Latest(w.Release("v1", Files{"a.bin": "two"}))
	w.Serve(link, "bad")
	w.Run().Exits(20).Says("SHA-256")
	w.Holds(Files{"a.bin": "one"})
	for _, data := range []string{"new", "now"} {
		undigested := w.Release("v1", Files{"a.bin": data})
		undigested.Assets[0].Digest = nil
		w.Latest(undigested)
		w.Serve(link, "longer")
		w.Run().Exits(20).Says("3 bytes")
		w.Serve(link, data)
		w.Sync().Says("only by its size")
		w.Holds(Files{"a.bin": data})
	}
}

func TestAHalfPublishedReleaseRemovesNothing(t *testing.T) {
	w := withRepository(t, "assets = *.zip, *.bin\nunpack = yes")
	zip := Zip(Files{"Scripts/a.sh": "a", "Scripts/b.sh": "b"})
	w.Latest(w.Release("v1", Files{"tool.zip": zip, "x.bin": "x", "y.bin": "y"}))
	w.Sync()
	all := Files{"Scripts/a.sh": "a", "Scripts/b.sh": "b", "x.bin": "x", "y.bin": "y"}
	uploading := w.Release("v4", Files{"tool.zip": zip, "x.bin": "x", "y.bin": "y"})
	uploading.Assets[2].State = "starter"
	young := w.Release("v5", Files{"tool.zip": zip, "x.bin": "x"})
	young.Published = time.Now()
	for _, c := range []struct {
		release *Release
		says    string
	}{
		{w.Release("v2", nil), "has no file yet"},
		{w.Release("v2", Files{"other.txt": "?"}), "it has other.txt"},
		{w.Release("v3", Files{"x.bin": "x", "y.bin": "y"}), "no file that matches *.zip"},
		{uploading, "lacks 1 file"},
		{young, "lacks 1 file"},
	} {
		w.Latest(c.release)
		spends(w, w.Sync().Says(c.says, "stays"), 1, 0)
		w.Sync("verify")
		w.Holds(all)
	}
	w.Latest(w.Release("v6", Files{"tool.zip": zip, "x.bin": "x"}))
	spends(w, w.Sync(), 1, 0)
	delete(all, "y.bin")
	w.Holds(all)
}

func TestTroubleAtGitHubIsNamedAndRemovesNothing(t *testing.T) {
	w := withRepository(t, "")
	w.Latest(w.Release("v1", Files{"a.bin": "one"}))
	w.Sync()
	reset := strconv.FormatInt(time.Now().Add(23*time.Minute+30*time.Second).Unix(), 10)
	for _, c := range []struct {
		fault Fault
		says  string
	}{
		{Fault{Status: 403, Header: map[string]string{"x-ratelimit-remaining": "0", "x-ratelimit-reset": reset}}, "in 24 minutes"},
		{Fault{Status: 429, Header: map[string]string{"x-ratelimit-remaining": "0", "x-ratelimit-reset": reset}}, "GITHUB_TOKEN"},
		{Fault{Status: 403, Header: map[string]string{"x-ratelimit-remaining": "9", "retry-after": "60"}}, "in 1 minute"},
		{Fault{Status: 404}, "private or gone"},
	} {
		w.Site.SetFaults(&c.fault)
		spends(w, w.Run().Exits(21).Says(c.says), 1, 0)
	}
	w.Site.SetFaults()
	for answer, says := range map[string]string{
		"<html>": "not a release", `{"message": "x"}`: "not a release",
		w.JSON(w.Release("v2", Files{"b.bin": "1", "c.bin": "2"})):                                          "b.bin, c.bin",
		strings.Replace(w.JSON(w.Release("v2", Files{"a.bin": "1"})), `"name":"a.bin"`, `"name":"../a"`, 1): "no usable name",
	} {
		w.Serve(RepositoryAPI+"releases/latest", answer)
		w.Run().Exits(21).Says(says)
	}
	w.Latest(w.Release("v3", Files{"MiSTer.ini": "theirs"}))
	w.Run().Exits(20).Says("protected")
	private := w.Release("v4", Files{"a.bin": "two"})
	private.Assets[0].URL = w.Serve("a.bin", "two").URL
	w.Latest(private)
	w.Run().Exits(20).Says("private address")
	w.Holds(Files{"a.bin": "one"})
}

func TestTheTokenGoesToGitHubsInterfaceAlone(t *testing.T) {
	w := withRepository(t, "[other]\ndb_url = https://api.github.com/other.json")
	w.Env["GITHUB_TOKEN"] = "secret-token"
	w.Publish("other", Database{})
	w.Serve("api.github.com/other.json", w.Contents(filepath.Join(w.Site.Root, "other.json")))
	w.Serve("github.com/moved", w.JSON(w.Release("v1", Files{"a.bin": "one"})))
	w.Site.SetFaults(
		&Fault{Match: "/repos/me/tool/", Status: 301, Header: map[string]string{"Location": "https://api.github.com/repositories/7"}},
		&Fault{Match: "/repositories/7", Status: 302, Header: map[string]string{"Location": "https://github.com/moved"}},
	)
	r := w.Sync("--verbose")
	w.Holds(Files{"a.bin": "one"})
	for _, hit := range r.Hits {
		if (hit.Authorization == "Bearer secret-token") != strings.HasPrefix(hit.Path, "/api.github.com/repos") {
			t.Errorf("%+v", hit)
		}
	}
	if written, _ := Read(w.Card); strings.Contains(fmt.Sprint(written, r.Output), "secret-token") {
		t.Error("the token was shown or stored")
	}
	w.Site.SetFaults(&Fault{Match: "/repos/", Status: 401})
	w.Run().Exits(21).Says("refuses the token")
}

func TestPrereleasesAreOrderedByTheirDates(t *testing.T) {
	w := withRepository(t, "prereleases = true")
	older, newer, draft := w.Release("v1", Files{"a-v1.bin": "1"}), w.Release("v2-rc1", Files{"a-v2-rc1.bin": "2"}), w.Release("v3", Files{"a-v3.bin": "3"})
	newer.Prerelease, draft.Draft = true, true
	w.Serve(RepositoryAPI+"releases", w.JSON([]*Release{draft, older, newer}))
	spends(w, w.Sync(), 1, 1)
	w.Holds(Files{"a-v2-rc1.bin": "2"})
}

func TestARepositoryWithNoReleaseGivesTheNewestOfEachCore(t *testing.T) {
	w := withRepository(t, "target_folder = _Console")
	w.Run().Exits(21).Says("nothing to follow")
	folder := Files{"NES_20250101.rbf": "old", "NES_20250202.rbf": "new", "NES_unstable_20250303.rbf": "no", "Two #P_20240101.rbf": "two", "Game.mra": "no"}
	w.CoresFolder(folder)
	spends(w, w.Sync(), 2, 2)
	installed := Files{"_Console/NES_20250202.rbf": "new", "_Console/Two #P_20240101.rbf": "two"}
	w.Holds(installed)
	spends(w, w.Sync(), 1, 0)

	w.CoresFolder(folder.With(Files{"NES_20250404.rbf": "newer"}))
	w.Serve("raw.githubusercontent.com/me/tool/main/releases/NES_20250404.rbf", "wrong")
	w.Run().Exits(20).Says("git hash")
	w.Holds(installed)
	w.CoresFolder(folder.With(Files{"NES_20250404.rbf": "newer"}))
	w.Sync()
	w.Holds(Files{"_Console/NES_20250404.rbf": "newer", "_Console/Two #P_20240101.rbf": "two"})

	w.Latest(w.Release("v1", Files{"NES_20200101.rbf": "ancient"}))
	w.Sync("verify")
	w.Holds(Files{"_Console/NES_20250404.rbf": "newer", "_Console/Two #P_20240101.rbf": "two"})

	for i := range 1000 {
		folder[fmt.Sprintf("A%d.txt", i)] = ""
	}
	w.CoresFolder(folder)
	w.Run().Exits(21).Says("cannot be told")
	w.Latest(w.Release("v2", Files{"NES_20260101.rbf": "released"}))
	w.CoresFolder(Files{"NES_20250404.rbf": "newer"})
	w.Sync()
	w.Holds(Files{"_Console/NES_20260101.rbf": "released"})
}

func TestAHeldReleaseIsNotUnpackedOrFetchedAgain(t *testing.T) {
	w := withRepository(t, "unpack = true\ntarget_folder = apps")
	w.Latest(w.Release("first", Files{"tool-build1.zip": Zip(Files{"a": "1", "old": "1"})}))
	w.Sync()
	w.Latest(w.Release("second", Files{"tool-build2.zip": Zip(Files{"a": "2", "new": "2"})}))
	w.Sync()
	w.Sync("rollback")
	spends(w, w.Sync(), 1, 0)
	w.Holds(Files{"apps/a": "1", "apps/old": "1"})
	w.Sync("release", "--all")
	w.Sync()
	w.Holds(Files{"apps/a": "2", "apps/new": "2"})
}

func TestAMirrorHasReleasesFilesAndFolders(t *testing.T) {
	w := world(t)
	w.StandInForGitHub()
	w.PublishFiles(Files{"a/x": "1"})
	w.Latest(w.Release("v1", Files{"a.zip": Zip(Files{"Scripts/a.sh": "a"}), "b.bin": "b"}))
	w.Configure(fmt.Sprintf("[me/tool]\ndb_type = github\ndb_url = %s\nassets = *\nunpack = 1\n"+
		"[app]\ndb_type = file\ndb_url = %s\ntarget_folder = apps\nunpack = 1\n[main]\ndb_url = %s/main.json\ntarget_folder = in",
		Repository, w.Serve("app.asar", w.Pack("asar", Files{"main.js": "js"})).URL, w.Site.URL))
	out := filepath.Join(w.Dir, "mirror")
	w.Sync("mirror", "--out", out)
	if again := w.Sync("mirror", "--out", out); again.Hits.Bytes() > 1000 {
		t.Errorf("%v", again.Hits)
	}
	if r := w.RunBare(context.Background(), "--config", filepath.Join(out, "downloader.ini"), "--base-path", w.Card).Exits(0); len(r.Hits) > 0 {
		t.Errorf("%v", r.Hits)
	}
	w.Holds(Files{"Scripts/a.sh": "a", "b.bin": "b", "apps/main.js": "js", "in/a/x": "1"})
}

func TestASectionWithNoGlobsKeepsToItsFile(t *testing.T) {
	w := withRepository(t, "[MiSTer]\nfilter = arcade")
	w.Latest(w.Release("v1", Files{"tool.sh": "1"}))
	w.Sync()
	w.Latest(w.Release("v2", nil))
	w.Sync().Says("has no file yet")
	begun := w.Release("v2", Files{"sums.txt": "s"})
	begun.Published = time.Now()
	w.Latest(begun)
	w.Sync().Says("may not be complete")
	w.Holds(Files{"tool.sh": "1"})
	w.Latest(w.Release("v2", Files{"sums.txt": "s", "tool.sh": "2"}))
	w.Sync()
	w.Holds(Files{"tool.sh": "2"})
}

func TestAZipsLitterAndExcludedMembersDoNotRefuseIt(t *testing.T) {
	w := withRepository(t, "unpack = true")
	w.Latest(w.Release("v1", Files{"a.zip": Zip(Files{"a": "1", ".DS_Store": "", "__MACOSX/._a": "", "MiSTer.ini": "theirs"})}))
	w.Run().Exits(20).Says("MiSTer.ini", "exclude")
	w.Holds(nil)
	followRepository(w, "unpack = true\nexclude = MiSTer.ini")
	w.Sync()
	w.Holds(Files{"a": "1"})
}

func TestAFileStaysWhileWhatMayReplaceItIsHeld(t *testing.T) {
	w := withRepository(t, "")
	w.Latest(w.Release("v1", Files{"old.bin": "1"}))
	w.Sync()
	w.Latest(w.Release("v2", Files{"new.bin": "2"}))
	w.Sync()
	w.Sync("rollback")
	w.Sync("release", "old.bin")
	w.Sync()
	w.Holds(Files{"old.bin": "1"})
	w.Sync("release", "--all")
	w.Sync()
	w.Holds(Files{"new.bin": "2"})
}
