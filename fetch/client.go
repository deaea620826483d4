// Package fetch gets bytes from a URL or a local file.
//
// A Client lives for one run. It retries, resumes, paces each host on its own, waits out its
// outages or gives it up, keeps cookies, and applies the address rule to every hop. It reads no
// database and knows no card: the caller supplies a Sink that judges the bytes.
package fetch

import (
	"cmp"
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/go-retryablehttp"
	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"

	"downloader/internal/address"
)

const (
	maxRedirects   = 10
	defaultTimeout = 3 * time.Minute
)

// Options configure a Client. The zero value works.
type Options struct {
	Timeout        time.Duration // without a byte, and for a host to recover; 0 is three minutes
	Retries        int           // 0 also turns off waiting for a host
	MaxRequests    int           // in flight over all hosts; 0 is automatic
	BytesPerSecond int64         // 0 is unlimited
	HTTPProxy      string
	HTTPSProxy     string
	NoProxy        string
	RootFiles      []string // trusted besides the built-in and the system's roots
	Insecure       bool
	GitHubToken    string // goes with the requests that are GitHubAPI, to api.github.com alone
	Debug          func(line string)
	Warn           func(line string)
	Notify         func(line string) // hears of any wait of more than five seconds
}

// A Client fetches. It is safe for concurrent use.
type Client struct {
	options  Options
	retrying *retryablehttp.Client
	dial     dialFunc // nil but in tests
	network  networkState
	closed   chan struct{}
	close    func()
	roots    *roots
	requests *semaphore.Weighted // nil if unlimited
	rate     *rate.Limiter       // nil if unlimited
	traffic  traffic
	// notBefore has the time.Time until which a Retry-After has asked to leave a URL alone.
	notBefore sync.Map

	mu    sync.Mutex
	hosts map[string]*host
}

// Reach is how near to the user a request may go. Each level includes those before it.
type Reach = address.Reach

// The levels of Reach.
const (
	ReachPublic  = address.Public
	ReachPrivate = address.Private // this machine's and the local network's servers
	ReachLocal   = address.Local   // files
)

// A Request names what to fetch.
type Request struct {
	URL   string
	Reach address.Reach
	// Changing says that the content has no known hash, so that only the server can vouch for a resume.
	Changing bool
	// Unless makes the request conditional.
	Unless Validator
	// Login is a URL whose user name and password go with every request to its origin, and to no other.
	Login *url.URL
	// Optional says that the caller has another way to the content. So a server's error or silence
	// is not tried again, and is not held against the host, which may serve that other way.
	Optional bool
	// Impatient says that the caller has another server to ask, as it has for a mirror. So no failure is
	// tried again or waited out for long, and one that might have passed matches ErrNetwork.
	Impatient bool
	// Database says that this is a database, a feed or a signature. A server that turns it away is asked
	// again less and less often, and its other requests go on meanwhile.
	Database bool
	// GitHubAPI says that this asks GitHub's REST interface. A spent rate limit then fails it at once.
	GitHubAPI bool
	// Resuming, if not nil, is the version of Changing content whose first bytes the sink has. A Download keeps it up to date.
	Resuming *Validator
}

// A Validator is a server's name for one version of a file.
type Validator struct {
	ETag     string `json:"etag,omitempty"`
	Modified string `json:"modified,omitempty"`
}

// forRange is the value of If-Range, or "" if the version is not named exactly enough to join two pieces of it.
func (v Validator) forRange() string {
	if strings.HasPrefix(v.ETag, "W/") {
		return ""
	}
	return cmp.Or(v.ETag, v.Modified)
}

// contradicts goes by what both have, as the answer to a range need not repeat the date.
func (v Validator) contradicts(other Validator) bool {
	if v.ETag != "" && other.ETag != "" {
		return v.ETag != other.ETag
	}
	return v.Modified != "" && other.Modified != "" && v.Modified != other.Modified
}

// A Reply describes a finished download.
type Reply struct {
	NotModified bool
	Validator   Validator
	Reach       address.Reach // how near to the user the bytes came from
}

// New returns a Client, which the caller must close.
func New(options Options) *Client {
	options.Timeout = cmp.Or(options.Timeout, defaultTimeout)
	c := &Client{options: options, roots: newRoots(options.RootFiles), hosts: map[string]*host{}, closed: make(chan struct{})}
	c.close = sync.OnceFunc(func() { close(c.closed) })
	if options.MaxRequests > 0 {
		c.requests = semaphore.NewWeighted(int64(options.MaxRequests))
	}
	if options.BytesPerSecond > 0 {
		c.rate = rate.NewLimiter(rate.Limit(options.BytesPerSecond), int(min(max(options.BytesPerSecond/8, 1), 256<<10)))
	}
	jar, _ := cookiejar.New(nil) // It cannot fail without options.
	c.retrying = &retryablehttp.Client{
		HTTPClient:   &http.Client{Transport: pacedTransport{c}, Jar: jar, CheckRedirect: checkRedirect},
		RetryMax:     1 << 30, // Each transfer keeps its own count, which broken bodies draw on too.
		CheckRetry:   checkRetry,
		Backoff:      func(_, _ time.Duration, _ int, _ *http.Response) time.Duration { return 0 }, // It is not told which transfer it is for.
		PrepareRetry: func(r *http.Request) error { return transferOf(r.Context()).rest(r.Context()) },
		ErrorHandler: retryablehttp.PassthroughErrorHandler,
	}
	go c.watch()
	return c
}

// Close drops the Client's connections.
func (c *Client) Close() {
	c.close()
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, h := range c.hosts {
		transport, _ := h.pool()
		transport.CloseIdleConnections()
	}
}

func checkRedirect(next *http.Request, via []*http.Request) error {
	if len(via) > maxRedirects {
		return &Error{Kind: Answered, message: fmt.Sprintf("%s redirects past the limit of %d times", transferOf(next.Context()).host.name, maxRedirects)}
	}
	next.Header.Del("Referer") // The last URL may carry a signature.
	return nil
}

func (c *Client) debugf(format string, args ...any) {
	if c.options.Debug != nil {
		c.options.Debug(fmt.Sprintf(format, args...))
	}
}

// Multiplexes reports whether an origin, such as https://example.org, is known to speak HTTP/2.
func (c *Client) Multiplexes(origin string) bool {
	c.mu.Lock()
	h := c.hosts[origin]
	c.mu.Unlock()
	return h != nil && h.multiplexes.Load()
}

// shedConnections closes those of an idle host in a run that has many, which would use up a board's descriptors.
func (c *Client) shedConnections(h *host) {
	const fewHosts = 12
	c.mu.Lock()
	many := len(c.hosts) > fewHosts
	c.mu.Unlock()
	if many {
		transport, _ := h.pool()
		transport.CloseIdleConnections()
	}
}
