package fetch

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"downloader/internal/interruptible"
)

const (
	firstLimit   = 16
	http1Ceiling = 6
	http2Ceiling = 100 // the streams that servers commonly allow on one connection

	// A host is given up after this many failures in a row, spread over this many rounds,
	// so that one dropped connection, which fails every stream on it at once, is not enough.
	giveUpFailures = 20
	giveUpRounds   = 4

	longestWait = 2 * time.Minute
)

// A pacer decides how many requests one host gets at once, and when it gets none.
// The limit grows while requests queue and answers stay prompt, and halves when the host objects.
type pacer struct {
	mu       sync.Mutex
	waiting  []chan struct{}
	inFlight int
	ceiling  int // 1 until the protocol is known, so that one handshake serves all
	limit    float64
	cautious bool // the host has objected, so grow by one a round instead of doubling
	quickest time.Duration

	failures, rounds int       // since the last success
	roundBegan       time.Time // requests sent before this belong to a round already counted
	notBefore        time.Time
	gaveUp           *Error
}

func newPacer() *pacer { return &pacer{ceiling: 1, limit: firstLimit} }

// acquire waits for a turn, which the caller must release unless there is an error.
func (p *pacer) acquire(ctx context.Context) error {
	turn := make(chan struct{})
	p.update(func() { p.waiting = append(p.waiting, turn) })
	select {
	case <-turn:
	case <-ctx.Done():
		p.update(func() {
			if at := slices.Index(p.waiting, turn); at >= 0 {
				p.waiting = slices.Delete(p.waiting, at, at+1)
			} else {
				p.inFlight--
			}
		})
		return ctx.Err()
	}
	err := p.sitOutPause(ctx)
	if err != nil {
		p.release()
	}
	return err
}

func (p *pacer) sitOutPause(ctx context.Context) error {
	for {
		p.mu.Lock()
		gaveUp, pause := p.gaveUp, time.Until(p.notBefore)
		p.mu.Unlock()
		if gaveUp != nil {
			return gaveUp
		}
		if pause <= 0 {
			return nil
		}
		if err := interruptible.Sleep(ctx, pause); err != nil {
			return err
		}
	}
}

func (p *pacer) release() { p.update(func() { p.inFlight-- }) }

// update makes a change and admits the requests that it makes room for.
func (p *pacer) update(change func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change()
	for len(p.waiting) > 0 && p.inFlight < min(int(p.limit), p.ceiling) {
		close(p.waiting[0])
		p.waiting = p.waiting[1:]
		p.inFlight++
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

// succeeded records an answer that began after latency.
func (p *pacer) succeeded(latency time.Duration) {
	p.update(func() {
		p.failures, p.rounds = 0, 0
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
	})
}

// failed records the failure of a request sent at began, and the wait that the host asked for.
// It returns a reason if the host is given up by this call.
func (p *pacer) failed(cause *Error, began time.Time, objected bool, retryAfter time.Duration) (reason string) {
	p.update(func() {
		now := time.Now()
		p.ceiling = max(p.ceiling, http1Ceiling)
		p.failures++
		if !began.Before(p.roundBegan) {
			p.rounds, p.roundBegan = p.rounds+1, now
			if objected {
				p.limit, p.cautious = max(min(p.limit, float64(p.inFlight+len(p.waiting)+1), float64(p.ceiling))/2, 1), true
			}
		}
		pause := retryAfter
		if p.failures > http1Ceiling && p.rounds < giveUpRounds { // More than a bad file or two: give the host time to come back.
			pause = max(pause, backoff(max(p.rounds-1, 0)))
		}
		switch {
		case p.gaveUp != nil:
			return
		case retryAfter > longestWait:
			reason = fmt.Sprintf("it asks for a wait of %s (Retry-After)", retryAfter.Round(time.Second))
		case p.failures >= giveUpFailures && p.rounds >= giveUpRounds:
			reason = fmt.Sprintf("%d requests in a row failed", p.failures)
		default:
			if until := now.Add(pause); until.After(p.notBefore) {
				p.notBefore = until
			}
			return
		}
		p.gaveUp = cause.final()
	})
	return reason
}

// refuse gives the host up for a cause that every request would meet.
func (p *pacer) refuse(cause *Error) { p.update(func() { p.gaveUp = cause }) }

// givenUp returns the error that all requests now get, or nil.
func (p *pacer) givenUp() *Error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.gaveUp
}

// final is the same failure, no longer worth a retry.
func (e Error) final() *Error {
	e.transient = false
	return &e
}

const firstBackoff = 500 * time.Millisecond

// backoff is the pause before a retry, after this many earlier ones.
func backoff(retries int) time.Duration {
	pause := firstBackoff << min(retries, 5)
	return pause*3/4 + rand.N(pause/2)
}
