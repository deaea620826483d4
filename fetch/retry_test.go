package fetch

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"
)

func failing(part string, status int) func(*http.Request, time.Duration) int {
	return func(r *http.Request, _ time.Duration) int {
		if strings.Contains(r.URL.Path, part) {
			return status
		}
		return http.StatusOK
	}
}

func TestRetryAfterOnAnErrorIsThatURLsAlone(t *testing.T) {
	for _, status := range []int{500, 502, 504, 521} {
		for wait, tries := range map[string]int{"30": 4, "120": 2, "3600": 1} {
			onFakeNet(t, 3, failing("bad", status), func(n *fakeNet) {
				n.header = http.Header{"Retry-After": {wait}}
				var broken sync.WaitGroup
				broken.Go(func() { _ = n.get(Request{URL: "http://a.test/bad"}) })
				time.Sleep(time.Second)
				n.mustGetAll(128, files("a.test", 300))
				n.endedBetween(0, 3*time.Second)
				broken.Wait()
				told := n.count(&n.said, "for up to 1m") > 0 && n.count(&n.said, "it answered "+statusText(status)) > 0
				if n.count(&n.asked, "bad") != tries || told != (tries > 1) {
					n.Fatalf("%d with a wait of %s got %d tries; it said %q", status, wait, n.count(&n.asked, "bad"), n.said)
				}
			})
		}
	}
}

func TestARetryAfterOutlastsTheTransferThatGotIt(t *testing.T) {
	onFakeNet(t, 3, func(_ *http.Request, at time.Duration) int {
		if at < 30*time.Second {
			return http.StatusBadGateway
		}
		return http.StatusOK
	}, func(n *fakeNet) {
		n.header = http.Header{"Retry-After": {"30"}}
		hurried, cancel := context.WithTimeout(n.Context(), time.Second)
		defer cancel()
		_, _ = n.client.Download(hurried, Request{URL: "http://a.test/x"}, NewSpool(nil, 1<<20, ""))
		if err := n.get(Request{URL: "http://a.test/x"}); err != nil || len(n.asked) != 2 {
			n.Fatal(err, n.asked)
		}
	})
}

func TestADatabaseThatIsTurnedAwayBacksOffAlone(t *testing.T) {
	for _, wait := range []string{"", "1", "100"} {
		onFakeNet(t, 3, failing("db.json", http.StatusTooManyRequests), func(n *fakeNet) {
			n.header = http.Header{"Retry-After": {wait}}
			var err error
			var database sync.WaitGroup
			database.Go(func() { err = n.get(Request{URL: "http://a.test/db.json", Changing: true, Database: true}) })
			time.Sleep(time.Second)
			n.mustGetAll(128, files("a.test", 300))
			n.endedBetween(0, 3*time.Second)
			database.Wait()
			n.endedBetween(100*time.Second, 185*time.Second)
			if tries := n.count(&n.asked, "db.json"); !errors.Is(err, ErrNetwork) || tries > 25 {
				n.Fatalf("%v, after %d tries", err, tries)
			}
		})
	}
}

func TestADatabaseIsAskedTwentyFiveTimesAtMost(t *testing.T) {
	onFakeNet(t, 100, failing("db.json", http.StatusBadGateway), func(n *fakeNet) {
		if err := n.get(Request{URL: "http://a.test/db.json", Changing: true, Database: true}); err == nil || len(n.asked) != 25 {
			n.Fatal(err, len(n.asked))
		}
	})
}

func TestImpatientRequestsDoNotWaitForAHostThatHasDied(t *testing.T) {
	const unplugged = -1
	for _, status := range []int{unplugged, 0, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusTooManyRequests} {
		onFakeNet(t, 3, func(_ *http.Request, at time.Duration) int {
			if at < time.Second || at > time.Minute || status == unplugged {
				return http.StatusOK
			}
			return status
		}, func(n *fakeNet) {
			if status == unplugged {
				n.drop(time.Second, 59*time.Second)
			}
			n.mustGetAll(1, files("mirror.test/first", 1))
			time.Sleep(2 * time.Second)
			var all sync.WaitGroup
			for _, url := range files("mirror.test", 128) {
				all.Go(func() {
					if err := n.get(Request{URL: url, Impatient: true}); !errors.Is(err, ErrNetwork) {
						n.Errorf("status %d gives %v", status, err)
					}
				})
			}
			all.Wait()
			n.endedBetween(0, 12*time.Second)
			time.Sleep(time.Minute - n.elapsed() - time.Second)
			n.mustGetAll(1, files("mirror.test/last", 1)) // A patient one still waits for it.
		})
	}
}
