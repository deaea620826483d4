package fetch

import (
	"context"
	"errors"
	"net/http"
	"time"

	"downloader/internal/limits/interruptible"
)

const (
	// A database that is turned away is asked again for up to the time-out, but no more often than this.
	mostDatabaseTries   = 25
	mostDatabaseBackoff = 20 * time.Second
)

// checkRetry is the policy for failures before the body.
func checkRetry(ctx context.Context, response *http.Response, err error) (bool, error) {
	if ctx.Err() != nil {
		return false, ctx.Err()
	}
	t := transferOf(ctx)
	if err == nil && response.StatusCode >= http.StatusBadRequest {
		err = statusError(t.host.name, response.StatusCode)
	}
	if t.linkMayHaveExpired(response) || t.isRefusedByGitHub(response) || !t.spendRetry(err) {
		return false, nil
	}
	t.reach = t.request.Reach // Redirects are followed afresh, since signed URLs expire.
	return true, nil
}

// spendRetry reports whether another try follows a failure, and sets the pause before it.
func (t *transfer) spendRetry(err error) bool {
	failure, ok := errors.AsType[*Error](err)
	if !ok || !failure.transient || t.verdict == hopeless {
		return false
	}
	t.tries, t.pause = t.tries+1, 0
	if t.verdict == excused {
		t.verdict = charged
		return true
	}
	if failure.timedOut && t.request.Changing {
		t.silences++
	}
	if t.silences >= 2 || t.request.Database && t.tries >= mostDatabaseTries {
		return false
	}
	switch {
	case t.verdict == putOff && t.rested < t.client.options.Timeout:
		t.pause = min(backoffUpTo(mostDatabaseBackoff, firstBackoff, t.tries-1), t.client.options.Timeout-t.rested)
	case t.verdict == charged && t.retries < t.client.options.Retries:
		t.retries, t.pause = t.retries+1, backoff(firstBackoff, t.retries)
	default:
		return false
	}
	return t.honourRetryAfter()
}

// honourRetryAfter lengthens the pause to what the server asked of this URL. It reports false if all such waits
// together are too long: Cloudflare asks for up to two minutes each time that a server behind it is down.
func (t *transfer) honourRetryAfter() bool {
	if t.retryAfter <= 0 {
		return true
	}
	t.restedAsAsked, t.pause = t.restedAsAsked+t.retryAfter, max(t.pause, t.retryAfter)
	if t.restedAsAsked > longestRetryAfter {
		return false
	}
	t.client.notBefore.Store(t.request.URL, time.Now().Add(t.retryAfter))
	return true
}

// restAsAsked finishes a wait that an earlier transfer of the same URL broke off.
func (t *transfer) restAsAsked(ctx context.Context) error {
	until, asked := t.client.notBefore.Load(t.request.URL)
	if !asked || t.host != nil {
		return nil
	}
	t.host, _ = t.client.host(t.url) // It has answered, so it is known.
	t.pause = max(time.Until(until.(time.Time)), 0)
	t.restedAsAsked = t.pause
	return t.rest(ctx)
}

// rest makes the pause before the next try.
func (t *transfer) rest(ctx context.Context) error {
	t.endRenewal()
	t.rested += t.pause
	if t.pause > 0 && t.host != nil {
		defer t.host.noteRest(t.pause+t.mostRestToCome(), t.status)()
	}
	return interruptible.Sleep(ctx, t.pause)
}

// mostRestToCome is how long the pauses after this one could last, if the server keeps to its answer.
func (t *transfer) mostRestToCome() time.Duration {
	options := &t.client.options
	most := time.Duration(options.Retries-t.retries) * max(t.retryAfter, mostBackoff)
	if t.verdict == putOff {
		most = options.Timeout - t.rested
	}
	if t.retryAfter > 0 {
		most = min(most, longestRetryAfter-t.restedAsAsked)
	}
	return max(most, 0)
}

// recover decides what follows a body that broke at offset reached: nil means try again.
func (t *transfer) recover(ctx context.Context, err error, reached int64) error {
	if failure, ok := errors.AsType[*Error](err); ok && failure.transient && reached > t.furthest {
		t.furthest = reached
		return ctx.Err()
	}
	if !t.spendRetry(err) {
		return err
	}
	t.client.traffic.waiting.Add(1)
	defer t.client.traffic.waiting.Add(-1)
	return t.rest(ctx)
}
