package engine_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

// build publishes files as the database main, with our own db build.
func build(w *World, files Files, flags ...string) Result {
	w.Helper()
	w.Must(os.WriteFile(w.INI, []byte("[main]\ndb_url = "+w.Site.URL+"/db.json.zip\n"), 0o666))
	return w.Sync(append([]string{"db", "build", w.Folder(files), "--id", "main", "--base-url", w.Site.URL, "--out", w.Site.Root}, flags...)...)
}

// halfNoise compresses to half its size.
func halfNoise(seed string, size int) string { return fmt.Sprintf("%x", Noise(seed, size/2)) }

func publishedFrames(w *World) []string {
	names, err := filepath.Glob(filepath.Join(w.Site.Root, "zstd", "*"))
	w.Must(err)
	return names
}

func checkFetched(w *World, hits Hits, least, most int64) {
	w.Helper()
	if got := hits.Bytes() - hits.For("db.json").Bytes(); got < least || got > most {
		w.Fatalf("it fetched %d bytes, not %d to %d: %+v", got, least, most, hits)
	}
}

func TestCompressedCopiesAreUsedWhereTheySave(t *testing.T) {
	inBothProtocols(t, func(w *World) {
		files := Files{"a/large": halfNoise("l", 2*mebibyte), "a/small": halfNoise("s", 20_000), "a/noise": Noise("n", 100_000), "a/tiny": "x"}
		files["b/twin"] = files["a/large"]
		build(w, files, "--compress")
		if frames := publishedFrames(w); len(frames) != 2 {
			t.Fatalf("it published %q", frames)
		}
		w.Sync("--dry-run").Says("1.2 MB")
		checkFetched(w, w.Sync().Hits, mebibyte, mebibyte+200_000)
		w.Holds(files)
	})
}

func TestAPatchFindsItsOldVersionByPathTangleOrName(t *testing.T) {
	w := world(t)
	recipe := filepath.Join(w.Folder(Files{"r.toml": "patches = true\n[[rule]]\nglob = 'cores/*'\ntangle = ['core']\n"}), "r.toml")
	a, b, c, decoy := Noise("a", 300_000), Noise("b", 300_000), Noise("c", 300_000), Noise("decoy", 300_003)
	old := Files{"same": a, "cores/before": b, "lib/x64-1.9.0.so": c, "lib/x32-1.9.0.so": decoy}
	build(w, old, "--recipe", recipe)
	w.Sync()
	updated := Files{"same": "new" + a, "cores/after": b + "new", "lib/x64-1.10.so": c[9:] + "new and more", "lib/x32-1.9.0.so": decoy}
	build(w, updated, "--recipe", recipe)
	// Another build has no old version to go by, and must keep what it has.
	build(w, updated, "--recipe", recipe).Says("is unchanged")
	checkFetched(w, w.Sync().Hits, 1, 1000)
	w.Holds(updated)
	w.Sync("rollback")
	w.Holds(old)

	build(w, updated)
	if len(publishedFrames(w)) > 0 {
		t.Fatalf("%q outlived the database that named them", publishedFrames(w))
	}
}

func TestABadFrameCostsOneRequestAndThenTheFile(t *testing.T) {
	var bomb, other string
	for name, spoil := range map[string]func(frame string) string{
		"damaged":       func(frame string) string { return frame[:len(frame)-9] + "123456789" },
		"cut short":     func(frame string) string { return frame[:len(frame)/2] },
		"too long":      func(frame string) string { return frame + frame },
		"not zstd":      func(string) string { return "<html>" },
		"a bomb":        func(string) string { return bomb },
		"other content": func(string) string { return other },
	} {
		t.Run(name, func(t *testing.T) {
			w := New(t)
			squeeze := func(data string) string { return Tool(t, w.Folder(Files{"x": data}), "zstd", "-c", "x") }
			bomb, other = squeeze(strings.Repeat("\x00", 20*mebibyte)), squeeze("other")
			old := Files{"patched": halfNoise("p", 400_000)}
			build(w, old, "--compress", "--patches")
			w.Sync()
			updated := Files{"patched": old["patched"] + Noise("more", 2000), "large": halfNoise("l", 400_000), "small": halfNoise("s", 9000)}
			build(w, updated, "--compress", "--patches")
			frames := publishedFrames(w)
			lint := func() bool {
				return strings.Contains(w.Sync("db", "lint", w.Site.URL+"/db.json.zip", "--online").Output, "is of no use")
			}
			if lint() {
				t.Fatal("lint finds fault with sound frames")
			}
			for _, frame := range frames {
				w.Must(os.WriteFile(frame, []byte(spoil(w.Contents(frame))), 0o666))
			}
			if hits := w.Sync().Hits; len(frames) != 4 || len(hits.For("zstd/")) != 4 || len(hits.For("files/")) != 3 {
				t.Fatalf("for %d frames it asked for %+v", len(frames), hits)
			}
			w.Holds(updated)
			if !lint() {
				t.Fatal("lint passes them")
			}
		})
	}
}

// The padding is a frame that decoders skip, so the length is all that is wrong.
func TestAFrameThatIsLongerThanDeclaredIsNotUsed(t *testing.T) {
	const padding = "\x50\x2a\x4d\x18" + "\x04\x00\x00\x00" + "more"
	for name, test := range map[string]struct {
		flag string
		size int
	}{"patch": {"--patches", 100_000}, "small copy": {"--compress", 9000}, "large copy": {"--compress", 400_000}} {
		t.Run(name, func(t *testing.T) {
			w := world(t)
			old := halfNoise("old", test.size)
			build(w, Files{"a/x": old}, test.flag)
			w.Sync()
			updated := Files{"a/x": old + "new"}
			build(w, updated, test.flag)
			for _, frame := range publishedFrames(w) {
				w.Must(os.WriteFile(frame, []byte(w.Contents(frame)+padding), 0o666))
			}
			if hits := w.Sync().Hits; len(hits.For("zstd/")) != 1 || len(hits.For("files/")) != 1 {
				t.Fatalf("it asked for %+v, want the frame and then the file", hits)
			}
			w.Holds(updated)
		})
	}
}

func TestAPatchIsNotFetchedForAnEditedFile(t *testing.T) {
	w := world(t)
	old := Noise("old", 100_000)
	build(w, Files{"a/x": old}, "--patches")
	w.Sync()
	mine := "edited" + old[6:]
	w.Write(w.Card, Files{"a/x": mine})
	build(w, Files{"a/x": old + "new"}, "--patches")
	if hits := w.Sync().Hits.For("zstd/"); len(hits) > 0 || len(publishedFrames(w)) != 1 {
		t.Fatalf("it asked for %+v of %q", hits, publishedFrames(w))
	}
	w.Holds(Files{"a/x": old + "new"})
	checkRescued(w, mine)
}

func TestABrokenCopyIsResumedInItsRunAndAsTheFileInTheNext(t *testing.T) {
	w := world(t)
	files := Files{"a/x": halfNoise("x", 4*mebibyte)}
	build(w, files, "--compress")
	w.Site.SetFaults(&Fault{Match: "zstd/", Times: 1, CutAfter: mebibyte})
	checkFetched(w, w.Sync().Hits, 2*mebibyte, 2*mebibyte+200_000)
	w.Holds(files)

	files["a/y"] = halfNoise("y", 4*mebibyte)
	build(w, files, "--compress")
	w.Site.SetFaults(&Fault{Match: "zstd/", StallAfter: 3 * mebibyte / 2})
	w.RunUntil(interruptWhen(t, func() bool {
		partial, _ := os.Stat(filepath.Join(w.Card, "Scripts/.config/downloader/state/partial", Describe(files["a/y"]).Hash))
		return partial != nil && partial.Size() >= 2*mebibyte
	})).Exits(130)
	w.Site.SetFaults()
	checkFetched(w, w.Sync().Hits.For("files/"), 1, 2*mebibyte)
	w.Holds(files)
}

func TestAnAsarTakesTheCheapestOfPatchRangesAndCopy(t *testing.T) {
	const size = 600_000
	first := Files{"a": halfNoise("a", size), "b": halfNoise("b", size), "c": halfNoise("c", size)}
	one, all := first.With(Files{"a": first["a"] + "!"}), Files{"a": first["a"] + "!", "b": first["b"] + "!", "c": first["c"]}
	for name, test := range map[string]struct {
		next        Files
		flag        string
		least, most int64
	}{
		"patch":  {all, "--patches", 1, 2000},
		"ranges": {one, "--compress", size, size + 50_000},
		"copy":   {all, "--compress", 3 * size / 2, 3*size/2 + 100_000},
	} {
		t.Run(name, func(t *testing.T) {
			w := world(t)
			release := func(version string, files Files) Files {
				packed := Files{"app-" + version + ".asar": w.Pack("asar", files)}
				recipe := filepath.Join(w.Folder(Files{"r.toml": "[[package]]\nfile = 'app-" + version + ".asar'\ntarget = 'app.asar'\n"}), "r.toml")
				build(w, packed, "--recipe", recipe, test.flag)
				return Files{"app.asar": packed["app-"+version+".asar"]}
			}
			release("1.0", first)
			w.Sync()
			want := release("1.1", test.next)
			checkFetched(w, w.Sync().Hits, test.least, test.most)
			w.Holds(want)
		})
	}
}

func TestAMirrorServesCompressedCopiesOfADatabaseThatHasNone(t *testing.T) {
	w := world(t)
	files, out := Files{"a/x": halfNoise("x", mebibyte), "a/noise": Noise("n", 1000)}, filepath.Join(w.Site.Root, "mirror")
	mirror := func(flags ...string) {
		w.RunBare(t.Context(), append([]string{"mirror", "--config", w.INI, "--out", out}, flags...)...).Exits(0)
	}
	w.PublishFiles(Files{"a/gone": halfNoise("gone", 9000)})
	mirror("--compress")
	w.PublishFiles(files)
	mirror("--compress")
	copies := func() []string { names, _ := filepath.Glob(out + "/objects/*/*.zst"); return names }
	w.Configure("mirror = "+w.Site.URL+"/mirror/", "main")
	checkFetched(w, w.Sync().Hits.For("mirror/"), mebibyte/2, mebibyte/2+50_000)
	if len(copies()) != 1 {
		t.Fatalf("the mirror has %q", copies())
	}
	w.Holds(files)
	mirror()
	if len(copies()) > 0 {
		t.Fatalf("the mirror still has %q", copies())
	}
}

func TestFramesThatMakeNoSenseLeaveTheirFileAlone(t *testing.T) {
	w := world(t)
	e := w.Serve("x", Noise("x", 1000))
	for _, field := range []string{`"zstd": 5`, `"zstd": {"size": 1}`, `"patches": [1, [2], null, {"url": "p", "size": 9}]`, `"patches": {}`, `"zstd": {"url": "file:///etc/passwd", "size": 9}`} {
		w.Must(os.RemoveAll(w.Card))
		w.Serve("main.json", fmt.Sprintf(`{"db_id": "main", "timestamp": 1, "folders": {}, "files": {"x": {"hash": %q, "size": 1000, "url": %q, %s}}}`, e.Hash, e.URL, field))
		if run := w.Sync("--verbose"); len(run.Hits) != 2 || strings.Contains(run.Output, "compressed copy") {
			t.Errorf("%s: it asked for %+v\n%s", field, run.Hits, run.Output)
		}
		w.Holds(Files{"x": Noise("x", 1000)})
	}
}

func TestAServerThatFailsEveryFrameStillServesTheFiles(t *testing.T) {
	files := Files{}
	for name := range Many("a", 150, 1) {
		files[name] = halfNoise(name, 4000)
	}
	for _, status := range []int{http.StatusInternalServerError, http.StatusServiceUnavailable} {
		w := New(t)
		build(w, files, "--compress")
		w.Site.SetFaults(&Fault{Match: "zstd/", Status: status})
		if hits := w.Sync().Hits.For("zstd/"); len(hits) != len(files) {
			t.Errorf("%d: it asked %d times for %d frames", status, len(hits), len(files))
		}
		w.Holds(files)
	}
}
