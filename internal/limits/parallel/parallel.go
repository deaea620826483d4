// Package parallel shares independent work among a fixed number of goroutines.
package parallel

import (
	"sync"
	"sync/atomic"
)

// Count calls work with each number below count, and returns when all calls have.
func Count(count, atOnce int, work func(i int)) {
	var next atomic.Int64
	var workers sync.WaitGroup
	for range min(atOnce, count) {
		workers.Go(func() {
			for i := int(next.Add(1)) - 1; i < count; i = int(next.Add(1)) - 1 {
				work(i)
			}
		})
	}
	workers.Wait()
}

// Each is Count for the items of a list.
func Each[T any](items []T, atOnce int, work func(T)) {
	Count(len(items), atOnce, func(i int) { work(items[i]) })
}
