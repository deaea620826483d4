package fetch

import (
	"crypto/tls"
	"errors"
	"net/http"
	"net/http/httptrace"
	"sync"
	"sync/atomic"
)

// A dialect is what a host's connections do without, because it did not get through.
type dialect struct {
	noHTTP2 bool
	// smallHello leaves out the post-quantum key. With it the TLS hello takes two packets,
	// and some routers and firewalls drop or reset such a one.
	smallHello bool
	cipher     cipherChoice
}

var classicCurves = []tls.CurveID{tls.X25519, tls.CurveP256, tls.CurveP384, tls.CurveP521}

// connections are a host's pool, which is replaced when its dialect changes.
type connections struct {
	mu           sync.Mutex
	dialect      dialect
	transport    *http.Transport
	chaChaWorked bool
	http2Worked  bool
	http2Faults  int // in a row, each on a connection of its own
}

func (h *host) pool() (*http.Transport, dialect) {
	h.connections.mu.Lock()
	defer h.connections.mu.Unlock()
	return h.connections.transport, h.connections.dialect
}

// progress is how far a request got. The transport reports it from its own goroutines.
type progress struct {
	helloFailed, connected, reused, http2 atomic.Bool
}

func (x *exchange) trace() *httptrace.ClientTrace {
	p, h := &x.got, x.host
	return &httptrace.ClientTrace{
		TLSHandshakeDone: func(state tls.ConnectionState, err error) {
			if err == nil {
				x.noteCipher(state)
			}
			p.helloFailed.Store(err != nil && !errors.As(err, new(*tls.CertificateVerificationError)) && !errors.As(err, new(tls.RecordHeaderError)))
		},
		GotConn: func(info httptrace.GotConnInfo) {
			secure, ok := info.Conn.(*tls.Conn)
			http2 := ok && secure.ConnectionState().NegotiatedProtocol == "h2"
			p.connected.Store(true)
			p.reused.Store(info.Reused)
			p.http2.Store(http2)
			if !info.Reused || h.multiplexes.Load() != http2 {
				h.multiplexes.Store(http2)
				h.connected(http2)
			}
		},
	}
}

// fallBack changes a host's dialect if a request that brought no byte may have failed because of it.
// It reports whether the dialect is no longer the one that the request used.
func (c *Client) fallBack(h *host, used dialect, got *progress) bool {
	pool := &h.connections
	pool.mu.Lock()
	defer pool.mu.Unlock()
	next := pool.dialect
	switch {
	case next != used:
		return true
	case got.helloFailed.Load():
		next.smallHello = true
	case got.http2.Load():
		// Once it has worked, one broken connection is more likely the network's doing.
		const chances = 2
		if !got.reused.Load() {
			pool.http2Faults++
		}
		next.noHTTP2 = !pool.http2Worked || pool.http2Faults >= chances
	}
	if next == used {
		return false
	}
	c.debugf("%s: trying again with %+v", h.name, next)
	c.changeDialect(h, next)
	return true
}

// changeDialect is called with the host's connections locked.
func (c *Client) changeDialect(h *host, next dialect) {
	pool := &h.connections
	pool.transport.CloseIdleConnections()
	pool.dialect, pool.transport = next, c.newTransport(h, next)
}

func (h *host) http2Works() {
	h.connections.mu.Lock()
	defer h.connections.mu.Unlock()
	h.connections.http2Worked, h.connections.http2Faults = true, 0
}
