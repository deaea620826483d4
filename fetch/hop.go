package fetch

import (
	"context"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strconv"
	"time"

	"downloader/internal/address"
)

type reachKey struct{}

// pacedTransport carries one hop of a transfer, so each host of a redirect is judged and paced on its own.
type pacedTransport struct{ *Client }

func (c pacedTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	t := transferOf(request.Context())
	if err := address.Check(request.URL, min(t.reach, address.Private)); err != nil {
		return nil, &Error{Kind: Answered, message: "a redirect is refused: " + err.Error()}
	}
	h, err := c.host(request.URL)
	if err != nil {
		return nil, err
	}
	t.host, t.status, t.verdict, t.retryAfter = h, 0, charged, 0
	x, err := c.begin(request.Context(), h, t)
	if err != nil {
		return nil, err
	}
	t.exchange = x
	// A connection that a nearer database opened must not serve a further one.
	if h.private.Load() && t.reach < address.Private {
		return nil, x.fail(h.refusal())
	}
	ctx := httptrace.WithClientTrace(context.WithValue(x.ctx, reachKey{}, t.reach), x.trace())
	response, err := x.send(t.forGitHub(withLogin(request.WithContext(ctx), t.request.Login)))
	if err != nil {
		err = x.fail(err)
		c.debugf("GET %s: %v", address.Redacted(request.URL.String()), err)
		return nil, err
	}
	if c.options.Debug != nil {
		c.debugf("GET %s %s: %s %d", address.Redacted(request.URL.String()), request.Header.Get("Range"), response.Proto, response.StatusCode)
	}
	if !h.private.Load() {
		t.reach = address.Public // What a public server says next may not lead nearer.
	}
	x.answered(response)
	t.status, response.Body, response.Request = response.StatusCode, x, request
	if location := response.Header.Get("Location"); location != "" {
		response.Header.Set("Location", address.Escape(location)) // As browsers and curl do.
	}
	return response, nil
}

// withLogin signs one hop in, if it goes to the login's own origin and has no credentials of its own.
func withLogin(request *http.Request, login *url.URL) *http.Request {
	if login != nil && login.User != nil && request.URL.User == nil && address.SameOrigin(login, request.URL) {
		password, _ := login.User.Password()
		request.Header = request.Header.Clone()
		request.SetBasicAuth(login.User.Username(), password)
	}
	return request
}

// retryAfter reads the wait that a server asks for. A date counts from the server's own clock.
func retryAfter(header http.Header) time.Duration {
	value := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 64); err == nil {
		return time.Duration(min(seconds, 1<<30)) * time.Second
	}
	until, err := http.ParseTime(value)
	if err != nil {
		return 0
	}
	if now, err := http.ParseTime(header.Get("Date")); err == nil {
		return until.Sub(now)
	}
	return time.Until(until)
}
