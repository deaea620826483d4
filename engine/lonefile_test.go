package engine_test

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	. "downloader/internal/dev/testworld"
)

func followFile(w *World, location, keys string) {
	w.Configure("downloader_retries = 0\n[it]\ndb_type = file\ndb_url = " + location + "\n" + keys)
}

func TestAFileAtAURLIsFetchedOnceForEachVersion(t *testing.T) {
	w := world(t)
	first := Zip(Files{"a": Noise("a", 5000), "old": "0"})
	followFile(w, w.Serve("app.zip", first).URL, "unpack = true\ntarget_folder = apps")
	if r := w.Sync("--dry-run"); r.Hits.Bytes() > 1 {
		t.Errorf("a preview fetched %v", r.Hits)
	}
	if r := w.Sync(); r.Hits.Bytes() != int64(len(first))+1 {
		t.Errorf("%v", r.Hits)
	}
	if r := w.Sync(); len(r.Hits) != 1 || r.Hits.Bytes() > 0 {
		t.Errorf("%v", r.Hits)
	}
	for _, bad := range []string{"<html>", Zip(Files{"../a": "2"})} {
		w.Serve("app.zip", bad)
		w.Run().Exits(20)
	}
	w.Must(os.Remove(filepath.Join(w.Site.Root, "app.zip")))
	w.Run().Exits(21).Says("404")
	w.Holds(Files{"apps/a": Noise("a", 5000), "apps/old": "0"})
	w.Serve("app.zip", Zip(Files{"a": "2"}))
	w.Sync()
	w.Holds(Files{"apps/a": "2"})
}

// A plainServer has one file, with no ETag, and with a date unless that is zero.
type plainServer struct {
	mu       sync.Mutex
	data     string
	modified time.Time
}

func (s *plainServer) set(data string, modified time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.data, s.modified = data, modified
}

func (s *plainServer) ServeHTTP(out http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	http.ServeContent(out, r, "", s.modified, strings.NewReader(s.data))
}

func TestAFileIsFollowedByItsDateOrElseItsContent(t *testing.T) {
	w, file := world(t), &plainServer{}
	server := httptest.NewServer(file)
	defer server.Close()
	followFile(w, server.URL+"/get?id=5", "file_name = notes.txt")
	for _, c := range []struct {
		served, installed string
		date              time.Time
	}{
		{"one", "one", time.Unix(1000, 0)}, {"two", "one", time.Unix(1000, 0)}, {"two", "two", time.Unix(500, 0)},
		{"six", "six", time.Time{}}, {"ten", "ten", time.Time{}},
	} {
		file.set(c.served, c.date)
		w.Sync()
		w.Holds(Files{"notes.txt": c.installed})
	}
}

func TestWhatALocalFileInstalledOutlastsIt(t *testing.T) {
	w := world(t)
	local := filepath.Join(w.Dir, "app.zip")
	followFile(w, local, "unpack = true\ntarget_folder = apps")
	w.Run().Exits(21).Says("put the file back")
	for _, version := range []string{"1", "22"} {
		w.Write(w.Dir, Files{"app.zip": Zip(Files{"a": version, "b": "b", "c": "c"})})
		w.Sync()
		w.Holds(Files{"apps/a": version, "apps/b": "b", "apps/c": "c"})
	}
	w.Must(os.Remove(local))
	w.Sync()
	followFile(w, local, "unpack = true\ntarget_folder = moved")
	w.Sync()
	w.Write(w.Card, Files{"moved/b": "edited"})
	w.Must(os.Remove(filepath.Join(w.Card, "moved/c")))
	w.Sync()
	w.Sync("verify")
	w.Sync("check").Says("UP_TO_DATE")
	w.Holds(Files{"moved/a": "22", "moved/b": "edited"})
	w.Write(w.Dir, Files{"app.zip": Zip(Files{"a": "22", "b": "b", "c": "c"})})
	w.Sync("verify")
	w.Holds(Files{"moved/a": "22", "moved/b": "b", "moved/c": "c"})
}

func TestAFilesFirstSignerIsItsPin(t *testing.T) {
	w := world(t)
	first, next, forged := newRelease(w, "key", "1"), newRelease(w, "key", "2"), newRelease(w, "other", "3")
	followFile(w, w.Serve("x.crx", first.data).URL, "")
	w.Sync()
	w.Serve("x.crx", forged.data)
	w.Run().Exits(20).Says(first.id, forged.id)
	w.Holds(first.files())
	w.Serve("x.crx", next.data)
	w.Sync()
	w.Holds(next.files())
}

func TestAFeedsDownloadResumesOnlyAsTheSameVersion(t *testing.T) {
	const size, cut = 900_000, 600_000
	old, changed := Noise("old", size), Noise("new", size)
	partial := func(w *World) string {
		names, _ := filepath.Glob(filepath.Join(w.Card, "Scripts/.config/downloader/state/partial*/*"))
		for _, name := range names {
			if len(w.Contents(name)) == cut {
				return name
			}
		}
		w.Fatalf("nothing was kept: %s", names)
		return ""
	}
	const link = "github.com/me/tool/releases/download/v1/a.bin"
	for name, c := range map[string]struct {
		digest    bool
		meanwhile func(*World)
		want      string
		resumes   bool
	}{
		"a digest":        {true, func(*World) {}, old, true},
		"an ETag":         {false, func(*World) {}, old, true},
		"a kill":          {false, func(w *World) { w.Must(os.WriteFile(partial(w), []byte(old[:cut]+"unmarked"), 0o666)) }, old, true},
		"another version": {false, func(w *World) { w.Serve(link, changed) }, changed, false},
		"damaged bytes":   {false, func(w *World) { w.Must(os.WriteFile(partial(w), make([]byte, cut), 0o666)) }, old, false},
		"damage, digest":  {true, func(w *World) { w.Must(os.WriteFile(partial(w), make([]byte, cut), 0o666)) }, old, false},
	} {
		t.Run(name, func(t *testing.T) {
			w := withRepository(t, "[MiSTer]\ndownloader_retries = 0")
			release := w.Release("v1", Files{"a.bin": old})
			if !c.digest {
				release.Assets[0].Digest = nil
			}
			w.Latest(release)
			w.Site.SetFaults(&Fault{Match: "a.bin", CutAfter: cut, Times: 1}, &Fault{Match: "a.bin", Status: 500})
			w.Run().Exits(20)
			w.Run().Exits(20)
			w.Site.SetFaults()
			c.meanwhile(w)
			fetched := w.Sync().Hits.For("a.bin").Bytes()
			w.Holds(Files{"a.bin": c.want})
			if left, _ := filepath.Glob(filepath.Join(w.Card, "Scripts/.config/downloader/state/partial*/*")); (fetched == size-cut) != c.resumes || left != nil {
				t.Errorf("it fetched %d bytes, and left %s", fetched, left)
			}
		})
	}
}

func TestAPlainFileIsNotReplacedByAServersExcuse(t *testing.T) {
	w := world(t)
	const mra = "<!-- A game --><misterromdescription/>"
	followFile(w, w.Serve("a.mra", mra).URL, "")
	w.Sync()
	for sent, says := range map[string]string{"\n<!DOCTYPE html><p>Sign in": "a web page", "": "an empty file"} {
		w.Serve("a.mra", sent)
		w.Run().Exits(20).Says(says)
		w.Holds(Files{"a.mra": mra})
	}
}

func TestADownloadWithNoHashIsBookmarkedAsItGoes(t *testing.T) {
	const size, stall = 2_000_000, 1_500_000
	w, killed, data := world(t), t.TempDir(), Noise("a", size)
	followFile(w, w.Serve("a.bin", data).URL, "")
	w.Site.SetFaults(&Fault{Match: "a.bin", StallAfter: stall})
	bookmarked := func() bool {
		files, _ := Read(w.Card)
		isLastMark := func(content string) bool {
			var marked int
			_, err := fmt.Sscan(content, &marked)
			return err == nil && 1_200_000 < marked && marked <= stall
		}
		if !slices.ContainsFunc(slices.Collect(maps.Values(files)), isLastMark) {
			return false
		}
		files, _ = Read(w.Card) // Nothing changes any more, so this is what a kill would leave.
		w.Write(killed, files)
		return true
	}
	w.RunUntil(interruptWhen(t, bookmarked)).Exits(130)
	w.Site.SetFaults()
	w.Card = killed
	if fetched := w.Sync().Hits.Bytes(); fetched > size/2 {
		t.Errorf("it fetched %d bytes", fetched)
	}
	w.Holds(Files{"a.bin": data})
}
