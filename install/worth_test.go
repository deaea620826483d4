package install

import (
	"bytes"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"downloader/internal/disk"
)

func TestUnmarkedFilesOfAnEarlierReleaseAreRankedByTheirHistory(t *testing.T) {
	base := t.TempDir()
	card := newCard(Layout{Base: base, UndoBytes: 1})
	var entries encoder
	entries.begin(&Record{Number: 1})
	for name, path := range map[string]string{"a": "NES_20260101.rbf", "b": "docs/x", "c": "MiSTer"} {
		kept := Location{Path: stateFolder + "/undo/1/" + name}
		entries.change(&Change{Location: Location{Path: path}, Kept: kept})
		if err := card.disk.WriteFile(filepath.Join(base, kept.Path), strings.NewReader(name)); err != nil {
			t.Fatal(err)
		}
	}
	if err := card.disk.WriteFile(card.history.path(1), bytes.NewReader(seal(entries))); err != nil {
		t.Fatal(err)
	}
	card.MakeRoomAhead(base, math.MaxInt64)
	if left := slices.Sorted(slices.Values(disk.Names(filepath.Join(card.state.folder, "undo/1")))); !slices.Equal(left, []string{"a", "c"}) {
		t.Fatalf("%q are left", left)
	}
}
