package disk

import (
	"io"
	"sync"
	"sync/atomic"
)

// Every write to the device's card waits for it, so files are gathered into few large writes.
// Past the budget a file is written early instead of waiting, which could stall its download.
const (
	chunkSize     = 32 << 10
	earliestWrite = 256 << 10
	LargestWrite  = 1 << 20
	backlogBudget = 4 << 20
)

type chunk = [chunkSize]byte

var (
	chunkPool    = sync.Pool{New: func() any { return new(chunk) }}
	backlogBytes atomic.Int64 // of all files
)

// A Backlog is the unwritten end of a file. It is made of equal chunks, so it takes memory only
// as bytes arrive, and what one file gives back fits the next.
type Backlog struct {
	chunks  [][]byte
	written int // of the chunks' bytes, by a write that failed part way
}

// Add gathers p, and calls spill whenever a write is due. spill must empty the backlog or fail.
func (b *Backlog) Add(p []byte, spill func() error) error {
	for len(p) > 0 {
		if n := len(b.chunks); n == 0 || len(b.chunks[n-1]) == chunkSize {
			if size := n * chunkSize; size >= LargestWrite || size >= earliestWrite && backlogBytes.Load() >= backlogBudget {
				if err := spill(); err != nil {
					return err
				}
			}
			backlogBytes.Add(chunkSize)
			b.chunks = append(b.chunks, chunkPool.Get().(*chunk)[:0])
		}
		last := &b.chunks[len(b.chunks)-1]
		n := min(len(p), chunkSize-len(*last))
		*last, p = append(*last, p[:n]...), p[n:]
	}
	return nil
}

// Spill empties the backlog. After an error, another call goes on where this one stopped.
func (b *Backlog) Spill(file io.Writer) error {
	for b.written/chunkSize < len(b.chunks) {
		rest := b.chunks[b.written/chunkSize:]
		if done := b.written % chunkSize; done == len(rest[0]) {
			break
		} else if done > 0 {
			rest = [][]byte{rest[0][done:]}
		}
		n, err := writeSome(file, rest)
		b.written += n
		if err != nil {
			return err
		}
	}
	b.Drop()
	return nil
}

// IsEmpty reports whether all that was added has been written or dropped.
func (b *Backlog) IsEmpty() bool { return len(b.chunks) == 0 }

// Drop gives the memory back.
func (b *Backlog) Drop() {
	for _, used := range b.chunks {
		chunkPool.Put((*chunk)(used[:chunkSize]))
	}
	backlogBytes.Add(-int64(len(b.chunks)) * chunkSize)
	clear(b.chunks)
	b.chunks, b.written = b.chunks[:0], 0
}

// copyInLargeWrites is io.Copy through a backlog.
func copyInLargeWrites(file io.Writer, body io.Reader) error {
	var b Backlog
	defer b.Drop()
	buffer := chunkPool.Get().(*chunk)
	defer chunkPool.Put(buffer)
	for spill := func() error { return b.Spill(file) }; ; {
		n, readErr := body.Read(buffer[:])
		if err := b.Add(buffer[:n], spill); err != nil {
			return err
		}
		if readErr == io.EOF {
			return spill()
		} else if readErr != nil {
			return readErr
		}
	}
}
