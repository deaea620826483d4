package fetch

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/net/http/httpproxy"

	"downloader/internal/address"
)

// Receive windows bound the memory that unread bodies hold. A stream gets only part of the
// connection's, so that one slow reader cannot hold up the others.
const (
	connectionWindow  = 8 << 20
	streamWindow      = 3 << 19
	longestDial       = 30 * time.Second
	longestLargeHello = 10 * time.Second // a small one is tried after that
)

// unnamedHost stands for a name that may be a part of a password.
const unnamedHost = "the URL's server"

// A host is one server with its own connections and pace.
type host struct {
	*pacer
	name        string
	proxy       *url.URL // nil if reached directly
	hostname    string
	connections connections
	wait        wait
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
	proxy, err := c.proxyFor(u)
	if err != nil {
		return nil, err
	}
	h := &host{pacer: newPacer(&c.options, &c.network), name: u.Host, hostname: u.Hostname(), proxy: proxy}
	if address.HostInDoubt(u) {
		h.name = unnamedHost
	}
	h.private.Store(address.IsPrivateHost(h.hostname))
	h.connections.dialect.cipher = firstCipherChoice()
	h.connections.transport = c.newTransport(h, h.connections.dialect)
	c.hosts[key] = h
	return h, nil
}

// proxyFor is nil for a host that is reached directly: one on loopback, or one that NO_PROXY names.
func (c *Client) proxyFor(u *url.URL) (*url.URL, error) {
	setting, name := c.options.HTTPProxy, "HTTP_PROXY"
	if u.Scheme == "https" {
		setting, name = c.options.HTTPSProxy, "HTTPS_PROXY"
	}
	// The library would pass over a setting that it cannot read, so it is asked only about the exceptions.
	exceptions := httpproxy.Config{HTTPProxy: "proxy", HTTPSProxy: "proxy", NoProxy: c.options.NoProxy}
	if through, _ := exceptions.ProxyFunc()(u); setting == "" || through == nil {
		return nil, nil
	}
	proxy, err := address.ParseProxy(setting)
	if err != nil {
		return nil, &Error{Kind: Unreachable, message: fmt.Sprintf("the proxy cannot be used: %v; check %s and http_proxy", err, name)}
	}
	return proxy, nil
}

type dialFunc = func(ctx context.Context, network, address string) (net.Conn, error)

func (c *Client) newTransport(h *host, d dialect) *http.Transport {
	dialer := &net.Dialer{Timeout: min(c.options.Timeout, longestDial), ControlContext: h.judgeAddress}
	dial := dialer.DialContext
	if c.dial != nil {
		dial = c.dial
	}
	protocols, curves, helloTime := new(http.Protocols), []tls.CurveID(nil), min(c.options.Timeout/2, longestLargeHello)
	protocols.SetHTTP1(true)
	protocols.SetHTTP2(!d.noHTTP2)
	if d.smallHello {
		curves, helloTime = classicCurves, min(c.options.Timeout, longestDial)
	}
	window := func(most int64) int {
		if limit := c.options.BytesPerSecond; limit > 0 {
			most = min(most, max(limit/2, 64<<10)) // Or the server would send far ahead of the limit.
		}
		return int(most)
	}
	return &http.Transport{
		Proxy:       http.ProxyURL(h.proxy),
		DialContext: dial,
		OnProxyConnectResponse: func(_ context.Context, proxy *url.URL, _ *http.Request, answer *http.Response) error {
			if answer.StatusCode == http.StatusOK {
				return nil
			}
			err := statusError("the proxy "+proxy.Host, answer.StatusCode)
			err.Kind, err.passing = Unreachable, err.transient
			return err
		},
		TLSClientConfig: d.cipher.applyTo(&tls.Config{
			CurvePreferences:   curves,
			InsecureSkipVerify: true, // VerifyConnection does the verifying.
			VerifyConnection: func(state tls.ConnectionState) error {
				if c.options.Insecure {
					return nil
				}
				return c.roots.verify(state.PeerCertificates, cmp.Or(state.ServerName, h.hostname), time.Now())
			},
		}),
		TLSHandshakeTimeout:    helloTime,
		Protocols:              protocols,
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
