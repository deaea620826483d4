package origin

import (
	"errors"
	"io"

	"downloader/fetch"
	"downloader/internal/archive/frame"
	"downloader/internal/content"
)

var errFrameTooLong = errors.New("it is longer than its declared size")

// A heldFrame is a fetch.Sink in memory. What is made from it is judged, not the frame itself.
type heldFrame struct {
	data  []byte
	limit int64
}

func (h *heldFrame) Size() int64   { return int64(len(h.data)) }
func (h *heldFrame) Verify() error { return nil }

func (h *heldFrame) Reset() error {
	h.data = h.data[:0]
	return nil
}

func (h *heldFrame) Write(p []byte) (int, error) {
	if h.Size()+int64(len(p)) > h.limit {
		return 0, errFrameTooLong
	}
	if h.data == nil {
		h.data = make([]byte, 0, h.limit)
	}
	h.data = append(h.data, p...)
	return len(p), nil
}

// An expandingFrame is a fetch.Sink that decodes a compressed copy into another as it arrives,
// so that only the file itself is written to the card.
type expandingFrame struct {
	out         fetch.Sink
	size, limit int64
	feed        *io.PipeWriter // nil until the first byte
	ended       chan error
}

func (e *expandingFrame) Size() int64 { return e.size }

func (e *expandingFrame) Write(p []byte) (int, error) {
	e.size += int64(len(p))
	if e.size > e.limit {
		return 0, errFrameTooLong
	}
	if e.feed == nil {
		compressed, feed := io.Pipe()
		ended := make(chan error, 1)
		e.feed, e.ended = feed, ended
		go func() {
			err := frame.Expand(e.out, compressed)
			_ = compressed.CloseWithError(err)
			ended <- err
		}()
	}
	n, err := e.feed.Write(p)
	return n, final(err)
}

// stop ends the decoder, and returns its verdict on what it was given.
func (e *expandingFrame) stop() error {
	if e.feed == nil {
		return nil
	}
	_ = e.feed.Close()
	e.feed = nil
	return <-e.ended
}

func (e *expandingFrame) Verify() error {
	if err := e.stop(); err != nil {
		return final(err)
	}
	return final(e.out.Verify())
}

func (e *expandingFrame) Reset() error {
	_, e.size = e.stop(), 0
	return e.out.Reset()
}

// final keeps wrong content from being asked for again, as the file itself comes next.
func final(err error) error {
	if errors.As(err, new(*content.MismatchError)) {
		return errors.New(err.Error())
	}
	return err
}
