package engine_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	. "downloader/internal/dev/testworld"
)

func publishArchive(w *World, files Files) *Archive {
	archive := w.Archive("z", files)
	w.Publish("main", Database{Archives: map[string]*Archive{"z": archive}})
	return archive
}

func TestAFewChangedMembersAreReadByRange(t *testing.T) {
	inBothProtocols(t, func(w *World) {
		want := Many("z", 200, 20_000)
		if hits := func() Hits { publishArchive(w, want); return w.Sync().Hits }(); len(hits.For("archives/")) > 2 {
			w.Fatalf("a first install took %+v", hits)
		}
		// The first two share a request.
		want = want.With(Files{"z/00003.bin": Noise("a", 20_000), "z/00004.bin": Noise("b", 20_000), "z/00150.bin": Noise("c", 20_000)})
		publishArchive(w, want)
		hits := w.Sync().Hits.For("archives/")
		w.Holds(want)
		if len(hits) != 3 || hits.Bytes() > 100_000 {
			w.Fatalf("60 kB changed, and it asked for %+v", hits)
		}
	})
}

func TestACutRangeResumes(t *testing.T) {
	inBothProtocols(t, func(w *World) {
		want := Many("z", 100, 20_000)
		publishArchive(w, want)
		w.Site.SetFaults(&Fault{Match: "archives/", CutAfter: 300_000})
		w.Sync()
		w.Holds(want)
	})
}

func TestOneMemberComesFromItsOwnURLWhereThatIsCheaper(t *testing.T) {
	w := world(t)
	want := Many("z", 100, 5_000)
	for _, changed := range []Files{nil, {"z/00007.bin": "changed"}} {
		want = want.With(changed)
		w.Loose(want)
		archive := w.Archive("z", want)
		archive.BaseURL = "files/"
		w.Publish("main", Database{Archives: map[string]*Archive{"z": archive}})
		if hits := w.Sync().Hits; len(hits.For("files/")) != len(changed) || changed != nil && len(hits.For("archives/")) > 0 {
			t.Fatalf("with %d changed it asked for %+v", len(changed), hits)
		}
		w.Holds(want)
	}
}

func TestMissingSingleFilesFallBackToTheArchiveTogether(t *testing.T) {
	w := world(t)
	want := Many("z", 300, 30_000)
	publishArchive(w, want)
	w.Sync()
	want = want.With(Files{"z/00001.bin": "a", "z/00002.bin": "b", "z/00003.bin": "c"})
	archive := w.Archive("z", want)
	archive.BaseURL = "nowhere/"
	w.Publish("main", Database{Archives: map[string]*Archive{"z": archive}})
	if hits := w.Sync().Hits; len(hits.For("nowhere/")) != 3 || len(hits.For("archives/")) != 2 {
		t.Fatalf("it asked for %+v", hits)
	}
	w.Holds(want)
}

func TestAServerWithoutRangesSendsTheArchiveOnce(t *testing.T) {
	w := world(t)
	want := Many("z", 50, 20_000)
	archive := publishArchive(w, want)
	w.Site.SetFaults(&Fault{Match: "archives/", NoRanges: true})
	if hits := w.Sync().Hits.For("archives/"); len(hits) != 1 || hits.Bytes() != archive.File.Size {
		t.Fatalf("it asked for %+v", hits)
	}
	w.Holds(want)
	w.FolderHolds(w.Card+"/Scripts/.config/downloader/state/partial", nil)
}

func TestAnArchiveWithAWrongSizeIsFetchedWhole(t *testing.T) {
	w := world(t)
	want := Many("z", 50, 20_000)
	archive := w.Archive("z", want)
	archive.File.Size -= 100
	w.Publish("main", Database{Archives: map[string]*Archive{"z": archive}})
	w.Sync()
	w.Holds(want)
}

func TestContentIsFetchedOnceAndThenReused(t *testing.T) {
	w := world(t)
	rom := Noise("rom", 50_000)
	w.PublishFiles(Files{"a/1": rom, "a/2": rom, "a/3": rom})
	if hits := w.Sync().Hits.For("files/"); len(hits) != 1 {
		t.Fatalf("it asked for %+v", hits)
	}
	// The first copy on record is spoilt, so the second must serve.
	w.Write(w.Card, Files{"a/1": "edited"})
	w.PublishFiles(Files{"moved/rom": rom})
	if hits := w.Sync().Hits.For("files/"); len(hits) != 0 {
		t.Fatalf("it asked for %+v", hits)
	}
	w.Holds(Files{"a/1": "edited", "moved/rom": rom})
}

func TestCompressedTransfer(t *testing.T) {
	w := world(t)
	want := Files{"a/text": strings.Repeat("compressible ", 100_000), "a/cut": strings.Repeat(Noise("x", 20_000)+strings.Repeat("y", 40_000), 9)}
	w.PublishFiles(want)
	w.Site.SetFaults(&Fault{Match: "a/cut", Gzip: true, CutAfter: 50_000, Times: 1}, &Fault{Gzip: true})
	if bytes := w.Sync().Hits.For("a/text").Bytes(); bytes > 20_000 {
		t.Fatalf("%d bytes moved", bytes)
	}
	w.Holds(want)
}

func TestRequestsInFlightAreLimited(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		newWorld    func(testing.TB) *World
		settings    string
		least, most int
	}{{New, "", 2, 6}, {NewSecure, "", 7, 100}, {NewSecure, "downloader_threads_limit = 3", 2, 3}} {
		w := test.newWorld(t)
		w.Configure(test.settings, "main")
		w.PublishFiles(Many("a", 60, 10))
		w.Site.SetFaults(&Fault{Match: "files/", Before: func() { time.Sleep(50 * time.Millisecond) }})
		w.Sync()
		if w.Site.Peak() < test.least || w.Site.Peak() > test.most {
			t.Errorf("%s %q: %d at once, want %d to %d", w.Site.URL, test.settings, w.Site.Peak(), test.least, test.most)
		}
	}
}

// BenchmarkSync has the distribution's shape, 20 archives of small files, at its count and ten times it.
func BenchmarkSync(b *testing.B) {
	for _, count := range []int{20_000, 200_000} {
		w, archives := New(b), map[string]*Archive{}
		w.Configure("file_checking = fastest", "main")
		for i := range 20 {
			id := fmt.Sprint("z", i)
			archives[id] = w.Archive(id, Many(id, count/20, 100))
		}
		w.Publish("main", Database{Archives: archives})
		measure := func(name string, prepare func(round int)) {
			b.Run(fmt.Sprint(name, "/", count), func(b *testing.B) {
				for round := 0; b.Loop(); round++ {
					b.StopTimer()
					prepare(round)
					b.StartTimer()
					w.Sync("--quiet")
				}
			})
		}
		measure("first", func(round int) { w.Card = filepath.Join(w.Dir, fmt.Sprint("card", round)) })
		measure("unchanged", func(int) {})
		measure("one changed", func(round int) {
			archives["z0"] = w.Archive("z0", Many("z0", count/20, 100).With(Files{"z0/00001.bin": fmt.Sprint(round)}))
			w.Publish("main", Database{Archives: archives})
		})
	}
}
