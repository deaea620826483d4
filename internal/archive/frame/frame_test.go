package frame_test

import (
	"bytes"
	"strings"
	"testing"

	"downloader/internal/archive/frame"
	. "downloader/internal/dev/testworld"
)

func TestFramesAreThoseOfTheZstdCommand(t *testing.T) {
	w := New(t)
	old := Noise("old", 3<<20)
	updated := old[:1000] + strings.Repeat("new", 1<<20) + old[1000:]
	patch, err := frame.Diff([]byte(old), []byte(updated))
	w.Must(err)
	var compressed, expanded bytes.Buffer
	w.Must(new(frame.Compressor).Compress(&compressed, strings.NewReader(updated), int64(len(updated))))
	folder := w.Folder(Files{"old": old, "new": updated, "patch.zst": string(patch), "copy.zst": compressed.String()})
	zstd := func(args ...string) string { return Tool(t, folder, "zstd", append([]string{"-qq", "-c"}, args...)...) }
	if zstd("-d", "--patch-from=old", "patch.zst") != updated || zstd("-d", "copy.zst") != updated {
		t.Error("zstd reads something else from ours")
	}
	theirs := []byte(zstd("--patch-from=old", "new"))
	if made, err := frame.Apply([]byte(old), theirs, int64(len(updated))); err != nil || string(made) != updated {
		t.Errorf("its patch gives something else: %v", err)
	}
	if err := frame.Expand(&expanded, strings.NewReader(zstd("new"))); err != nil || expanded.String() != updated {
		t.Errorf("its copy gives something else: %v", err)
	}
	if _, err := frame.Apply([]byte(old), theirs, 1<<20); err == nil {
		t.Error("a patch went past the declared size")
	}
	if err := frame.Expand(&expanded, strings.NewReader(zstd("--long=24", "new"))); err == nil {
		t.Error("a copy got a wide window")
	}
}

func FuzzApply(f *testing.F) {
	old := []byte(Noise("old", 2000))
	patch, err := frame.Diff(old, append([]byte("new"), old...))
	if err != nil {
		f.Fatal(err)
	}
	f.Add(patch)
	f.Fuzz(func(t *testing.T, patch []byte) {
		if made, err := frame.Apply(old, patch, 2003); err == nil && len(made) > 2100 {
			t.Fatalf("it made %d bytes", len(made))
		}
	})
}
