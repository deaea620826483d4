package fetch

import (
	"net/http"
	"testing"
	"time"
)

func TestNoProxyNamesTheHostsThatAreReachedDirectly(t *testing.T) {
	for host, wantProxy := range map[string]bool{
		"direct.test": false, "sub.direct.test": false, "indirect.test": true,
		"port.test:8080": false, "port.test": true,
	} {
		// Only a request to a proxy has the whole URL in its first line.
		answer := func(r *http.Request, _ time.Duration) int {
			if r.URL.IsAbs() != wantProxy {
				t.Errorf("%s: want through the proxy %t", host, wantProxy)
			}
			return http.StatusOK
		}
		onFakeNet(t, 0, answer, func(n *fakeNet) {
			n.reconfigure(func(o *Options) { o.HTTPProxy, o.NoProxy = "proxy.test:3128", "direct.test, port.test:8080" })
			if err := n.get(Request{URL: "http://" + host + "/"}); err != nil {
				n.Errorf("%s: %v", host, err)
			}
		})
	}
}
