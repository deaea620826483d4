package fetch

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"
	"time"
)

const (
	longestRetryAfter   = 2 * time.Minute
	firstObjectionPause = 50 * time.Millisecond

	// A host is in doubt once this many different URLs have failed with no byte arriving, and
	// is given up when this many more fail, one at a time.
	manyURLs, manyURLsOnceWell = 20, 64
	samples                    = 4
)

// health tells a host's trouble, which all its requests wait out together, from that of single URLs.
type health struct {
	options *Options
	network *networkState

	answered, wasWell, servedFile bool // in this run: with anything, with a body, with a file's
	throttles                     bool // it has served a URL that it had turned away
	successes                     int
	outage                        *outage
	lastOutage                    time.Time // when it began
	excusedOne                    bool      // an outage has ended as the fault of its only URL

	shunning shunning

	failing       map[string]bool // since the last byte
	failedSamples int
	gaveUp        *Error
	condemned     context.Context // ends with that cause
	condemn       context.CancelCauseFunc

	reads        atomic.Int64 // that brought bytes; counted, as a slow board pays for each look at the clock
	readsNoticed int64
	lastDelivery time.Time
}

// An outage is a time in which a host cannot be reached, or turns requests away.
type outage struct {
	cause        *Error
	began        time.Time
	firstURL     string
	severalURLs  bool
	failedProbes int
	cutOff       bool // the host had answered before and now cannot be reached
}

// networkState counts the hosts that are cut off. While one is, a host that is asked for the first
// time is likely out of reach for the same reason.
type networkState struct{ cutOff atomic.Int32 }

// A failure is what went wrong with one request.
type failure struct {
	*Error
	unreachable bool // it says nothing about the URL
	unconnected bool // no connection could be made
	retryAfter  time.Duration
}

// isObjection reports whether the status is one with which servers ask for fewer requests.
func (f failure) isObjection() bool {
	return f.status == http.StatusTooManyRequests || f.status == http.StatusServiceUnavailable
}

// isAboutHost reports whether an answer speaks for more than its URL. That of a database never does:
// many share a host, and if that wants fewer requests, it will tell the files so too.
func (f failure) isAboutHost(r Request) bool { return f.isObjection() && !r.Database }

// A verdict is what a failure means for its transfer.
type verdict uint8

const (
	charged verdict = iota // it may try again if it has a retry left
	excused                // it goes back into the queue, at no cost
	putOff                 // a database was turned away, and may try again until the time-out
	hopeless
)

// noticeDeliveries brings lastDelivery up to date. Any byte clears a host of the doubt that failing URLs cast.
func (h *health) noticeDeliveries() {
	if reads := h.reads.Load(); reads != h.readsNoticed {
		h.readsNoticed, h.lastDelivery, h.failedSamples = reads, time.Now(), 0
		clear(h.failing)
	}
}

func (h *health) manyFail() bool {
	if len(h.failing) < manyURLs {
		return false
	}
	h.noticeDeliveries()
	return len(h.failing) >= manyURLsOnceWell || len(h.failing) >= manyURLs && !h.wasWell
}

// sinceDelivery is how long ago a byte of any body arrived.
func (p *pacer) sinceDelivery() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.noticeDeliveries()
	return time.Since(p.lastDelivery)
}

func (p *pacer) hasAnswered() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.answered
}

// accepted records an answer that is no failure. A request from before an outage does not end it.
func (p *pacer) accepted(t *ticket) {
	p.update(func() {
		p.answered, p.throttles = true, p.throttles || t.turnedAway
		if t.probe {
			p.resume(t)
		}
		if p.outage == nil {
			p.successes, p.excusedOne = p.successes+1, false
			p.speedUp(time.Since(t.sent))
		}
	})
}

// delivered records that a body has begun.
func (p *pacer) delivered(t *ticket) {
	p.reads.Add(1)
	p.update(func() { p.wasWell, p.servedFile = true, p.servedFile || !t.request.Changing })
}

// abstain records a request that says nothing of the host.
func (p *pacer) abstain(t *ticket) { p.update(func() { p.passProbeOn(t) }) }

// passProbeOn lets another request be the probe, if this one was.
func (p *pacer) passProbeOn(t *ticket) {
	if t.probe {
		p.pause(0)
	}
}

func (p *pacer) resume(probe *ticket) {
	p.endOutage()
	p.notBefore = probe.sent.Add(p.spacing)
}

func (h *health) endOutage() {
	if h.outage != nil && h.outage.cutOff {
		h.network.cutOff.Add(-1)
	}
	h.outage = nil
}

// failed judges a transient failure. If that changes how the host is treated, news may say so, to follow its name.
func (p *pacer) failed(t *ticket, f failure) (v verdict, news string) {
	var reason string // for giving the host up
	p.update(func() {
		p.ceiling, p.answered = max(p.ceiling, http1Ceiling), p.answered || f.Kind == Answered
		switch {
		case p.gaveUp != nil:
			v = hopeless
		case t.request.Impatient && !p.isBriefLimit(f):
			v, news = hopeless, p.shunIfDown(f)
			p.passProbeOn(t)
			return
		case t.request.Optional && p.spares(f):
			v = hopeless
			p.passProbeOn(t)
			return
		case t.request.Database && f.isObjection():
			v = p.putOff(t, f)
		case f.retryAfter > longestRetryAfter:
			v, reason = p.giveUp(f), fmt.Sprintf("it asks for a wait of %s (Retry-After)", f.retryAfter.Round(time.Second))
		case p.isOutage(t, f):
			v, reason = p.waitOut(t, f)
		default:
			v, reason = p.blameURL(t, f)
		}
		if until := time.Now().Add(f.retryAfter); f.retryAfter > 0 && until.After(p.askedUntil) {
			p.askedUntil = until
		}
	})
	if reason != "" {
		news = "is given up for this run: " + reason
	}
	return v, news
}

// putOff leaves a database to back off by itself. A bare 503 from a host that has served no file is no more than an error.
func (p *pacer) putOff(t *ticket, f failure) verdict {
	if t.probe {
		p.resume(t) // It got through, at least.
	}
	if p.options.Retries == 0 || f.status == http.StatusServiceUnavailable && !p.servedFile && t.retryAfter <= 0 {
		return charged
	}
	return putOff
}

// isLimit reports whether a failure is plainly a limit on the rate of requests.
func (h *health) isLimit(f failure) bool {
	return f.status == http.StatusTooManyRequests || f.status == http.StatusServiceUnavailable && (h.throttles || f.retryAfter > 0)
}

// spares reports whether a failure ends an optional request. A dropped network or a rate limit is still waited out.
func (h *health) spares(f failure) bool {
	return !f.unreachable && !h.isLimit(f) && (f.timedOut || f.status >= http.StatusInternalServerError)
}

func (p *pacer) isOutage(t *ticket, f failure) bool {
	if p.options.Retries == 0 {
		return false
	}
	if f.status != http.StatusTooManyRequests && (f.status != http.StatusServiceUnavailable || !p.servedFile) || f.unreachable {
		return f.unreachable
	}
	t.turnedAway = true
	if t.successesSeen != p.successes {
		t.successesSeen, t.passedOver = p.successes, t.passedOver+1
	}
	return t.passedOver <= p.mostPassedOver(f)
}

// mostPassedOver is how often a URL may be turned away while others get through, before it counts as
// broken itself. A 503 is in doubt until the host has shown that it uses one to limit requests.
func (h *health) mostPassedOver(f failure) int {
	if f.status == http.StatusServiceUnavailable && !h.throttles {
		return 4
	}
	return 20
}

// waitOut pauses the queue, or lengthens the pause if a probe has failed.
func (p *pacer) waitOut(t *ticket, f failure) (verdict, string) {
	switch o := p.outage; {
	case o == nil && t.sent.Before(p.lastOutage): // It belongs to one that is over.
		return excused, ""
	case o == nil:
		p.beginOutage(t, f)
	case t.probe:
		o.cause, o.failedProbes, o.severalURLs = f.Error, o.failedProbes+1, o.severalURLs || t.request.URL != o.firstURL
	default:
		o.severalURLs = o.severalURLs || t.request.URL != o.firstURL
		return excused, ""
	}
	if p.patienceEnded(f) {
		return p.endOfPatience(f)
	}
	first := firstBackoff
	if !f.unreachable {
		first = max(firstObjectionPause, p.spacing)
	}
	p.pause(backoff(first, p.outage.failedProbes))
	return excused, ""
}

func (p *pacer) beginOutage(t *ticket, f failure) {
	p.lastOutage = time.Now()
	p.outage = &outage{cause: f.Error, began: p.lastOutage, firstURL: t.request.URL, cutOff: f.unreachable && p.answered}
	if p.outage.cutOff {
		p.network.cutOff.Add(1)
	}
	p.waiting = slices.DeleteFunc(p.waiting, p.turnsAway)
	if !f.unreachable && t.passedOver <= p.mostPassedOver(f)/2 {
		p.slowDown()
	}
}

func (p *pacer) patient() bool { return p.answered || p.network.cutOff.Load() > 0 }

// patienceLeft is how much longer an outage is waited out. Bytes that still arrive extend it.
func (p *pacer) patienceLeft() time.Duration {
	p.noticeDeliveries()
	return p.options.Timeout - min(time.Since(p.outage.began), time.Since(p.lastDelivery))
}

func (p *pacer) patienceEnded(f failure) bool {
	probes := p.outage.failedProbes
	if p.patient() {
		// Probes that Retry-After keeps minutes apart would run far past the time-out.
		return (probes >= p.options.Retries || probes >= 1 && f.retryAfter > 0) && p.patienceLeft() <= 0
	}
	return probes >= p.options.Retries || probes >= 1 && f.timedOut
}

func (p *pacer) endOfPatience(f failure) (verdict, string) {
	o := p.outage
	switch {
	case !f.unreachable && !o.severalURLs && !p.excusedOne:
		p.endOutage()
		p.excusedOne, p.notBefore = true, time.Time{}
		return hopeless, ""
	case p.patient():
		return p.giveUp(f), fmt.Sprintf("it did not recover in %s", time.Since(o.began).Round(time.Second))
	case o.severalURLs || len(p.waiting) > 0:
		return p.giveUp(f), "it has never answered"
	}
	return p.giveUp(f), ""
}

// blameURL leaves a failure to the transfer's own retries, unless so many URLs fail that the host must be at fault.
func (p *pacer) blameURL(t *ticket, f failure) (verdict, string) {
	p.noticeDeliveries()
	sample := t.probe && p.outage == nil && p.manyFail()
	if t.probe {
		p.resume(t) // It got through, at least.
	}
	if len(p.failing) == 0 && t.tries == 0 && f.isObjection() {
		p.slowDown()
	}
	p.failing[t.request.URL] = true
	if !sample {
		return charged, ""
	}
	p.failedSamples++
	if p.failedSamples >= samples {
		return p.giveUp(f), fmt.Sprintf("%d different files failed, and nothing arrived", len(p.failing))
	}
	p.pause(backoff(firstBackoff, p.failedSamples-1))
	return charged, ""
}

func (h *health) giveUp(f failure) verdict {
	h.endOutage()
	h.gaveUp = new(*f.Error)
	h.gaveUp.transient = false
	h.condemn(h.gaveUp)
	return hopeless
}

// refuse gives the host up for a cause that every request would meet.
func (p *pacer) refuse(cause *Error) { p.update(func() { p.giveUp(failure{Error: cause}) }) }
