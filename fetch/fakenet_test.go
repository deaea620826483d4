package fetch

import (
	"context"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/errgroup"
)

// A fakeNet carries real HTTP through pipes, so that a test's minutes pass on a fake clock.
// Its one server answers for every host.
type fakeNet struct {
	*testing.T
	client *Client
	began  time.Time
	header http.Header // of every answer
	body   string      // of every answer

	accepted chan net.Conn
	closed   chan struct{}

	mu    sync.Mutex
	down  func(host string) bool
	conns []net.Conn
	asked []string // host and path
	said  []string
}

// onFakeNet gives answer the time since the start. It returns a status, or 0 to send nothing.
func onFakeNet(t *testing.T, retries int, answer func(r *http.Request, at time.Duration) int, test func(n *fakeNet)) {
	synctest.Test(t, func(t *testing.T) {
		n := &fakeNet{T: t, began: time.Now(), body: "content", accepted: make(chan net.Conn), closed: make(chan struct{}), down: func(string) bool { return false }}
		server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			n.note(&n.asked, r.Host+r.URL.Path)
			time.Sleep(20 * time.Millisecond)
			if status := answer(r, n.elapsed()); status == 0 {
				<-r.Context().Done()
			} else {
				maps.Copy(w.Header(), n.header)
				w.WriteHeader(status)
				_, _ = io.WriteString(w, n.body)
			}
		})}
		go func() { _ = server.Serve(n) }()
		say := func(line string) { n.note(&n.said, line) }
		n.client = New(Options{Timeout: 180 * time.Second, Retries: retries, Warn: say, Notify: say})
		n.client.dial = n.dial
		defer func() {
			n.client.Close()
			_ = server.Close()
			time.Sleep(time.Minute) // Lets the handlers and timers end.
		}()
		test(n)
	})
}

// reconfigure replaces the client with one whose options are changed.
func (n *fakeNet) reconfigure(change func(*Options)) {
	options := n.client.options
	change(&options)
	n.client.Close()
	n.client = New(options)
	n.client.dial = n.dial
}

func (n *fakeNet) elapsed() time.Duration { return time.Since(n.began) }

func (n *fakeNet) note(list *[]string, line string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	*list = append(*list, line)
}

func (n *fakeNet) count(list *[]string, part string) int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return len(slices.DeleteFunc(slices.Clone(*list), func(line string) bool { return !strings.Contains(line, part) }))
}

func (n *fakeNet) Addr() net.Addr { return &net.TCPAddr{} }
func (n *fakeNet) Close() error   { close(n.closed); return nil }

func (n *fakeNet) Accept() (net.Conn, error) {
	select {
	case conn := <-n.accepted:
		return conn, nil
	case <-n.closed:
		return nil, net.ErrClosed
	}
}

func (n *fakeNet) dial(_ context.Context, _, address string) (net.Conn, error) {
	n.mu.Lock()
	if n.down(address) {
		n.mu.Unlock()
		return nil, &net.OpError{Op: "dial", Err: syscall.ENETUNREACH}
	}
	near, far := net.Pipe()
	n.conns = append(n.conns, far)
	n.mu.Unlock()
	select {
	case n.accepted <- far:
		return near, nil
	case <-n.closed:
		return nil, net.ErrClosed
	}
}

// drop takes the whole network away after a delay, for some time.
func (n *fakeNet) drop(after, length time.Duration) {
	time.AfterFunc(after, func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.down = func(string) bool { return n.elapsed() < after+length }
		for _, conn := range n.conns {
			_ = conn.Close()
		}
	})
}

func (n *fakeNet) get(request Request) error {
	_, err := n.client.Download(n.Context(), request, NewSpool(nil, 1<<20, ""))
	return err
}

// getAll asks for files in order, as many at once as a run would, and returns those that failed.
func (n *fakeNet) getAll(atOnce int, urls ...[]string) (failed []string, cause error) {
	var group errgroup.Group
	group.SetLimit(atOnce)
	for _, url := range slices.Concat(urls...) {
		group.Go(func() error {
			err := n.get(Request{URL: url})
			if err != nil {
				n.note(&failed, url)
			}
			return err
		})
		synctest.Wait()
	}
	cause = group.Wait()
	return failed, cause
}

func files(folder string, count int) (urls []string) {
	for i := range count {
		urls = append(urls, fmt.Sprintf("http://%s/%d", folder, i))
	}
	return urls
}
