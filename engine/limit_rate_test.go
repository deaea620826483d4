package engine_test

import (
	"testing"
	"testing/synctest"
	"time"

	. "downloader/internal/dev/testworld"
)

func TestLimitRateInTheINISlowsARun(t *testing.T) {
	w := world(t)
	want := Files{"a/x": Noise("x", 100<<10)}
	w.PublishFiles(want)
	w.Configure("limit_rate = 1K", "main")
	// The fake clock stands still while anything waits on a real socket, as an idle connection does.
	w.Site.SetFaults(&Fault{Header: map[string]string{"Connection": "close"}})
	var result Result
	var took time.Duration
	synctest.Test(t, func(*testing.T) {
		began := time.Now()
		result = w.Run()
		took = time.Since(began)
	})
	result.Exits(0)
	w.Holds(want)
	if took < 99*time.Second || took > 102*time.Second {
		t.Fatalf("100K at 1K a second took %s on the fake clock", took)
	}
}
