package catalog

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"downloader/fetch"
	"downloader/install"
)

// grace is how long nothing may arrive before a run goes on without the servers that it is waiting for.
const grace = time.Second

// ErrLate is the failure of a database or source that a later pass of the same run will read.
var ErrLate = errors.New("its server has not answered yet")

// Latecomers lets a run go on without the servers that are slow to answer. What it asked of them fails with
// ErrLate for now, but the request goes on, and a later pass takes the answer. Only what the first pass
// asks for can be late, so the passes come to an end. A nil Latecomers waits for everything.
type Latecomers struct {
	client  *fetch.Client
	ctx     context.Context // of the requests, which outlast a pass
	cancel  context.CancelFunc
	arrival chan struct{}

	mu        sync.Mutex
	firstPass bool
	inquiries map[topic]*inquiry // those under way, unclaimed or failed
	missed    []*inquiry         // by this pass
	cutShort  bool               // this pass has broken off a download
}

// A topic is equal in two passes that ask for the same thing.
type topic struct {
	source install.SourceID
	url    string
}

// An answer has its content either as a body, which its taker must close, or as data.
type answer struct {
	body  *fetch.Spool
	data  []byte
	reply fetch.Reply
	err   error
}

type inquiry struct {
	answer
	done      chan struct{}
	underWay  context.Context // ends with it, or with the run
	mayBeLate bool
}

// NewLatecomers begins the first pass. The caller must close it.
func NewLatecomers(ctx context.Context, client *fetch.Client) *Latecomers {
	l := &Latecomers{client: client, firstPass: true, inquiries: map[topic]*inquiry{}, arrival: make(chan struct{}, 1)}
	l.ctx, l.cancel = context.WithCancel(ctx)
	return l
}

// await is ask, unless its server is late. A failure stands for the whole run, as it has had its retries.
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
	if late {
		l.missed = append(l.missed, q)
		return answer{err: ErrLate}
	}
	if q.err == nil {
		delete(l.inquiries, about)
	}
	return q.answer
}

func (l *Latecomers) inquire(about topic, ask func(context.Context) answer) *inquiry {
	l.mu.Lock()
	defer l.mu.Unlock()
	if q := l.inquiries[about]; q != nil {
		return q
	}
	underWay, end := context.WithCancel(l.ctx)
	q := &inquiry{done: make(chan struct{}), underWay: underWay, mayBeLate: l.firstPass}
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

// Hurry runs a download that cannot outlast its pass, and breaks it off with ErrLate if its server is late.
// The next pass resumes it, and waits.
func (l *Latecomers) Hurry(ctx context.Context, download func(context.Context) error) error {
	if l == nil || !l.firstPass {
		return download(ctx)
	}
	hurried, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	go func() {
		if l.client.AwaitStandstill(hurried, grace) == nil {
			stop(ErrLate)
		}
	}()
	err := download(hurried)
	if err == nil || !errors.Is(context.Cause(hurried), ErrLate) {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cutShort = true
	return ErrLate
}

// Any reports whether this pass has gone on without something, so that another must follow.
func (l *Latecomers) Any() bool {
	if l == nil {
		return false
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.cutShort || len(l.missed) > 0
}

// AwaitNextPass returns once there is something new to read, or nothing left to wait for.
func (l *Latecomers) AwaitNextPass() error {
	for !l.cutShort && slices.ContainsFunc(l.missed, (*inquiry).isUnderWay) && !slices.ContainsFunc(l.missed, (*inquiry).succeeded) {
		<-l.arrival
	}
	l.firstPass, l.missed, l.cutShort = false, nil, false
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

// Close ends the requests that are still under way, and drops the answers that no pass took.
func (l *Latecomers) Close() {
	l.cancel()
	for _, q := range l.inquiries {
		<-q.done
		if q.body != nil {
			_ = q.body.Close()
		}
	}
}
