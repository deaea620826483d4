package cli

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// memoryTarget is what the runtime may hold; the program's own pages come on top.
const memoryTarget = 36 << 20

// BoundMemory has the collector keep to memoryTarget while the live data allows, and ease off
// as that data outgrows it. A fixed limit would have it run without pause on a very large database.
func BoundMemory() {
	if os.Getenv("GOMEMLIMIT") == "" && os.Getenv("GOGC") == "" {
		debug.SetGCPercent(200)
		followLiveHeap(struct{}{})
	}
}

func followLiveHeap(struct{}) {
	const fits = 27 << 20 // of live data, beside the runtime's own needs and some room to work in
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetMemoryLimit(memoryTarget + max(int64(live[0].Value.Uint64())-fits, 0)*3/2)
	runtime.AddCleanup(new([64]byte), followLiveHeap, struct{}{}) // Runs after the next collection.
}
