package fetch

import (
	"cmp"
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/netip"
	"net/url"
	"strconv"
	"sync/atomic"
	"syscall"
	"time"

	"downloader/internal/address"
)

// Receive windows bound the memory that unread bodies hold. A stream gets only part of the
// connection's, so that one slow reader cannot hold up the others.
const (
	connectionWindow = 8 << 20
	streamWindow     = 3 << 19
	longestDial      = 30 * time.Second
)

// A host is one server with its own connections and pace.
type host struct {
	*pacer
	name        string
	proxy       *url.URL // nil if reached directly
	transport   *http.Transport
	multiplexes atomic.Bool
	private     atomic.Bool // by its spelling, or by an address that it resolved to
}

func (c *Client) host(u *url.URL) (*host, error) {
	key := u.Scheme + "://" + u.Host
	c.mu.Lock()
	defer c.mu.Unlock()
	if h := c.hosts[key]; h != nil {
		return h, nil
	}
	proxy, err := c.proxy(u)
	if err != nil {
		return nil, &Error{Kind: Unreachable, message: "the proxy's address is malformed; check HTTP_PROXY and HTTPS_PROXY"}
	}
	h := &host{pacer: newPacer(), name: u.Host, proxy: proxy}
	h.private.Store(address.IsPrivateHost(u.Hostname()))
	h.transport = c.newTransport(h, u.Hostname())
	c.hosts[key] = h
	return h, nil
}

func (c *Client) newTransport(h *host, hostname string) *http.Transport {
	dialer := &net.Dialer{Timeout: min(c.options.Timeout, longestDial), ControlContext: h.judgeAddress}
	window := func(most int64) int {
		if limit := c.options.BytesPerSecond; limit > 0 {
			most = min(most, max(limit/2, 64<<10)) // Or the server would send far ahead of the limit.
		}
		return int(most)
	}
	return &http.Transport{
		Proxy:       http.ProxyURL(h.proxy),
		DialContext: dialer.DialContext,
		OnProxyConnectResponse: func(_ context.Context, proxy *url.URL, _ *http.Request, answer *http.Response) error {
			if answer.StatusCode == http.StatusOK {
				return nil
			}
			err := statusError("the proxy "+proxy.Host, answer.StatusCode)
			err.Kind = Unreachable
			return err
		},
		TLSClientConfig: &tls.Config{
			InsecureSkipVerify: true, // VerifyConnection does the verifying.
			VerifyConnection: func(state tls.ConnectionState) error {
				if c.options.Insecure {
					return nil
				}
				return c.roots.verify(state.PeerCertificates, cmp.Or(state.ServerName, hostname), time.Now())
			},
		},
		TLSHandshakeTimeout:    c.options.Timeout,
		ForceAttemptHTTP2:      true,
		DisableCompression:     true,
		MaxIdleConnsPerHost:    http1Ceiling,
		MaxConnsPerHost:        http1Ceiling,
		IdleConnTimeout:        90 * time.Second,
		MaxResponseHeaderBytes: 256 << 10,
		HTTP2: &http.HTTP2Config{
			MaxReceiveBufferPerConnection: window(connectionWindow),
			MaxReceiveBufferPerStream:     window(streamWindow),
			// Without pings, every retry would go down the same dead connection.
			SendPingTimeout: min(c.options.Timeout/2, 20*time.Second),
			PingTimeout:     min(c.options.Timeout, 30*time.Second),
		},
	}
}

// judgeAddress applies the address rule to what a name resolved to, just before it is dialled.
func (h *host) judgeAddress(ctx context.Context, _, resolved string, _ syscall.RawConn) error {
	at, err := netip.ParseAddrPort(resolved)
	if err != nil || h.proxy != nil || !address.IsPrivate(at.Addr()) {
		return err
	}
	if reach, _ := ctx.Value(reachKey{}).(address.Reach); reach < address.Private {
		return h.refusal()
	}
	h.private.Store(true)
	return nil
}

func (h *host) refusal() error {
	return &address.RefusedError{What: h.name + " resolves to a private address"}
}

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
	t.host = h
	x, err := c.begin(request.Context(), h)
	if err != nil {
		return nil, err
	}
	// A connection that a nearer database opened must not serve a further one.
	if h.private.Load() && t.reach < address.Private {
		return nil, x.fail(h.refusal())
	}
	ctx := httptrace.WithClientTrace(context.WithValue(x.ctx, reachKey{}, t.reach), &httptrace.ClientTrace{GotConn: h.gotConn})
	response, err := h.transport.RoundTrip(request.WithContext(ctx))
	if err != nil {
		c.debugf("GET %s: %v", request.URL.Redacted(), err)
		return nil, x.fail(err)
	}
	c.debugf("GET %s %s: %s %d", request.URL.Redacted(), request.Header.Get("Range"), response.Proto, response.StatusCode)
	if !h.private.Load() {
		t.reach = address.Public // What a public server says next may not lead nearer.
	}
	x.answered(response)
	response.Body = x
	return response, nil
}

func (h *host) gotConn(info httptrace.GotConnInfo) {
	if !info.Reused {
		secure, ok := info.Conn.(*tls.Conn)
		h.multiplexes.Store(ok && secure.ConnectionState().NegotiatedProtocol == "h2")
		h.connected(h.multiplexes.Load())
	}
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
