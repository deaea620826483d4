package fetch

import (
	"io"
	"sync"
	"time"
)

const (
	gatherBytes = 128 << 10
	gatherPause = 6 * time.Millisecond
)

var gatherBuffers = sync.Pool{New: func() any { return new([gatherBytes]byte) }}

// A gathering reads a long HTTP/2 body in large gulps. Every read from such a body sends the
// server a window update, and one for each frame costs both sides more than the decryption does.
type gathering struct {
	body    io.ReadCloser
	left    int64
	buffer  *[gatherBytes]byte
	held    []byte
	err     error
	drained bool // the last gulp took all there was
}

func newGathering(body io.ReadCloser, length int64) *gathering {
	return &gathering{body: body, left: length, buffer: gatherBuffers.Get().(*[gatherBytes]byte)}
}

func (g *gathering) Read(p []byte) (int, error) {
	if len(g.held) == 0 && g.err == nil {
		if g.drained && g.left > gatherBytes/2 {
			time.Sleep(gatherPause) // The receive window keeps the link busy meanwhile.
		}
		var n int
		n, g.err = g.body.Read(g.buffer[:])
		g.held, g.left, g.drained = g.buffer[:n], g.left-int64(n), n < gatherBytes/2
	}
	if len(g.held) == 0 {
		return 0, g.err
	}
	n := copy(p, g.held)
	g.held = g.held[n:]
	return n, nil
}

func (g *gathering) Close() error {
	if g.buffer != nil {
		gatherBuffers.Put(g.buffer)
		g.buffer, g.held, g.err = nil, nil, io.ErrClosedPipe
	}
	return g.body.Close()
}
