package fetch

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"downloader/internal/address"
)

func TestRetryAfterDatesCountFromTheServersClock(t *testing.T) {
	header := http.Header{"Date": {"Sun, 06 Nov 1994 08:49:37 GMT"}, "Retry-After": {"Sun, 06 Nov 1994 08:50:07 GMT"}}
	if wait := retryAfter(header); wait != 30*time.Second {
		t.Errorf("waits %s", wait)
	}
}

func TestThePacerGrowsWhileItHelpsAndHalvesOncePerRound(t *testing.T) {
	p := newPacer(&Options{Retries: 3, Timeout: time.Minute}, &networkState{})
	p.connected(true)
	p.inFlight, p.waiting = 200, []*ticket{{transfer: &transfer{}}}
	for range 48 {
		p.speedUp(10 * time.Millisecond)
	}
	p.speedUp(time.Second)
	if p.limit != 64 {
		t.Fatalf("the limit is %v after 48 prompt answers and a late one", p.limit)
	}
	sent := time.Now().Add(-time.Second)
	for range 64 {
		p.failed(&ticket{transfer: &transfer{}, sent: sent}, failure{Error: statusError("h", 429)})
	}
	if p.limit != 32 || p.gaveUp != nil {
		t.Fatalf("one bad moment left the limit at %v and the host at %v", p.limit, p.gaveUp)
	}
}

func TestTheRateLimitDrawsOnOneAllowance(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, 30_000)) }))
	defer server.Close()
	client := New(Options{Timeout: time.Minute, BytesPerSecond: 8 << 20})
	defer client.Close()
	client.rate.SetLimit(0.001) // With next to no refill, the allowance shows what was drawn.
	before := client.rate.Tokens()
	for range 2 {
		if _, err := client.Download(t.Context(), Request{URL: server.URL, Reach: address.Private}, NewSpool(nil, 1<<20, "")); err != nil {
			t.Fatal(err)
		}
	}
	if drawn := before - client.rate.Tokens(); drawn < 59_999 || drawn > 60_000 {
		t.Errorf("60,000 bytes drew %v", drawn)
	}
}
