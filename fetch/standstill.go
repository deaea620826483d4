package fetch

import (
	"context"
	"sync/atomic"
	"time"

	"downloader/internal/limits/interruptible"
)

// trickleRate is in bytes a second. A server that only keeps its connection alive stays below it.
const trickleRate = 2 << 10

// traffic is what a Client's requests are doing, over all hosts.
type traffic struct {
	waiting  atomic.Int32 // for a turn, a retry, an answer or more of a body
	received atomic.Int64
}

// AwaitStandstill returns nil once requests have waited for this long with next to nothing
// arriving. Otherwise it returns when ctx ends.
func (c *Client) AwaitStandstill(ctx context.Context, length time.Duration) error {
	const looks = 5
	for still := 0; still < looks; {
		before := c.traffic.received.Load()
		if err := interruptible.Sleep(ctx, length/looks); err != nil {
			return err
		}
		still++
		arrived := float64(c.traffic.received.Load() - before)
		if c.traffic.waiting.Load() == 0 || arrived > trickleRate*length.Seconds()/looks {
			still = 0
		}
	}
	return nil
}
