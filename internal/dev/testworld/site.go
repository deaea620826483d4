// Package testworld gives tests a publisher, a loopback web server and an empty card.
package testworld

import (
	"bytes"
	"compress/gzip"
	"crypto/md5"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"
)

// A Site serves a folder with ETags and byte ranges, and misbehaves on request.
type Site struct {
	URL  string
	Root string

	server *httptest.Server
	mu     sync.Mutex
	faults []*Fault
	hits   []*Hit
	active int
	peak   int
}

// A Fault changes the answer for paths that contain Match.
type Fault struct {
	Match      string
	Times      int // 0 is always
	Status     int
	Header     map[string]string
	NoRanges   bool
	Gzip       bool
	CutAfter   int64
	StallAfter int64
	Before     func() // runs before the answer

	used int
}

// A Hit is one request as the Site saw it.
type Hit struct {
	Path, Range, Proto string
	Authorization      string
	Status             int
	Bytes              int64
	At                 time.Time
}

// NewSite serves root over HTTP/1, or over TLS and HTTP/2 if secure is set.
func NewSite(root string, secure bool) *Site {
	s := &Site{Root: root}
	s.server = httptest.NewUnstartedServer(s)
	s.server.Config.ErrorLog = log.New(io.Discard, "", 0)
	s.server.EnableHTTP2 = secure
	if secure {
		s.server.StartTLS()
	} else {
		s.server.Start()
	}
	s.URL = s.server.URL
	return s
}

// Certificate is the PEM root of a secure Site.
func (s *Site) Certificate() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.server.Certificate().Raw})
}

// Close stops the Site.
func (s *Site) Close() {
	s.server.CloseClientConnections()
	s.server.Close()
}

// SetFaults replaces the faults. The first that matches applies.
func (s *Site) SetFaults(faults ...*Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults = faults
}

// AddFault puts a fault after the others.
func (s *Site) AddFault(fault *Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults = append(s.faults, fault)
}

// Hits are requests in the order in which they came.
type Hits []Hit

// TakeHits returns the requests since the last call.
func (s *Site) TakeHits() (hits Hits) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, hit := range s.hits {
		hits = append(hits, *hit)
	}
	s.hits = nil
	return hits
}

// Peak is the most requests that were ever in flight.
func (s *Site) Peak() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.peak
}

// For keeps the requests whose path contains part.
func (h Hits) For(part string) Hits {
	return slices.DeleteFunc(slices.Clone(h), func(hit Hit) bool { return !strings.Contains(hit.Path, part) })
}

// Bytes adds up the bodies of successful answers.
func (h Hits) Bytes() (bytes int64) {
	for _, hit := range h {
		if hit.Status < http.StatusMultipleChoices {
			bytes += hit.Bytes
		}
	}
	return bytes
}

func (s *Site) begin(r *http.Request) (*Hit, Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	hit := &Hit{Path: r.URL.EscapedPath(), Range: r.Header.Get("Range"), Proto: r.Proto, Authorization: r.Header.Get("Authorization"), At: time.Now()}
	s.hits, s.active = append(s.hits, hit), s.active+1
	s.peak = max(s.peak, s.active)
	for _, f := range s.faults {
		if strings.Contains(r.URL.Path, f.Match) && (f.Times == 0 || f.used < f.Times) {
			f.used++
			return hit, *f
		}
	}
	return hit, Fault{}
}

func (s *Site) ServeHTTP(plain http.ResponseWriter, r *http.Request) {
	hit, fault := s.begin(r)
	if fault.Before != nil {
		fault.Before()
	}
	s.mu.Lock()
	s.active-- // From here on the client may see the end and send its next request.
	s.mu.Unlock()
	w := &counting{plain, s, hit, fault, r}
	for name, value := range fault.Header {
		w.Header().Set(name, value)
	}
	if fault.Status != 0 {
		w.WriteHeader(fault.Status)
		return
	}
	if fault.NoRanges {
		r.Header.Del("Range")
	} else if strings.Contains(hit.Range, ",") || strings.Contains(hit.Range, "=-") {
		w.WriteHeader(http.StatusNotImplemented) // As GitHub's release host does.
		return
	}
	data, err := os.ReadFile(filepath.Join(s.Root, filepath.FromSlash(path.Clean(r.URL.Path))))
	if err != nil {
		http.NotFound(w, r)
		return
	}
	if fault.Gzip && r.Header.Get("Accept-Encoding") == "gzip" {
		var packed bytes.Buffer
		zipper := gzip.NewWriter(&packed)
		_, _ = zipper.Write(data)
		_ = zipper.Close()
		data = packed.Bytes()
		w.Header().Set("Content-Encoding", "gzip")
	}
	w.Header().Set("ETag", fmt.Sprintf(`"%x"`, md5.Sum(data)))
	w.Header().Set("Content-Type", "application/octet-stream")
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(data))
}

// counting records an answer, and breaks it off where the fault says.
type counting struct {
	http.ResponseWriter
	site    *Site
	hit     *Hit
	fault   Fault
	request *http.Request
}

func (c *counting) WriteHeader(status int) {
	c.site.mu.Lock()
	c.hit.Status = status
	c.site.mu.Unlock()
	c.ResponseWriter.WriteHeader(status)
}

func (c *counting) Write(p []byte) (int, error) {
	c.site.mu.Lock()
	limit := max(c.fault.CutAfter, c.fault.StallAfter)
	breaks := limit > 0 && c.hit.Bytes+int64(len(p)) > limit
	if breaks {
		p = p[:limit-c.hit.Bytes]
	}
	c.hit.Bytes += int64(len(p))
	c.site.mu.Unlock()
	n, err := c.ResponseWriter.Write(p)
	if !breaks {
		return n, err
	}
	_ = http.NewResponseController(c.ResponseWriter).Flush()
	if c.fault.StallAfter > 0 {
		<-c.request.Context().Done()
	}
	panic(http.ErrAbortHandler)
}
