package fetch

import (
	"context"
	"errors"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

// firstHeaderTime is all that a database, or a host that has never answered, gets for the first sign of life.
const firstHeaderTime = 30 * time.Second

// An exchange is one request and its answer. It holds the host's turn until it is closed,
// times out when the server goes quiet, and tells the pacer how things went.
type exchange struct {
	client      *Client
	host        *host
	ticket      *ticket
	queued      time.Duration // how long it waited for its turn
	releaseTurn func()
	dialect     dialect
	got         progress
	ctx         context.Context
	finish      func()
	spare       func() bool // from being ended when the host is given up

	watchdog  *time.Timer // runs only while waiting for the server, never for the disk or the rate limit
	patience  atomic.Int64
	listening atomic.Bool

	body      io.ReadCloser
	judged    bool // it has failed, or its body has begun
	delivered bool
}

func (c *Client) begin(parent context.Context, h *host, t *transfer) (*exchange, error) {
	x := &exchange{client: c, host: h}
	if err := x.takeTurn(parent, t); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancelCause(parent)
	x.ctx = ctx
	x.watchdog = time.AfterFunc(time.Hour, func() { x.checkStall(cancel) }) // Listening sets its time.
	x.spare = context.AfterFunc(h.condemned, func() { cancel(context.Cause(h.condemned)) })
	x.finish = sync.OnceFunc(func() {
		x.spare()
		x.stopListening()
		cancel(nil)
		x.releaseTurn()
	})
	x.listen(x.patienceForAnswer())
	return x, nil
}

func (x *exchange) patienceForAnswer() time.Duration {
	timeout, answered := x.client.options.Timeout, x.host.hasAnswered()
	if !answered || x.ticket.request.Changing && !x.ticket.request.Impatient {
		return min(timeout, max(firstHeaderTime, timeout/6)) // A user who has raised the time-out gets more.
	}
	return x.patienceForBytes()
}

func (x *exchange) patienceForBytes() time.Duration {
	if x.ticket.request.Impatient {
		return min(x.client.options.Timeout, shortPatience)
	}
	return x.client.options.Timeout
}

func (x *exchange) takeTurn(ctx context.Context, t *transfer) (err error) {
	c, h, began := x.client, x.host, time.Now()
	if t.keptTurn != nil {
		x.ticket, x.releaseTurn = &ticket{transfer: t, sent: began}, func() {}
		return nil
	}
	if x.ticket, err = c.awaitTurn(ctx, h, t); err != nil {
		return err
	}
	x.queued = time.Since(began)
	x.releaseTurn = func() {
		if c.requests != nil {
			c.requests.Release(1)
		}
		if h.release() {
			c.shedConnections(h)
		}
	}
	return nil
}

// keepTurn lets the turn outlast the exchange. The caller must release it.
func (x *exchange) keepTurn() (release func()) {
	release, x.releaseTurn = x.releaseTurn, func() {}
	return release
}

// awaitTurn waits for the host and then for the user's limit over all hosts.
func (c *Client) awaitTurn(ctx context.Context, h *host, t *transfer) (*ticket, error) {
	for {
		turn, err := h.acquire(ctx, t)
		if err != nil || c.requests == nil {
			return turn, err
		}
		if err = c.requests.Acquire(ctx, 1); err == nil && !h.overtaken(turn) {
			return turn, nil
		} else if err == nil {
			c.requests.Release(1)
		}
		h.release()
		if err != nil {
			return nil, err
		}
	}
}

func (x *exchange) listen(patience time.Duration) {
	x.patience.Store(int64(patience))
	x.host.wait.patience.Store(int64(patience))
	x.host.wait.listens.Add(1)
	x.host.wait.listening.Add(1)
	x.listening.Store(true)
	x.watchdog.Reset(patience)
}

func (x *exchange) stopListening() {
	if x.listening.Swap(false) {
		x.host.wait.listening.Add(-1)
	}
	x.watchdog.Stop()
}

// checkStall lets a stream wait while its connection delivers others, as some servers send one at a time.
func (x *exchange) checkStall(cancel context.CancelCauseFunc) {
	switch left := time.Duration(x.patience.Load()) - x.host.sinceDelivery(); {
	case !x.listening.Load():
	case left > 0 && (x.got.http2.Load() || x.ticket.request.Impatient):
		x.watchdog.Reset(left)
	default:
		cancel(errStalled)
	}
}

func (x *exchange) answered(response *http.Response) {
	x.stopListening()
	x.spare()
	x.body = response.Body
	status := response.StatusCode
	if status == http.StatusOK || status == http.StatusPartialContent {
		if response.ProtoMajor == 2 && response.ContentLength >= 4*gatherBytes {
			x.body = newGathering(response.Body, response.ContentLength)
		}
		x.host.accepted(x.ticket)
		return
	}
	x.body = http.NoBody // Nobody reads an error page, so nobody should wait for one.
	if length := response.ContentLength; length >= 0 && length <= 4<<10 && response.ProtoMajor == 1 {
		x.body = response.Body // But draining a short one keeps the connection.
	} else {
		_ = response.Body.Close()
	}
	if x.got.http2.Load() {
		x.host.http2Works()
	}
	if err := statusError(x.host.name, status); err.transient && !x.ticket.isRefusedByGitHub(response) {
		x.judge(failure{Error: err, retryAfter: retryAfter(response.Header)})
	} else {
		x.host.accepted(x.ticket)
	}
	x.judged = true
}

// judge tells the pacer of a failure, and the transfer what follows from it.
func (x *exchange) judge(f failure) {
	if !f.isAboutHost(x.ticket.request) {
		x.ticket.retryAfter, f.retryAfter = f.retryAfter, 0
	}
	v, news := x.host.failed(x.ticket, f)
	x.ticket.verdict = v
	if news != "" && x.client.options.Warn != nil {
		x.client.options.Warn(x.host.name + " " + news)
	}
}

// fail ends the exchange and returns the cause of err.
func (x *exchange) fail(err error) error {
	defer x.finish()
	if cause := context.Cause(x.ctx); errors.Is(cause, errStalled) {
		err = cause
	} else if cause != nil {
		return cause
	}
	cause := x.host.explain(err, time.Duration(x.patience.Load()))
	if x.body != nil {
		cause = new(*cause)
		cause.Kind = Answered
	}
	switch {
	case x.judged && cause.timedOut && x.ticket.request.Impatient:
		x.judge(failure{Error: cause})
	case x.judged:
	case cause.Kind == Untrusted:
		x.host.refuse(cause)
	case !cause.transient:
		x.host.abstain(x.ticket)
	case x.client.fallBack(x.host, x.dialect, &x.got) && !errors.Is(err, errStalled):
		x.host.abstain(x.ticket)
		x.ticket.verdict = excused
	default:
		x.judge(failure{Error: cause, unreachable: x.body == nil && x.outOfReach(err), unconnected: !x.got.connected.Load()})
	}
	x.judged = true
	return cause
}

// outOfReach tells a failure of the way to the host from one of the URL, before any answer.
// An old connection may have died unnoticed, but a new one has just shown that the way is open.
func (x *exchange) outOfReach(err error) bool {
	if !x.got.connected.Load() {
		return true
	}
	if errors.Is(err, errStalled) {
		return !x.host.hasAnswered()
	}
	return x.got.reused.Load() && !errors.As(err, new(streamError))
}

func (x *exchange) Read(p []byte) (int, error) {
	limiter := x.client.rate
	if limiter != nil {
		p = p[:min(len(p), limiter.Burst())]
	}
	x.listen(x.patienceForBytes())
	x.client.traffic.waiting.Add(1)
	n, err := x.body.Read(p)
	x.client.traffic.waiting.Add(-1)
	x.client.traffic.received.Add(int64(n))
	x.stopListening()
	ended := errors.Is(err, io.EOF)
	if n > 0 || ended {
		x.noteBytes()
	}
	if limiter != nil && n > 0 {
		if waitErr := limiter.WaitN(x.ctx, n); waitErr != nil {
			err, ended = waitErr, false
		}
	}
	if err != nil && !ended {
		err = x.fail(err)
	}
	return n, err
}

func (x *exchange) noteBytes() {
	if x.delivered {
		x.host.reads.Add(1)
	} else if !x.judged {
		x.judged, x.delivered = true, true
		x.host.delivered(x.ticket)
		if x.got.http2.Load() {
			x.host.http2Works()
		}
	}
}

func (x *exchange) Close() error {
	defer x.finish()
	return x.body.Close()
}
