package fetch

import (
	"net/http"
	"strings"
	"testing"
	"time"
)

func resetsBad(r *http.Request, _ time.Duration) int {
	if strings.Contains(r.URL.Path, "bad") {
		panic(http.ErrAbortHandler)
	}
	return http.StatusOK
}

func TestFilesThatBreakTheConnectionDoNotCondemnAHostThatIsNew(t *testing.T) {
	onFakeNet(t, 3, resetsBad, func(n *fakeNet) {
		if failed, _ := n.getAll(3, files("a.test/bad", 5), files("a.test/good", 4)); len(failed) != 5 {
			n.Fatalf("%q failed; it said %q", failed, n.said)
		}
	})
}

func TestAHostThatBreaksEveryConnectionIsGivenUp(t *testing.T) {
	onFakeNet(t, 3, resetsBad, func(n *fakeNet) {
		_, _ = n.getAll(128, files("a.test/bad", 2000))
		n.endedBetween(0, 10*time.Second)
		if n.count(&n.said, "given up") != 1 || n.count(&n.asked, "") > 50 {
			n.Fatalf("after %d requests it said %q", n.count(&n.asked, ""), n.said)
		}
	})
}
