package fetch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
	"time"
)

// An exchange is one request and its answer. It holds the host's turn until it is closed,
// times out when the server goes quiet, and tells the pacer how things went.
type exchange struct {
	client   *Client
	host     *host
	ctx      context.Context
	watchdog *time.Timer // runs only while waiting for the server, never for the disk or the rate limit
	finish   func()

	began   time.Time
	latency time.Duration
	body    io.ReadCloser
	judged  bool
}

func (c *Client) begin(parent context.Context, h *host) (*exchange, error) {
	if err := h.acquire(parent); err != nil {
		return nil, err
	}
	if c.requests != nil {
		err := c.requests.Acquire(parent, 1)
		if err == nil { // The host may have asked for a pause during that wait.
			if err = h.sitOutPause(parent); err != nil {
				c.requests.Release(1)
			}
		}
		if err != nil {
			h.release()
			return nil, err
		}
	}
	ctx, cancel := context.WithCancelCause(parent)
	x := &exchange{client: c, host: h, ctx: ctx, began: time.Now()}
	x.watchdog = time.AfterFunc(c.options.Timeout, func() { cancel(errStalled) })
	x.finish = sync.OnceFunc(func() {
		x.watchdog.Stop()
		cancel(nil)
		if c.requests != nil {
			c.requests.Release(1)
		}
		h.release()
	})
	return x, nil
}

func (x *exchange) answered(response *http.Response) {
	x.watchdog.Stop()
	x.body, x.latency = response.Body, time.Since(x.began)
	status := response.StatusCode
	if status == http.StatusOK || status == http.StatusPartialContent {
		if response.ProtoMajor == 2 && response.ContentLength >= 4*gatherBytes {
			x.body = newGathering(response.Body, response.ContentLength)
		}
		return // The body will tell.
	}
	x.body = http.NoBody // Nobody reads an error page, so nobody should wait for one.
	if length := response.ContentLength; length >= 0 && length <= 4<<10 && response.ProtoMajor == 1 {
		x.body = response.Body // But draining a short one keeps the connection.
	} else {
		_ = response.Body.Close()
	}
	if err := statusError(x.host.name, status); err.transient {
		objected := status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable
		x.judge(err, objected, retryAfter(response.Header))
	} else {
		x.judge(nil, false, 0)
	}
}

// judge tells the pacer the first outcome of the exchange.
func (x *exchange) judge(failure *Error, objected bool, wait time.Duration) {
	switch {
	case x.judged:
	case failure == nil:
		x.host.succeeded(x.latency)
	case failure.Kind == Untrusted:
		x.host.refuse(failure)
	case failure.transient:
		if reason := x.host.failed(failure, x.began, objected, wait); reason != "" && x.client.options.Warn != nil {
			x.client.options.Warn(fmt.Sprintf("%s is given up for this run: %s", x.host.name, reason))
		}
	}
	x.judged = true
}

// fail ends the exchange and returns the cause of err.
func (x *exchange) fail(err error) error {
	defer x.finish()
	if cause := context.Cause(x.ctx); errors.Is(cause, errStalled) {
		err = cause
	} else if cause != nil {
		return cause
	}
	failure := x.host.explain(err, x.client.options.Timeout)
	x.judge(failure, false, 0)
	if x.body != nil {
		answered := *failure
		answered.Kind = Answered
		return &answered
	}
	return failure
}

func (x *exchange) Read(p []byte) (int, error) {
	limiter := x.client.rate
	if limiter != nil {
		p = p[:min(len(p), limiter.Burst())]
	}
	x.watchdog.Reset(x.client.options.Timeout)
	n, err := x.body.Read(p)
	x.watchdog.Stop()
	ended := errors.Is(err, io.EOF)
	if n > 0 || ended {
		x.judge(nil, false, 0)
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

func (x *exchange) Close() error {
	defer x.finish()
	return x.body.Close()
}
