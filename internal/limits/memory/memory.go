// Package memory says how much memory there is, and refuses what would not fit.
//
// Go cannot recover from running out, so whatever grows with foreign input asks here first.
// What a run holds to its end is weighed against the Allowance. What is held for a moment,
// such as an index or a decompression window, is checked against the heap as it stands.
package memory

import (
	"errors"
	"fmt"
	"math"
	"math/bits"
	"runtime"
	"runtime/metrics"
	"sync"

	"downloader/internal/names/text"
)

const (
	// outsideHeap is the program's own pages, its threads and the runtime's tables.
	outsideHeap = 64 << 20
	// smallNeed is granted without a look, so that what is small never fails for what is large.
	smallNeed = 4 << 20
	unlimited = math.MaxInt64 / 16
)

// total is the least of the machine's memory, the limits on this process and its address space.
var total = sync.OnceValue(func() int64 {
	if bits.UintSize == 32 {
		return min(systemLimit(), 2<<30)
	}
	return systemLimit()
})

// Ceiling is the most that the runtime should hold. It leaves some over, as a heap has holes.
func Ceiling() int64 { return max((total()-outsideHeap)/8*7, 48<<20) }

// CollectorLimit is Ceiling, or less where a limit on data also counts what the runtime has not
// mapped, such as the thread stacks of a build with cgo. mapped is what it has.
func CollectorLimit(mapped int64) int64 { return min(Ceiling(), (mapped+dataLeft())/16*13) }

// Allowance is what the databases of one run may weigh together.
func Allowance() int64 { return Ceiling() }

// A shortage is a refusal for want of memory.
type shortage string

func (s shortage) Error() string { return string(s) }

// IsShortage reports whether err is a refusal that a machine with more memory might not make.
func IsShortage(err error) bool { return errors.As(err, new(shortage)) }

// Refusal is the error for something that does not fit. cause is a clause, such as "its index is too large".
func Refusal(cause string) error {
	return shortage(fmt.Sprintf("it is past the limit of %s that this machine's memory allows: %s; ask its maintainer to make it smaller, or use a machine with more memory",
		text.Bytes(Allowance()), cause))
}

// Fits reports whether the heap can grow by this much.
func Fits(bytes int64) bool {
	if bytes <= smallNeed || heapInUse()+bytes <= Ceiling()/2 {
		return true
	}
	runtime.GC() // So that the new block can take the place of a dead one.
	return heapInUse()+bytes <= Ceiling()
}

func heapInUse() int64 {
	sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}

// An Index follows the size of an archive's index as it is read.
type Index struct{ bytes, checked int64 }

// Grow fails unless there is room for the whole index once more, which sorting and searching it take.
func (i *Index) Grow(bytes int64) error {
	i.bytes += bytes
	if i.bytes < i.checked+i.checked/4+smallNeed {
		return nil
	}
	if !Fits(i.bytes) {
		return Refusal("its index is too large")
	}
	i.checked = i.bytes
	return nil
}
