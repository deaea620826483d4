package cli

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"

	"downloader/internal/limits/memory"
)

// memoryTarget is what the runtime may hold; the program's own pages come on top.
const memoryTarget = 33 << 20

// BoundMemory has the collector keep to memoryTarget while the live data allows, and ease off
// as that data outgrows it, up to the memory that there is.
// A fixed limit would have it run without pause on a very large database.
func BoundMemory() {
	switch {
	case os.Getenv("GOMEMLIMIT") != "":
	case os.Getenv("GOGC") != "":
		debug.SetMemoryLimit(memory.Ceiling())
	default:
		debug.SetGCPercent(200)
		followLiveHeap(struct{}{})
	}
}

// followLiveHeap always leaves room above the live data, or one collection would follow another.
func followLiveHeap(struct{}) {
	const leastRoom, ample = 4 << 20, 28 << 20
	samples := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"},
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/objects:bytes"},
		{Name: "/memory/classes/heap/free:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
	}
	metrics.Read(samples)
	bytes := func(i int) int64 { return int64(samples[i].Value.Uint64()) }
	live, overhead := bytes(0), bytes(1)-bytes(2)-bytes(3)-bytes(4)
	limit := overhead + live + leastRoom
	if excess := live - ample; excess > 0 {
		limit = max(limit+excess/16, min(limit+excess/2, memory.CollectorLimit(bytes(1))))
	}
	debug.SetMemoryLimit(max(memoryTarget, limit))
	runtime.AddCleanup(new([64]byte), followLiveHeap, struct{}{}) // Runs after the next collection.
}
