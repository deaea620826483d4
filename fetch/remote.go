package fetch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
)

const (
	leastPiece = 64 << 10
	mostHeld   = 64 << 20 // of an index; a larger one is cheaper to read from disk
)

var errNoRanges = errors.New("the server does not send byte ranges")

// A Remote reads parts of a large file by byte range.
//
// Reads inside a Window stream through one request. Any other read is taken to be of an
// index, and is fetched in generous pieces that are kept.
type Remote struct {
	client  *Client
	ctx     context.Context // ReadAt has no way to take one
	request Request
	size    int64

	mu      sync.Mutex
	pieces  []piece
	held    int64
	windows []*Window
}

type piece struct {
	start int64
	data  []byte
}

// OpenRemote begins with the bytes from start to end of a file of the given size, or of
// the size that the server states if that is negative.
// If the server sends the whole file instead, that goes into the sink that whole
// provides, and the Remote is nil.
func (c *Client) OpenRemote(ctx context.Context, request Request, size, start, end int64, whole func() (Sink, error)) (*Remote, error) {
	t, err := c.newTransfer(request)
	if err != nil {
		return nil, err
	}
	a, err := t.open(ctx, start, end)
	if err != nil {
		return nil, err
	}
	if !a.partial {
		sink, err := whole()
		if err != nil {
			return nil, errors.Join(err, a.Close())
		}
		_, err = t.download(ctx, sink, a)
		return nil, err
	}
	if size < 0 {
		size, end = a.total, min(end, a.total)
	}
	r := &Remote{client: c, ctx: ctx, request: request, size: size}
	if err := r.accept(a); err != nil {
		return nil, err
	}
	if _, err := r.keep(&Window{remote: r, transfer: t, answer: a, at: start, end: end}); err != nil {
		return nil, err
	}
	return r, nil
}

// accept closes an answer that is not a range of the expected file.
func (r *Remote) accept(a *answer) error {
	var err error
	if !a.partial || r.size <= 0 {
		err = errNoRanges
	} else if a.total >= 0 && a.total != r.size {
		err = fmt.Errorf("the server's file has %d bytes, not the declared %d", a.total, r.size)
	}
	if err != nil {
		_ = a.Close()
	}
	return err
}

func (r *Remote) keep(w *Window) (piece, error) {
	defer w.hangUp()
	r.mu.Lock()
	r.held += w.end - w.at
	tooMuch := r.held > mostHeld
	r.mu.Unlock()
	if tooMuch {
		return piece{}, fmt.Errorf("the index is past the limit of %d MiB for reading by range", mostHeld>>20)
	}
	p := piece{w.at, make([]byte, w.end-w.at)}
	if _, err := io.ReadFull(w, p.data); err != nil {
		return p, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.pieces = append(r.pieces, p)
	return p, nil
}

// Size is that of the whole file.
func (r *Remote) Size() int64 { return r.size }

// ReadAt implements io.ReaderAt.
func (r *Remote) ReadAt(p []byte, at int64) (int, error) {
	done := 0
	for done < len(p) {
		if at >= r.size {
			return done, io.EOF
		}
		n, err := r.readSome(p[done:], at)
		done, at = done+n, at+int64(n)
		if err != nil {
			return done, err
		}
	}
	return done, nil
}

func (r *Remote) readSome(p []byte, at int64) (int, error) {
	held, window, next := r.find(at)
	if held != nil {
		return copy(p, held), nil
	}
	if window != nil {
		return window.readAt(p, at)
	}
	// An index at the end of a file is read up to the piece that began it.
	end := min(at+max(int64(len(p)), leastPiece), next)
	if next < r.size && next-at < mostHeld/4 {
		end = next
	}
	fetched, err := r.keep(&Window{remote: r, at: at, end: end})
	if err != nil {
		return 0, err
	}
	return copy(p, fetched.data), nil
}

// find returns the kept bytes from at on, or the window around at, and where the next kept piece starts.
func (r *Remote) find(at int64) (held []byte, window *Window, next int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	next = r.size
	for _, p := range r.pieces {
		if offset := at - p.start; offset < 0 {
			next = min(next, p.start)
		} else if offset < int64(len(p.data)) {
			return p.data[offset:], nil, 0
		}
	}
	for _, w := range r.windows {
		if w.start <= at && at < w.limit {
			return nil, w, 0
		}
	}
	return nil, nil, next
}

// A Window is a stretch of a Remote that one goroutine reads in rising order.
type Window struct {
	remote       *Remote
	start, limit int64 // fixed, for other goroutines to see
	at, end      int64
	transfer     *transfer
	answer       *answer
	failure      error
}

// Window announces reads from start to end. The caller must close it.
func (r *Remote) Window(start, end int64) *Window {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range r.pieces {
		if start < p.start && p.start < end && end <= p.start+int64(len(p.data)) {
			end = p.start // The rest is here already.
		}
	}
	w := &Window{remote: r, start: start, limit: end, at: start, end: end}
	r.windows = append(r.windows, w)
	return w
}

func (w *Window) readAt(p []byte, at int64) (int, error) {
	if at < w.at || w.answer == nil {
		w.hangUp()
		w.at = at
	}
	if _, err := io.CopyN(io.Discard, w, at-w.at); err != nil {
		return 0, err
	}
	return w.Read(p)
}

// Read goes on from the last offset, resuming after a break. A failure is final, so that
// the members behind it do not each try again.
func (w *Window) Read(p []byte) (int, error) {
	for w.failure == nil {
		if w.answer == nil {
			if w.failure = w.connect(); w.failure != nil {
				break
			}
		}
		n, err := w.answer.Read(p[:min(int64(len(p)), w.end-w.at)])
		w.at += int64(n)
		if w.at == w.end {
			w.hangUp()
			return n, nil
		}
		if errors.Is(err, io.EOF) {
			err = w.transfer.endedEarly()
		}
		if err != nil {
			w.hangUp()
			w.failure = w.transfer.recover(w.remote.ctx, err, w.at)
		}
		if n > 0 {
			return n, nil
		}
	}
	return 0, w.failure
}

func (w *Window) connect() (err error) {
	if w.transfer == nil {
		if w.transfer, err = w.remote.client.newTransfer(w.remote.request); err != nil {
			return err
		}
	}
	w.transfer.furthest = max(w.transfer.furthest, w.at)
	a, err := w.transfer.open(w.remote.ctx, w.at, w.end)
	if err == nil {
		err = w.remote.accept(a)
	}
	if err == nil {
		w.answer = a
	}
	return err
}

func (w *Window) hangUp() {
	if w.answer != nil {
		_ = w.answer.Close()
		w.answer = nil
	}
}

// Close ends the Window's request.
func (w *Window) Close() {
	w.hangUp()
	w.remote.mu.Lock()
	defer w.remote.mu.Unlock()
	w.remote.windows = slices.DeleteFunc(w.remote.windows, func(other *Window) bool { return other == w })
}
