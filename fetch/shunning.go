package fetch

import (
	"slices"
	"time"
)

const (
	shortPatience = 5 * time.Second // of an impatient request, with a host that has answered before
	shunTime      = 30 * time.Second
)

// A shunning is a time in which impatient requests fail without asking the host, as it seems to be down.
// The other requests still wait for it, so it can serve what no other server has.
type shunning struct {
	cause *Error
	until time.Time
}

// isBriefLimit reports whether a failure is a limit on requests that even an impatient one waits out.
func (h *health) isBriefLimit(f failure) bool {
	lasting := h.outage != nil && time.Since(h.outage.began) >= shortPatience
	return h.options.Retries > 0 && h.isLimit(f) && f.retryAfter <= shortPatience && !lasting
}

// shunIfDown follows the failure of an impatient request. It returns what to say of the host, the first time.
func (p *pacer) shunIfDown(f failure) (news string) {
	if !f.unconnected && !f.timedOut && !p.isLimit(f) {
		return ""
	}
	if p.shunning.cause == nil {
		news = "is passed over while other servers have the files: " + f.withoutAdvice()
	}
	p.shunning = shunning{new(*f.Error), time.Now().Add(max(shunTime, f.retryAfter))}
	p.shunning.cause.transient, p.shunning.cause.passing = false, true
	p.askedUntil = time.Now().Add(min(f.retryAfter, longestRetryAfter))
	if p.isLimit(f) { // No request may be left to probe for its end.
		p.endOutage()
	}
	p.waiting = slices.DeleteFunc(p.waiting, p.turnsAway)
	return news
}

// turnsAway ends a ticket's wait if it is impatient and the host is shunned or cannot be reached.
func (p *pacer) turnsAway(t *ticket) bool {
	switch {
	case !t.request.Impatient:
		return false
	case p.shunning.cause != nil && time.Now().Before(p.shunning.until):
		t.refusal = p.shunning.cause
	case p.outage != nil && p.outage.cause.Kind == Unreachable:
		t.refusal = new(*p.outage.cause)
		t.refusal.transient = false
	default:
		return false
	}
	close(t.turn)
	return true
}
