package catalog

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"downloader/engine/internal/feed"
	"downloader/fetch"
	"downloader/install"
)

const (
	// grace is how long nothing may arrive before a run goes on without the servers that it is waiting for.
	grace = time.Second
	// longGrace is the same for a download that would have to be broken off.
	longGrace = 5 * time.Second
	// mostKept is how many bytes of answers are kept for later passes. The others are asked for again.
	mostKept = 32 << 20
)

// ErrLate is the failure of a database or source that a later pass of the same run will read.
var ErrLate = errors.New("its server has not answered yet")

// Latecomers lets a run go on without the servers that are slow to answer. What it asked of them fails with
// ErrLate for now, but the request goes on, and a later pass takes the answer. Only the first request
// for each thing can be late, so the passes come to an end. A nil Latecomers waits for everything.
type Latecomers struct {
	client  *fetch.Client
	ctx     context.Context // of the requests, which outlast a pass
	cancel  context.CancelFunc
	arrival chan struct{}

	mu        sync.Mutex
	inquiries map[topic]*inquiry // nil for one whose answer was not kept
	keptBytes int64
	missed    []*inquiry // by this pass
	cutShort  []string   // the databases of the packages that this pass has broken off
}

// A topic is equal in two passes that ask for the same thing.
type topic struct {
	source install.SourceID
	what   string
}

// An answer is all that it takes to read a database, a summary or a feed. Its taker must close it.
type answer struct {
	body       *fetch.Spool // nil for a feed
	signature  []byte
	sameAsLast bool // the database had not changed, so the answer may lack its body and signature
	feed       *feed.Answer
	reply      fetch.Reply
	err        error
	kept       bool // Latecomers closes it
}

func (a answer) size() (size int64) {
	size = int64(len(a.signature))
	if a.feed != nil {
		size += a.feed.Bytes
	}
	if a.body != nil {
		size += a.body.Size()
	}
	return size
}

func (a answer) close() {
	if a.body != nil && !a.kept {
		_ = a.body.Close()
	}
}

type inquiry struct {
	answer
	done      chan struct{}
	underWay  context.Context // ends with it, or with the run
	mayBeLate bool
}

// NewLatecomers begins the first pass. The caller must close it.
func NewLatecomers(ctx context.Context, client *fetch.Client) *Latecomers {
	l := &Latecomers{client: client, inquiries: map[topic]*inquiry{}, arrival: make(chan struct{}, 1)}
	l.ctx, l.cancel = context.WithCancel(ctx)
	return l
}

// await is ask, unless its server is late or has answered already. A failure stands too, as it has had its retries.
func (l *Latecomers) await(ctx context.Context, about topic, ask func(context.Context) answer) answer {
	if l == nil {
		return ask(ctx)
	}
	q := l.inquire(about, ask)
	late := q.mayBeLate && l.client.AwaitStandstill(q.underWay, grace) == nil
	if !late {
		<-q.done
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case late:
		l.missed = append(l.missed, q)
		return answer{err: ErrLate}
	case q.kept:
	case l.isWorthKeeping(about, q.answer):
		q.kept, l.keptBytes = true, l.keptBytes+q.size()
	default:
		l.inquiries[about] = nil
	}
	return q.answer
}

// isWorthKeeping spares a run with no late server the memory of all its summaries.
func (l *Latecomers) isWorthKeeping(about topic, a answer) bool {
	isSummary := about.source.Name != "" && a.err == nil
	return l.keptBytes+a.size() <= mostKept && (!isSummary || len(l.missed) > 0)
}

func (l *Latecomers) inquire(about topic, ask func(context.Context) answer) *inquiry {
	l.mu.Lock()
	defer l.mu.Unlock()
	q, asked := l.inquiries[about]
	if q != nil {
		return q
	}
	underWay, end := context.WithCancel(l.ctx)
	q = &inquiry{done: make(chan struct{}), underWay: underWay, mayBeLate: !asked}
	l.inquiries[about] = q
	go func() {
		q.answer = ask(l.ctx)
		close(q.done)
		end()
		select {
		case l.arrival <- struct{}{}:
		default:
		}
	}()
	return q
}

// Any reports whether this pass has gone on without something, so that another must follow.
func (l *Latecomers) Any() bool {
	if l == nil {
		return false
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.cutShort) > 0 || len(l.missed) > 0
}

// hasArrivals reports whether something that this pass has missed is there now.
func (l *Latecomers) hasArrivals() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.ContainsFunc(l.missed, (*inquiry).succeeded)
}

// hasNews reports whether another pass would have more to read.
func (l *Latecomers) hasNews() bool {
	l.mu.Lock()
	brokeOff := len(l.cutShort) > 0
	l.mu.Unlock()
	return brokeOff || l.hasArrivals()
}

// AwaitNextPass returns once there is something new to read, or nothing left to wait for.
func (l *Latecomers) AwaitNextPass() error {
	for !l.hasNews() && slices.ContainsFunc(l.missed, (*inquiry).isUnderWay) {
		<-l.arrival
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.missed, l.cutShort = nil, nil
	return l.ctx.Err()
}

func (q *inquiry) isUnderWay() bool {
	select {
	case <-q.done:
		return false
	default:
		return true
	}
}

func (q *inquiry) succeeded() bool { return !q.isUnderWay() && q.err == nil }

// Close ends the requests that are still under way, and drops the answers. It may be called again.
func (l *Latecomers) Close() {
	if l == nil {
		return
	}
	l.cancel()
	for _, q := range l.inquiries {
		if q != nil {
			<-q.done
			q.kept = false
			q.close()
		}
	}
	l.inquiries = nil
}

// IsLate reports whether a later pass will read the database, or a part of it.
func (d *Database) IsLate() bool {
	return errors.Is(d.Err, ErrLate) || slices.ContainsFunc(d.Sources, func(s *Source) bool { return errors.Is(s.Err, ErrLate) })
}

// BelowLate is the databases that rank below a late one.
func (c *Catalog) BelowLate() map[*Database]bool {
	below := map[*Database]bool{}
	if first := slices.IndexFunc(c.Databases, (*Database).IsLate); first >= 0 {
		for _, d := range c.Databases[first+1:] {
			below[d] = true
		}
	}
	return below
}
