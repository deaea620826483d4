package route

import (
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
)

func TestTasksAreBoundedOverAllHostsAndNoneIsHeldUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := &lanes{multiplexes: func(string) bool { return true }}
		var started atomic.Int64
		stalled := make(chan struct{})
		stall := func(host string) {
			for range 200 {
				l.add(false, task{host: host, run: func(func()) { started.Add(1); <-stalled }})
			}
			synctest.Wait()
		}
		stall("first")
		served := false
		l.add(false, task{host: "healthy", run: func(func()) { served = true }})
		synctest.Wait()
		if !served {
			t.Error("a stalled host held up another")
		}
		for i := range 20 {
			stall(fmt.Sprint(i))
		}
		if started.Load() > 160 {
			t.Errorf("%d tasks ran at once", started.Load())
		}
		close(stalled)
		l.wait()
		if started.Load() != 21*200 {
			t.Errorf("only %d tasks ran", started.Load())
		}
	})
}
