package fetch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"

	"downloader/internal/address"
	"downloader/internal/content"
	"downloader/internal/limits/interruptible"
)

// A Sink receives a download and judges it. It may begin with the first bytes of an earlier try.
type Sink interface {
	io.Writer
	Size() int64
	Reset() error
	Verify() error
}

// Counting returns a Sink that tells count the length of each write, once that is made.
func Counting(sink Sink, count func(bytes int64)) Sink { return counting{sink, count} }

type counting struct {
	Sink
	count func(int64)
}

func (c counting) Write(p []byte) (int, error) {
	defer c.count(int64(len(p)))
	return c.Sink.Write(p)
}

// Download fills sink with a whole file, and succeeds only if the sink accepts it.
func (c *Client) Download(ctx context.Context, request Request, sink Sink) (Reply, error) {
	t, err := c.newTransfer(request)
	if err != nil || sink.Size() > 0 && !request.Changing && sink.Verify() == nil {
		return Reply{}, err
	}
	return t.download(ctx, sink, nil)
}

// Peek learns the version and size of a file, and leaves its content. The size is -1 if the server does not say.
// The version of a local file is its size and time.
func (c *Client) Peek(ctx context.Context, request Request) (_ Reply, size int64, err error) {
	request.Changing = true
	t, err := c.newTransfer(request)
	if err != nil {
		return Reply{}, 0, err
	}
	a, err := t.open(ctx, 0, 1)
	if err != nil {
		return Reply{}, 0, err
	}
	_ = a.Close() // Nothing of it is used.
	if t.url.Scheme == "file" {
		info, err := os.Stat(address.FilePath(t.url))
		if err != nil {
			return Reply{}, 0, err
		}
		a.Validator.ETag = fmt.Sprint(info.Size(), " ", info.ModTime().UnixNano())
	}
	return a.Reply, a.total, nil
}

// download goes on from a, which is nil if nothing is open yet.
func (t *transfer) download(ctx context.Context, sink Sink, a *answer) (Reply, error) {
	var lastWrong string
	trustPieces := true
	for t.furthest = sink.Size(); ; a = nil {
		var err error
		if a == nil {
			if a, err = t.resume(ctx, sink.Size()); err != nil {
				return Reply{}, err
			}
		}
		if a.NotModified {
			return a.Reply, a.Close()
		}
		if err = t.receive(ctx, a, sink); err == nil {
			return a.Reply, nil
		}
		mismatch := errors.As(err, new(*content.MismatchError))
		if unzipping, ok := a.ReadCloser.(*gunzipped); (mismatch || ok && unzipping.damaged) && t.rereadLabel() {
			if err := sink.Reset(); err != nil {
				return Reply{}, err
			}
			continue
		}
		if !mismatch {
			if err := t.recover(ctx, err, sink.Size()); err != nil {
				return Reply{}, err
			}
			continue
		}
		if resetErr := sink.Reset(); resetErr != nil {
			return Reply{}, resetErr
		}
		if a.start > 0 && trustPieces { // The pieces may be of two versions.
			trustPieces, t.pastCaches, t.furthest = false, true, 0
			continue
		}
		if t.host != nil && !t.pastCaches { // A cache on the way may hold the last version.
			t.pastCaches, lastWrong, t.furthest = true, err.Error(), 0
			continue
		}
		// The same wrong bytes twice are no accident of the network.
		if err.Error() == lastWrong || t.host == nil || !t.spendRetry(&Error{transient: true}) {
			return Reply{}, err
		}
		lastWrong, t.furthest = err.Error(), 0
	}
}

func (t *transfer) resume(ctx context.Context, from int64) (*answer, error) {
	if t.request.Changing && t.version.forRange() == "" {
		from = 0
	}
	a, err := t.open(ctx, from, 0)
	if err == nil && t.request.Changing && a.start > 0 && a.Validator.contradicts(*t.version) { // The server ignores If-Range.
		_ = a.Close()
		a, err = t.open(ctx, 0, 0)
	}
	if err == nil && a.start == 0 {
		*t.version = a.Validator
	}
	return a, err
}

var copyBuffers = sync.Pool{New: func() any { return new([32 << 10]byte) }}

func (t *transfer) receive(ctx context.Context, a *answer, sink Sink) error {
	defer a.Close()
	if a.start != sink.Size() {
		if err := sink.Reset(); err != nil {
			return err
		}
	}
	if err := pour(ctx, sink, a); err != nil {
		return err
	}
	if sink.Size() < a.total {
		return t.endedEarly()
	}
	return sink.Verify()
}

// Fill replaces what sink holds with body, and verifies it.
func Fill(ctx context.Context, sink Sink, body io.Reader) error {
	err := sink.Reset()
	if err == nil {
		err = pour(ctx, sink, body)
	}
	if err == nil {
		err = sink.Verify()
	}
	if errors.As(err, new(*content.MismatchError)) {
		_ = sink.Reset() // Nothing in it is worth resuming.
	}
	return err
}

func pour(ctx context.Context, sink Sink, body io.Reader) error {
	buffer := copyBuffers.Get().(*[32 << 10]byte)
	defer copyBuffers.Put(buffer)
	_, err := io.CopyBuffer(sink, interruptible.Reader(ctx, body), buffer[:])
	return err
}
