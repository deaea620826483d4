package fetch

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"sync/atomic"
	"time"
)

const (
	longestSilentWait = 5 * time.Second
	reminderEvery     = 30 * time.Second
)

// A wait is what the Client's watcher knows of one host.
type wait struct {
	listening atomic.Int32 // requests that are waiting for the server
	patience  atomic.Int64 // how long the latest of them will
	listens   atomic.Int64 // begun so far; the watcher dates them, as each read begins one

	// Under the host's lock: the requests that pause before a retry, and the one that may rest longest.
	resting    int
	restEnds   time.Time
	restStatus int

	since, told time.Time // zero unless it is waiting
	lastListen  time.Time
	listensSeen int64
	successes   int // at the last look
}

// watch says which hosts keep the run waiting, until the Client is closed.
func (c *Client) watch() {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-c.closed:
			return
		case <-ticker.C:
		}
		c.mu.Lock()
		hosts := slices.Collect(maps.Values(c.hosts))
		c.mu.Unlock()
		for _, h := range hosts {
			if news := h.news(); news != "" && c.options.Notify != nil {
				c.options.Notify(news)
			}
		}
	}
}

func (h *host) news() string {
	w, now := &h.wait, time.Now()
	if listens := w.listens.Load(); listens != w.listensSeen {
		w.listensSeen, w.lastListen = listens, now
	}
	why, left := h.whyWaiting()
	switch answering := h.answeredAnew(); {
	case why == "" || answering:
		told := !w.told.IsZero()
		w.since, w.told = time.Time{}, time.Time{}
		if told && (answering || h.sinceDelivery() < longestSilentWait) {
			return h.name + " is answering again."
		}
	case w.since.IsZero():
		w.since = now.Add(-time.Second)
	case now.Sub(w.since) >= longestSilentWait && now.Sub(w.told) >= reminderEvery:
		w.told = now
		if left == 0 {
			left = time.Duration(w.patience.Load()) - now.Sub(w.lastListen)
		}
		return fmt.Sprintf("Waiting for %s, for up to %s more: %s.", h.name, max(left, time.Second).Round(time.Second), why)
	}
	return ""
}

// answeredAnew reports an answer since the last look. Redirects and 404s bring no bytes, but are no wait.
func (h *host) answeredAnew() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	before := h.wait.successes
	h.wait.successes = h.successes
	return h.successes != before
}

// whyWaiting is "" unless requests are waiting and no byte is arriving. left is 0 if it is up to those requests.
func (h *host) whyWaiting() (why string, left time.Duration) {
	if h.sinceDelivery() < time.Second {
		return "", 0
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case h.outage != nil:
		why = h.outage.cause.withoutAdvice()
		if h.patient() {
			left = max(h.patienceLeft(), time.Until(h.askedUntil), 1)
		}
		return why, left
	case h.wait.listening.Load() > 0:
		return "it has sent nothing", 0
	case len(h.waiting) > 0 && h.inFlight == 0:
		return "it asks for a pause", max(h.pauseLeft(time.Now()), 1)
	case h.wait.resting > 0 && h.wait.restStatus != 0:
		return "it answered " + statusText(h.wait.restStatus), max(time.Until(h.wait.restEnds), 1)
	}
	return "", 0
}

// noteRest tells the watcher of a pause before a retry, after an answer with this status or 0.
// length is the most that the request may still rest in all.
func (h *host) noteRest(length time.Duration, status int) (end func()) {
	w := &h.wait
	h.mu.Lock()
	defer h.mu.Unlock()
	w.resting++
	if ends := time.Now().Add(length); status >= http.StatusBadRequest && ends.After(w.restEnds) {
		w.restEnds, w.restStatus = ends, status
	}
	return func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		w.resting--
	}
}
