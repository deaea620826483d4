package origin

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"downloader/db"
	"downloader/fetch"
	"downloader/internal/address"
	"downloader/internal/content"
	"downloader/internal/limits/memory"
)

// patchSizes are only declared. No test here has such files, so none needs the memory.
type patchSizes struct{ old, patch, updated int64 }

// declared is the entry of a file that has one patch.
func (s patchSizes) declared(t *testing.T) db.Entry {
	t.Helper()
	document := fmt.Sprintf(`{"db_id": "x", "timestamp": 1, "folders": {}, "files": {"a": {"hash": "%032d", "size": %d, "url": "a",
		"patches": [{"url": "p", "size": %d, "from_hash": "%032d", "from_size": %d}]}}}`, 1, s.updated, s.patch, 2, s.old)
	location, _ := address.Locate("db.json")
	parsed, err := db.Parse(strings.NewReader(document), int64(len(document)), db.Origin{ID: "x", URL: location, Reach: address.Local})
	if err != nil {
		t.Fatal(err)
	}
	entry := parsed.Loose.Entries[0]
	if len(entry.Frames.All()) != 1 {
		t.Fatalf("%+v: the database dropped the patch", s)
	}
	return entry
}

// take tries the patch on an old version that is missing, which ends it before any download.
func (s patchSizes) take(ctx context.Context, t *testing.T) error {
	shortcut := Shortcut{Frame: db.Frame{Size: s.patch, From: &content.ID{Size: s.old}}, Base: filepath.Join(t.TempDir(), "missing")}
	return Origin{}.Take(ctx, shortcut, content.ID{Size: s.updated}, fetch.NewSpool(nil, 0, ""))
}

func checkFailure(t *testing.T, err error, phrase string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), phrase) {
		t.Errorf("got %v, want %q", err, phrase)
	}
}

func TestAPatchIsOfferedOnlyIfItAndBothVersionsFitInHalfOfTheMemory(t *testing.T) {
	half := memory.Ceiling() / 2
	fitting := patchSizes{old: half - half/2 - half/8, patch: half / 8, updated: half / 2}
	for sizes, want := range map[patchSizes]int{
		fitting: 1,
		{fitting.old + 1, fitting.patch, fitting.updated}: 0,
		{fitting.old, fitting.patch + 1, fitting.updated}: 0,
		{fitting.old, fitting.patch, fitting.updated + 1}: 0,
	} {
		entry := sizes.declared(t)
		shortcuts := New(nil, "", "", address.Local).Shortcuts(t.Context(), entry.Content, entry.Frames, func(content.Sum) string { return "old" })
		if len(shortcuts) != want {
			t.Errorf("%+v in %d bytes: %d shortcuts, want %d", sizes, half, len(shortcuts), want)
		}
	}
}

func TestAPatchThatTheHeapHasNoRoomForIsRefusedBeforeAnythingIsRead(t *testing.T) {
	checkFailure(t, patchSizes{memory.Ceiling(), 1, 2}.take(t.Context(), t), "the memory cannot take it")
	checkFailure(t, patchSizes{2, 1, 2}.take(t.Context(), t), "is not the version that it applies to")
}

func TestALargePatchWaitsForOthersAndASmallOneDoesNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const anotherPatch = 1
		if !patching.TryAcquire(anotherPatch) {
			t.Fatal("the budget is in use")
		}
		defer patching.Release(anotherPatch)
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		checkFailure(t, patchSizes{2, 1, 2}.take(ctx, t), "is not the version that it applies to")
		large := patchSizes{patchBudget, 1, 2}
		if err := large.take(ctx, t); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("the large patch did not wait: %v", err)
		}
	})
}
