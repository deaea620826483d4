package install

import (
	"math/bits"
	"sync"
	"sync/atomic"
)

// Every write to the device's card waits for it, so files are gathered into few large writes.
// Past the budget a file gets a small buffer instead of waiting, which could stall its download.
const (
	smallestBuffer = 4 << 10
	fallbackBuffer = 32 << 10
	largestBuffer  = 1 << 20
	bufferBudget   = 7 << 20
)

var (
	bufferPools [21]sync.Pool // by the logarithm of their size
	bufferInUse atomic.Int64
)

// takeBuffer returns an empty buffer, of at least this size if the limits allow.
func takeBuffer(size int64) []byte {
	size = min(max(size, smallestBuffer), largestBuffer)
	if bufferInUse.Load()+size > bufferBudget {
		size = min(size, fallbackBuffer)
	}
	class := bits.Len64(uint64(size - 1))
	bufferInUse.Add(1 << class)
	if pooled, ok := bufferPools[class].Get().(*[]byte); ok {
		return (*pooled)[:0]
	}
	return make([]byte, 0, 1<<class)
}

func returnBuffer(buffer []byte) {
	if buffer != nil {
		bufferInUse.Add(-int64(cap(buffer)))
		bufferPools[bits.Len(uint(cap(buffer)-1))].Put(&buffer)
	}
}
