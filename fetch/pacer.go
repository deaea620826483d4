package fetch

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

const (
	firstLimit   = 16
	http1Ceiling = 6
	http2Ceiling = 100 // the streams that servers commonly allow on one connection

	leastSpacing = 10 * time.Millisecond
	mostSpacing  = 5 * time.Second
	// probeTime is how long one probe holds the others up if it gets no answer.
	probeTime = 10 * time.Second
)

// A pacer decides when each request to one host may start.
//
// The limit on requests in flight grows while they queue and answers stay prompt, and halves when
// the host objects. From then on they are also spaced, ever less for as long as it accepts them.
// While the host's health is in question, one request at a time goes ahead as a probe.
type pacer struct {
	mu       sync.Mutex
	waiting  []*ticket
	inFlight int
	ceiling  int // 1 until the protocol is known, so that one handshake serves all
	limit    float64
	cautious bool // the host has objected, so grow by one a round instead of doubling
	quickest time.Duration

	spacing    time.Duration
	streak     int // answers since the last objection
	notBefore  time.Time
	askedUntil time.Time // by Retry-After
	alarm      *time.Timer

	health
}

// A ticket is one request's place in the queue.
type ticket struct {
	*transfer
	turn    chan struct{}
	sent    time.Time
	probe   bool
	refusal *Error // why it gets no turn
}

func newPacer(options *Options, down *networkState) *pacer {
	p := &pacer{ceiling: 1, limit: firstLimit, health: health{options: options, network: down, failing: map[string]bool{}}}
	p.condemned, p.condemn = context.WithCancelCause(context.Background())
	return p
}

// acquire waits for a turn, which the caller must release unless there is an error.
func (p *pacer) acquire(ctx context.Context, t *transfer) (*ticket, error) {
	mine := &ticket{transfer: t, turn: make(chan struct{})}
	p.update(func() {
		if !p.turnsAway(mine) {
			p.waiting = append(p.waiting, mine)
		}
	})
	select {
	case <-mine.turn:
	case <-ctx.Done():
	}
	err := ctx.Err()
	p.update(func() {
		if mine.refusal != nil {
			err = mine.refusal
			return
		}
		if err == nil && p.gaveUp != nil {
			err = p.gaveUp
		}
		if at := slices.Index(p.waiting, mine); at >= 0 {
			p.waiting = slices.Delete(p.waiting, at, at+1)
		} else if err != nil {
			p.inFlight--
		}
	})
	return mine, err
}

// overtaken reports whether the host was paused or given up after a ticket got its turn.
func (p *pacer) overtaken(t *ticket) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.gaveUp != nil || p.outage != nil && !t.probe || time.Now().Before(p.askedUntil)
}

// release reports whether the host has nothing left to do.
func (p *pacer) release() (idle bool) {
	p.update(func() { p.inFlight, idle = p.inFlight-1, p.inFlight == 1 && len(p.waiting) == 0 })
	return idle
}

// update makes a change and admits the requests that it makes room for.
func (p *pacer) update(change func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change()
	for len(p.waiting) > 0 && (p.gaveUp != nil || p.inFlight < min(int(p.limit), p.ceiling)) {
		now := time.Now()
		if pause := p.pauseLeft(now); pause > 0 && p.gaveUp == nil {
			p.wakeIn(pause)
			return
		}
		at, probe := p.next()
		t := p.waiting[at]
		if at == 0 {
			p.waiting = p.waiting[1:]
		} else {
			p.waiting = slices.Delete(p.waiting, at, at+1)
		}
		t.sent, t.probe, p.notBefore = now, probe, now.Add(p.spacing)
		if probe {
			p.notBefore = now.Add(probeTime)
		}
		p.inFlight++
		close(t.turn)
	}
}

// next picks the request to admit. A probe is one that has not been asked for, if there is any.
// When many URLs fail it comes from far down the queue, as broken files tend to lie together.
func (p *pacer) next() (at int, probe bool) {
	if p.outage != nil {
		return max(slices.IndexFunc(p.waiting, func(t *ticket) bool { return t.tries == 0 }), 0), true
	}
	if !p.manyFail() {
		return 0, false
	}
	var untried []int
	for i, t := range p.waiting {
		if t.tries == 0 {
			untried = append(untried, i)
		}
	}
	if len(untried) == 0 {
		return 0, false
	}
	return untried[(len(untried)-1)>>p.failedSamples], true
}

func (p *pacer) pause(length time.Duration) { p.notBefore = time.Now().Add(length) }

func (p *pacer) pauseLeft(now time.Time) time.Duration {
	return max(p.notBefore.Sub(now), p.askedUntil.Sub(now))
}

func (p *pacer) wakeIn(pause time.Duration) {
	if p.alarm == nil {
		p.alarm = time.AfterFunc(pause, func() { p.update(func() {}) })
	} else {
		p.alarm.Reset(pause)
	}
}

func (p *pacer) connected(multiplexed bool) {
	p.update(func() {
		p.ceiling = http1Ceiling
		if multiplexed {
			p.ceiling = http2Ceiling
		}
	})
}

// speedUp follows an answer that began after latency.
func (p *pacer) speedUp(latency time.Duration) {
	// The spacing shrinks slowly at first, which stays near a true limit, and then fast, which forgets a false one.
	p.streak++
	p.spacing -= p.spacing * time.Duration(min(p.streak, 500)) / 1000
	if p.spacing < time.Millisecond {
		p.spacing = 0
	}
	if p.quickest == 0 || latency < p.quickest {
		p.quickest = latency
	}
	// Late answers mean a full link or a busy server, where more requests would only queue.
	if len(p.waiting) == 0 || latency > 3*p.quickest+50*time.Millisecond {
		return
	}
	step := 1.0
	if p.cautious {
		step /= p.limit
	}
	p.limit = min(p.limit+step, float64(p.ceiling))
}

// slowDown follows an objection.
func (p *pacer) slowDown() {
	const farTooFast = 3 // answers between two objections
	if p.streak <= farTooFast {
		p.spacing *= 2
	} else {
		p.spacing += p.spacing / 3
	}
	p.spacing, p.streak, p.cautious = min(max(p.spacing, leastSpacing), mostSpacing), 0, true
	p.limit = max(min(p.limit, float64(p.inFlight+len(p.waiting)+1), float64(p.ceiling))/2, 2)
}

const (
	firstBackoff = 500 * time.Millisecond
	mostBackoff  = 4 * time.Second // so that a network which is back is soon noticed
)

// backoff is the pause after this many earlier ones.
func backoff(first time.Duration, pauses int) time.Duration {
	return backoffUpTo(mostBackoff, first, pauses)
}

func backoffUpTo(most, first time.Duration, pauses int) time.Duration {
	pause := min(first<<min(pauses, 10), most)
	return pause*3/4 + rand.N(pause/2)
}
