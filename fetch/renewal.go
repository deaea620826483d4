package fetch

import (
	"context"
	"net/http"
	"slices"
	"time"
)

// shortestLinkLife is the least wait in our own queue that a signed link might not outlast.
const shortestLinkLife = 250 * time.Millisecond

const statusTokenExpired = 618 // of GitHub's release host

var statusesOfExpiry = []int{http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden, http.StatusGone, statusTokenExpired}

// linkMayHaveExpired reports whether a redirect led to a refusal, after it had to wait for its turn.
func (t *transfer) linkMayHaveExpired(response *http.Response) bool {
	return response != nil && response.Request.Response != nil &&
		t.exchange.queued >= shortestLinkLife && slices.Contains(statusesOfExpiry, response.StatusCode)
}

// renew starts again from the URL as written. The new link must not wait in a queue too,
// so the refused request keeps its turn, and every hop of this try travels on that.
func (t *transfer) renew(ctx context.Context, refusal *http.Response, from, end int64) (*answer, error) {
	t.keptTurn = t.exchange.keepTurn()
	_ = refusal.Body.Close()
	a, err := t.open(ctx, from, end)
	if err == nil && t.keptTurn != nil {
		t.exchange.releaseTurn, t.keptTurn = t.keptTurn, nil
	}
	t.endRenewal()
	return a, err
}

func (t *transfer) endRenewal() {
	if t.keptTurn != nil {
		t.keptTurn()
		t.keptTurn = nil
	}
}
