package fetch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/go-retryablehttp"

	"downloader/internal/address"
)

// A transfer is all the tries for one stretch of bytes, which share one count of retries.
type transfer struct {
	client  *Client
	request Request
	url     *url.URL

	retries  int           // used so far
	furthest int64         // the offset that the best try reached
	version  *Validator    // of the bytes so far
	tries    int           // that have failed
	silences int           // tries that timed out
	pause    time.Duration // before the next try
	// rested is all its pauses, and restedAsAsked those that the server asked for.
	rested, restedAsAsked time.Duration
	pastCaches            bool   // a cache on the way must ask the server
	keptTurn              func() // releases the turn that a renewal travels on; nil outside one
	// passedOver counts the times that it was turned away after other requests had got through.
	passedOver, successesSeen int
	turnedAway                bool
	unzips                    labelReading

	// Of the try under way:
	reach      address.Reach
	host       *host
	exchange   *exchange // its latest hop
	status     int       // 0 until the server answers
	verdict    verdict
	retryAfter time.Duration // what the server asks of this URL alone
	labelled   bool          // the answer said that it is gzip
}

// An answer is a body and where in the file it starts.
type answer struct {
	io.ReadCloser
	Reply
	start   int64
	total   int64 // the size of the whole file, or -1
	partial bool
}

type transferKey struct{}

func transferOf(ctx context.Context) *transfer { return ctx.Value(transferKey{}).(*transfer) }

func (c *Client) newTransfer(request Request) (*transfer, error) {
	u, err := url.Parse(request.URL)
	if err != nil {
		return nil, fmt.Errorf("the URL %s is malformed", address.Redacted(request.URL))
	}
	t := &transfer{client: c, request: request, url: u, version: cmp.Or(request.Resuming, &Validator{}), pastCaches: request.Changing} // Without a hash, nothing would show that it is stale.
	t.unzips.now = !slices.Contains(compressed[:2], strings.ToLower(path.Ext(u.Path)))
	return t, address.Check(u, request.Reach)
}

// open asks for the bytes from offset from up to end, or to the last if end is 0.
// A server that has no ranges answers with the whole file.
func (t *transfer) open(ctx context.Context, from, end int64) (*answer, error) {
	if t.url.Scheme == "file" {
		return openFile(address.FilePath(t.url), from, end)
	}
	t.client.traffic.waiting.Add(1)
	defer t.client.traffic.waiting.Add(-1)
	if err := t.restAsAsked(ctx); err != nil {
		return nil, err
	}
	request, err := retryablehttp.NewRequestWithContext(context.WithValue(ctx, transferKey{}, t), http.MethodGet, t.url.String(), nil)
	if err != nil {
		return nil, err
	}
	t.setHeaders(request.Header, from, end)
	t.reach = t.request.Reach
	response, err := t.client.retrying.Do(request)
	if err != nil {
		if response != nil {
			_ = response.Body.Close()
		}
		if wrapped, ok := errors.AsType[*url.Error](err); ok {
			err = wrapped.Err
		}
		if ctx.Err() == nil && !errors.As(err, new(*Error)) { // Its text would quote the address, secrets and all.
			err = &Error{Kind: Answered, message: t.host.name + " redirects to an address that is malformed"}
		}
		return nil, err
	}
	if t.linkMayHaveExpired(response) {
		return t.renew(ctx, response, from, end)
	}
	a, err := t.interpret(response, from)
	if err != nil {
		_ = response.Body.Close()
	}
	if status := response.StatusCode; request.Header.Get("Range") != "" &&
		(status == http.StatusRequestedRangeNotSatisfiable || status == http.StatusNotImplemented || status == http.StatusBadRequest || errors.Is(err, errWrongRange)) {
		return t.open(ctx, 0, 0)
	}
	// A server that goes by dates calls a restored older file unmodified, but gives its date away.
	if since, now := t.request.Unless, response.Header.Get("Last-Modified"); err == nil && a.NotModified && since.ETag == "" && now != "" && now != since.Modified {
		_ = a.Close()
		t.request.Unless = Validator{}
		return t.open(ctx, from, end)
	}
	return a, err
}

func (t *transfer) setHeaders(header http.Header, from, end int64) {
	header.Set("User-Agent", "downloader")
	header.Set("Accept-Encoding", "identity")
	header.Set("Priority", "u=3, i") // RFC 9218. Without it some servers send one stream at a time.
	if t.pastCaches {
		header.Set("Cache-Control", "no-cache")
	}
	switch {
	case end > 0:
		header.Set("Range", fmt.Sprintf("bytes=%d-%d", from, end-1))
	case from > 0:
		header.Set("Range", fmt.Sprintf("bytes=%d-", from))
		if t.request.Changing {
			header.Set("If-Range", t.version.forRange())
		}
	case t.unzips.now && !slices.Contains(compressed, strings.ToLower(path.Ext(t.url.Path))):
		header.Set("Accept-Encoding", "gzip")
	}
	// A date is good to a second only, so it is the last resort.
	if unless := t.request.Unless; unless.ETag != "" {
		header.Set("If-None-Match", unless.ETag)
	} else if unless.Modified != "" {
		header.Set("If-Modified-Since", unless.Modified)
	}
}

// compressed lists what would gain nothing from a second compression. The first two
// are often served with a Content-Encoding that describes the file, not the transfer.
var compressed = []string{".gz", ".tgz", ".zip", ".7z", ".zst", ".esz", ".crx", ".png", ".jpg"}

var errWrongRange = &Error{Kind: Answered, message: "the server sent another range than was asked for"}

func (t *transfer) interpret(response *http.Response, from int64) (*answer, error) {
	a := &answer{ReadCloser: response.Body, total: response.ContentLength}
	a.Reply = Reply{Validator: validatorOf(response.Header), Reach: min(t.reach, address.Private)}
	encoding := strings.ToLower(response.Header.Get("Content-Encoding"))
	t.labelled = encoding == "gzip" || encoding == "x-gzip"
	zipped := t.labelled && t.unzips.now
	switch {
	case response.StatusCode == http.StatusNotModified && t.request.Unless != Validator{}:
		a.NotModified = true
	case response.StatusCode == http.StatusPartialContent:
		var last int64
		a.partial, a.total = true, -1
		n, _ := fmt.Sscanf(response.Header.Get("Content-Range"), "bytes %d-%d/%d", &a.start, &last, &a.total)
		if n < 2 || a.start != from || zipped {
			return nil, errWrongRange
		}
	case t.isRefusedByGitHub(response):
		return nil, t.githubRefusal(response)
	case response.StatusCode != http.StatusOK:
		return nil, t.refusal(response.StatusCode)
	case zipped:
		a.ReadCloser, a.total = &gunzipped{body: response.Body, host: t.host.name}, -1
	}
	return a, nil
}

// refusal is the error of a last answer that is not the file.
func (t *transfer) refusal(status int) *Error {
	err := statusError(t.host.name, status)
	err.passing = err.passing || err.transient && t.request.Impatient
	if t.retryAfter > longestRetryAfter {
		err.message += fmt.Sprintf("; it asks for a wait of %s (Retry-After)", t.retryAfter.Round(time.Second))
	}
	return err
}

func validatorOf(header http.Header) Validator {
	v := Validator{ETag: header.Get("ETag")}
	// A file changed within the second of the answer could change again under the same date.
	modified, err := http.ParseTime(header.Get("Last-Modified"))
	if now, _ := http.ParseTime(header.Get("Date")); err == nil && modified.Before(now) {
		v.Modified = header.Get("Last-Modified")
	}
	return v
}

func (t *transfer) endedEarly() error {
	if t.host == nil {
		return fmt.Errorf("%s is shorter than expected", address.FilePath(t.url))
	}
	return t.host.explain(io.ErrUnexpectedEOF, 0)
}

func openFile(name string, from, end int64) (*answer, error) {
	// Opening a pipe or a device could wait for ever.
	info, err := os.Stat(name)
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", address.Redacted(name), errors.Unwrap(err))
	}
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("cannot read %s: it is not a file", name)
	}
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	if from > info.Size() {
		from, end = 0, 0
	}
	partial := from > 0 || end > 0
	if end == 0 {
		end = info.Size()
	}
	body := struct {
		io.Reader
		io.Closer
	}{io.NewSectionReader(file, from, end-from), file}
	return &answer{ReadCloser: body, Reply: Reply{Reach: address.Local}, start: from, total: info.Size(), partial: partial}, nil
}
