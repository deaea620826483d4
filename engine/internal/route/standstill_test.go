package route

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestStuckLargeDownloadsMakeWayForABoundedNumberOfOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := &lanes{multiplexes: func(string) bool { return true }}
		var aside siding
		var started, progress atomic.Int64
		stuck := make(chan struct{})
		for range 50 {
			l.add(false, task{host: "a", size: 2 * largeSize, run: func(makeWay func()) {
				defer aside.watch(progress.Load, makeWay)()
				started.Add(1)
				<-stuck
			}})
		}
		for range 60 {
			progress.Add(1)
			time.Sleep(time.Second)
		}
		if started.Load() != largeStreams {
			t.Errorf("%d started while bytes arrived", started.Load())
		}
		time.Sleep(time.Minute)
		if started.Load() != largeStreams+mostSetAside {
			t.Errorf("%d started at a standstill", started.Load())
		}
		close(stuck)
		l.wait()
	})
}
