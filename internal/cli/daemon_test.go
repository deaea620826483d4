package cli_test

import (
	"context"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"downloader/install"
	. "downloader/internal/dev/testworld"
	"downloader/internal/limits/interruptible"
)

func TestTheDaemonSurvivesALockAndABrokenINI(t *testing.T) {
	w := New(t)
	w.Configure("schedule = @every 1s", "main")
	w.PublishFiles(Files{"a/x": "1"})
	good := w.Contents(w.INI)
	other, err := install.Open(t.Context(), install.Layout{Base: w.Card, System: w.Card})
	w.Must(err)
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	broken := time.Time{}
	w.Sleep = func(ctx context.Context, d time.Duration) error {
		switch _, absent := os.Stat(filepath.Join(w.Card, "a/x")); {
		case absent == nil:
			stop()
		case broken.IsZero():
			other.Close()
			broken = time.Now()
			w.Write(w.Dir, Files{"downloader.ini": "[broken"})
		case time.Since(broken) > time.Second:
			w.Write(w.Dir, Files{"downloader.ini": good})
		}
		return interruptible.Sleep(ctx, d)
	}
	w.RunUntil(ctx, "daemon").Exits(0).Says("another run is under way", "lacks its closing ]; the last schedule stays in force", "1 added")
}

func TestTheDaemonSoonRetriesOnlyWhatTheNetworkCutShort(t *testing.T) {
	for status, retries := range map[int]bool{429: true, 404: false} {
		w := New(t)
		w.Configure("schedule = @every 7d\ndownloader_retries = 0", "main")
		w.PublishFiles(Files{"a/x": "1", "a/y": "2"})
		w.Site.SetFaults(&Fault{Match: "a/y", Status: status})
		ctx, stop := context.WithCancel(t.Context())
		var pause time.Duration
		w.Sleep = func(_ context.Context, d time.Duration) error { pause = d; stop(); return ctx.Err() }
		w.RunUntil(ctx, "daemon").Exits(0).Says("1 added, 1 failed")
		if soon := pause <= 5*time.Second; soon != retries {
			t.Errorf("after a %d it waits %s", status, pause)
		}
		if _, err := os.Stat(filepath.Join(w.Card, install.ConfigFolder, "downloader.last_successful_run")); err == nil {
			t.Errorf("a run with a %d counts as a success", status)
		}
	}
}

func TestRunsLeaveNothingBehindInMemory(t *testing.T) {
	w := New(t) // Not HTTP/2, whose ping timer holds each closed connection for some seconds more.
	w.PublishFiles(Many("a", 10, 10))
	after := func(runs int) (heap uint64, goroutines int) {
		for range runs {
			w.Sync()
		}
		runtime.GC()
		runtime.GC()
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return stats.HeapAlloc, runtime.NumGoroutine()
	}
	heap, goroutines := after(20)
	// The allowances are for connections that are still closing.
	if laterHeap, laterGoroutines := after(1000); laterHeap > heap+512<<10 || laterGoroutines > goroutines+20 {
		t.Errorf("%d bytes and %d goroutines became %d and %d", heap, goroutines, laterHeap, laterGoroutines)
	}
}
