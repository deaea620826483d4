package engine_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

func TestDamagedStateIsRebuiltWithoutFetchingOrRemoving(t *testing.T) {
	t.Parallel()
	for _, part := range []string{"state/head", "state/shards/", "state/"} {
		w := New(t)
		w.Configure("file_checking = fastest", "main")
		want := Many("a", 5, 10)
		w.PublishFiles(want)
		w.Sync()
		files, err := Read(w.Card)
		w.Must(err)
		for name, data := range files {
			if strings.Contains(name, part) && data != "" {
				w.Write(w.Card, Files{name: data[:len(data)-1] + "\xee"})
			}
		}
		w.PublishFiles(want)
		if hits := w.Sync().Says("is damaged").Hits.For("files/"); len(hits) > 0 {
			t.Fatalf("%s: it asked for %+v", part, hits)
		}
		w.Holds(want)
		w.PublishFiles(nil)
		w.Sync()
		w.Holds(nil)
	}
}

func TestAnotherBasePathIsNotTakenOnTrust(t *testing.T) {
	w := world(t)
	w.PublishFiles(Files{"a/x": "right"})
	w.Write(w.Dir, Files{"second/a/x": "wrong"})
	for _, base := range []string{"first", "second"} {
		w.Configure("file_checking = fastest\nbase_system_path = card\nbase_path = "+base, "main")
		w.RunBare(t.Context(), "--config", w.INI).Exits(0)
		w.FolderHolds(filepath.Join(w.Dir, base), Files{"a/x": "right"})
	}
}

func TestARunWithNoChangeReadsOnlyTheHeadAndWritesNoState(t *testing.T) {
	w := world(t)
	w.Configure("file_checking = fastest", "main")
	publishArchive(w, Many("z", 20, 10))
	w.Sync()
	state := filepath.Join(w.Card, "Scripts/.config/downloader/state")
	w.Must(os.RemoveAll(filepath.Join(state, "shards"))) // Reading one would now raise a warning.
	before, err := Read(state)
	w.Must(err)
	if result := w.Sync(); len(result.Hits) != 1 || result.Hits.Bytes() != 0 || strings.Contains(result.Output, "warning") {
		t.Fatalf("it asked for %+v and said:\n%s", result.Hits, result.Output)
	}
	w.FolderHolds(state, before)
}

func TestOnlyAChangedSourcesShardIsRewritten(t *testing.T) {
	w := world(t)
	shards := filepath.Join(w.Card, "Scripts/.config/downloader/state/shards")
	archives := map[string]*Archive{"a": w.Archive("a", Many("a", 5, 10)), "b": w.Archive("b", Many("b", 5, 10))}
	w.Publish("main", Database{Files: w.Loose(Files{"x": "1"}), Archives: archives})
	w.Sync()
	before, err := Read(shards)
	w.Must(err)
	archives["b"] = w.Archive("b", Many("b", 6, 10))
	w.Publish("main", Database{Files: w.Loose(Files{"x": "1"}), Archives: archives})
	hits := w.Sync().Hits
	after, err := Read(shards)
	w.Must(err)
	if len(after) != 3 || len(after.With(before)) != 4 || len(hits.For("summaries/a")) > 0 {
		t.Fatalf("%d shards, %d of them new, after %+v", len(after), len(after.With(before))-3, hits)
	}
}
