package fetch

import (
	"net/http"
	"strings"
	"testing"
	"time"
)

func TestTheRateLimitHoldsOverAllHostsAndDownloads(t *testing.T) {
	const total, perSecond = 1_000_000, 10_000 // 100 seconds
	for name, urls := range map[string][]string{
		"one file":    files("a.test", 1),
		"many files":  files("a.test", 50),
		"three hosts": {"http://a.test/1", "http://a.test/2", "http://b.test/1", "http://c.test/1"},
	} {
		t.Run(name, func(t *testing.T) {
			onFakeNet(t, 0, func(*http.Request, time.Duration) int { return http.StatusOK }, func(n *fakeNet) {
				n.body = strings.Repeat("x", total/len(urls))
				n.reconfigure(func(o *Options) { o.BytesPerSecond = perSecond })
				if failed, cause := n.getAll(8, urls); cause != nil {
					n.Fatalf("%q failed: %v", failed, cause)
				}
				n.endedBetween(99*time.Second, 101*time.Second)
			})
		})
	}
}
