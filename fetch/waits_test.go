package fetch

import (
	"net/http"
	"testing"
	"time"
)

func TestEachTryOfASilentServerStatesItsOwnWait(t *testing.T) {
	onFakeNet(t, 3, func(*http.Request, time.Duration) int { return 0 }, func(n *fakeNet) {
		_ = n.get(Request{URL: "http://a.test/db.json", Changing: true})
		if n.count(&n.said, "Waiting for a.test, for up to 2") != 2 {
			n.Fatalf("it said %q", n.said)
		}
	})
}

func TestAHostThatAnswersWithoutBodiesIsNotCalledSilent(t *testing.T) {
	onFakeNet(t, 3, func(*http.Request, time.Duration) int {
		time.Sleep(300 * time.Millisecond)
		return http.StatusNotFound
	}, func(n *fakeNet) {
		_, _ = n.getAll(128, files("a.test", 300))
		n.endedBetween(10*time.Second, time.Minute)
		if n.count(&n.said, "") != 0 {
			n.Fatalf("it said %q", n.said)
		}
	})
}
