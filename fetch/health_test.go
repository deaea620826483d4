package fetch

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/time/rate"
)

func alwaysWell(*http.Request, time.Duration) int { return http.StatusOK }

func (n *fakeNet) mustGetAll(atOnce int, urls ...[]string) {
	n.Helper()
	if failed, err := n.getAll(atOnce, urls...); err != nil {
		n.Fatalf("after %s, %d failed: %v", n.elapsed(), len(failed), err)
	}
}

func (n *fakeNet) endedBetween(least, most time.Duration) {
	n.Helper()
	if took := n.elapsed(); took < least || took > most {
		n.Fatalf("it ended after %s, not between %s and %s", took, least, most)
	}
}

func TestADropIsWaitedOutAtNoCostInRetriesAndIsNamed(t *testing.T) {
	onFakeNet(t, 1, alwaysWell, func(n *fakeNet) {
		n.drop(300*time.Millisecond, 170*time.Second)
		n.mustGetAll(128, files("a.test", 400))
		n.endedBetween(170*time.Second, 180*time.Second)
		if n.count(&n.said, "Waiting for a.test, for up to 2m") == 0 || n.count(&n.said, "no route to a.test") < 5 {
			n.Fatalf("it said %q", n.said)
		}
	})
}

func TestAHostThatIsFirstAskedDuringADropIsWaitedForToo(t *testing.T) {
	onFakeNet(t, 3, alwaysWell, func(n *fakeNet) {
		n.drop(100*time.Millisecond, time.Minute)
		n.mustGetAll(128, files("a.test", 130), files("b.test", 5))
	})
}

func TestADropThatLastsEndsTheRunAfterTheTimeout(t *testing.T) {
	for retries, ends := range map[int][2]time.Duration{3: {180 * time.Second, 190 * time.Second}, 0: {0, 10 * time.Second}} {
		onFakeNet(t, retries, alwaysWell, func(n *fakeNet) {
			n.drop(300*time.Millisecond, time.Hour)
			if _, err := n.getAll(128, files("a.test", 2000)); !errors.Is(err, ErrNetwork) || n.count(&n.said, "given up") != 1 {
				n.Fatalf("%v; it said %q", err, n.said)
			}
			n.endedBetween(ends[0], ends[1])
		})
	}
}

func TestAThrottleIsWaitedOutWithOneRequestAtATime(t *testing.T) {
	for _, status := range []int{http.StatusTooManyRequests, http.StatusServiceUnavailable} {
		onFakeNet(t, 1, func(_ *http.Request, at time.Duration) int {
			if at > 200*time.Millisecond && at < 2*time.Minute {
				return status
			}
			return http.StatusOK
		}, func(n *fakeNet) {
			n.mustGetAll(128, files("a.test", 300))
			n.endedBetween(2*time.Minute, 130*time.Second)
			if len(n.asked) > 360 {
				n.Fatalf("it took %d requests", len(n.asked))
			}
		})
	}
}

func TestRequestsAreSpacedToTheRateThatAHostAccepts(t *testing.T) {
	for _, c := range []struct{ status, perSecond, count int }{{429, 30, 600}, {503, 30, 600}, {429, 1, 100}, {503, 2, 12}, {429, 200, 2000}} {
		var limiter *rate.Limiter
		onFakeNet(t, 3, func(*http.Request, time.Duration) int {
			if !limiter.Allow() {
				return c.status
			}
			return http.StatusOK
		}, func(n *fakeNet) {
			limiter = rate.NewLimiter(rate.Limit(c.perSecond), 1)
			n.mustGetAll(128, files("a.test", c.count))
			least := time.Duration(c.count-1) * time.Second / time.Duration(c.perSecond)
			n.Logf("%+v: %s, %d requests", c, n.elapsed(), len(n.asked))
			n.endedBetween(least, least*3/2+10*time.Second)
			if len(n.asked) > c.count*5/4+40 {
				n.Fatalf("%+v took %d requests", c, len(n.asked))
			}
		})
	}
}

func TestBrokenFilesDoNotCostTheHealthyOnes(t *testing.T) {
	for _, c := range []struct{ status, broken, atOnce int }{{500, 40, 4}, {409, 8, 128}, {502, 120, 128}, {503, 8, 128}} {
		onFakeNet(t, 3, func(r *http.Request, _ time.Duration) int {
			if strings.Contains(r.URL.Path, "bad") {
				return c.status
			}
			return http.StatusOK
		}, func(n *fakeNet) {
			n.mustGetAll(1, files("a.test/first", 1))
			failed, _ := n.getAll(c.atOnce, files("a.test/bad", c.broken), files("a.test/good", 300))
			if len(failed) != c.broken || slices.ContainsFunc(failed, func(url string) bool { return strings.Contains(url, "good") }) {
				n.Fatalf("%+v: %d failed; it said %q", c, len(failed), n.said)
			}
			if tries := n.count(&n.asked, "bad"); c.status != http.StatusServiceUnavailable && tries != 4*c.broken {
				n.Fatalf("%+v: the broken files got %d tries", c, tries)
			}
		})
	}
}

func TestAHostOnWhichEveryFileFailsIsGivenUp(t *testing.T) {
	onFakeNet(t, 3, func(*http.Request, time.Duration) int { return http.StatusServiceUnavailable }, func(n *fakeNet) {
		failed, _ := n.getAll(128, files("a.test", 5000))
		n.endedBetween(0, 10*time.Second)
		if len(failed) != 5000 || len(n.asked) > 50 || n.count(&n.said, "given up") != 1 || n.count(&n.asked, "/127") != 1 {
			n.Fatalf("%d failed after the requests %q; it said %q", len(failed), n.asked, n.said)
		}
	})
}

func TestAHostThatNeverAnswersIsGivenUpQuicklyAndNamedOnce(t *testing.T) {
	onFakeNet(t, 3, func(*http.Request, time.Duration) int { return 0 }, func(n *fakeNet) {
		n.down = func(host string) bool { return host == "gone.test:80" }
		if failed, _ := n.getAll(128, files("gone.test", 400)); len(failed) != 400 || len(n.said) != 1 {
			n.Fatalf("%d failed; it said %q", len(failed), n.said)
		}
		n.endedBetween(0, 5*time.Second)
		if failed, _ := n.getAll(128, files("silent.test", 400)); len(failed) != 400 || n.count(&n.said, "silent.test is given up") != 1 {
			n.Fatalf("%d failed; it said %q", len(failed), n.said)
		}
		n.endedBetween(time.Minute, 70*time.Second)
	})
}

func TestASilentDatabaseGetsThirtySecondsTwiceAndIsNamed(t *testing.T) {
	for _, hostAnswers := range []bool{false, true} {
		onFakeNet(t, 3, func(r *http.Request, _ time.Duration) int {
			if r.URL.Path == "/db.json" {
				return 0
			}
			return http.StatusOK
		}, func(n *fakeNet) {
			if hostAnswers {
				n.mustGetAll(1, files("a.test", 1))
			}
			err := n.get(Request{URL: "http://a.test/db.json", Changing: true})
			if err == nil || !strings.Contains(err.Error(), "sent nothing for 30s") || n.count(&n.asked, "db.json") != 2 || n.count(&n.said, "Waiting for a.test, for up to 2") == 0 {
				n.Fatalf("%v, after %q; it said %q", err, n.asked, n.said)
			}
			n.endedBetween(time.Minute, 62*time.Second)
		})
	}
}

func TestOneURLThatIsAlwaysTurnedAwayDoesNotCondemnItsHost(t *testing.T) {
	onFakeNet(t, 3, func(r *http.Request, _ time.Duration) int {
		if r.URL.Path == "/bad" {
			return http.StatusTooManyRequests
		}
		return http.StatusOK
	}, func(n *fakeNet) {
		if err := n.get(Request{URL: "http://a.test/bad"}); err == nil {
			n.Fatal("it succeeded")
		}
		n.mustGetAll(128, files("a.test", 20))
	})
}

func TestAProbePrefersAFileThatHasNotBeenAskedFor(t *testing.T) {
	onFakeNet(t, 3, func(r *http.Request, _ time.Duration) int {
		if strings.Contains(r.URL.Path, "bad") {
			return http.StatusServiceUnavailable
		}
		return http.StatusOK
	}, func(n *fakeNet) {
		n.mustGetAll(1, files("a.test/first", 1))
		var broken sync.WaitGroup
		defer broken.Wait()
		broken.Go(func() { _, _ = n.getAll(10, files("a.test/bad", 10)) })
		time.Sleep(time.Minute)
		n.mustGetAll(1, files("a.test/good", 1))
		n.endedBetween(time.Minute, 66*time.Second)
	})
}

func TestRetryAfterStretchesTheTimeoutByOneWaitAtMost(t *testing.T) {
	onFakeNet(t, 10, func(*http.Request, time.Duration) int { return http.StatusTooManyRequests }, func(n *fakeNet) {
		n.header = http.Header{"Retry-After": {"100"}}
		_, _ = n.getAll(128, files("a.test", 20))
		n.endedBetween(200*time.Second, 205*time.Second)
	})
}
