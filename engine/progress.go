package engine

import (
	"sync"

	"golang.org/x/sync/errgroup"

	"downloader/engine/event"
)

// A progress reports one activity that several goroutines add to.
type progress struct {
	mu    sync.Mutex
	emit  event.Sink
	state event.Progress
}

func (e *Engine) newProgress(activity string, total int64) *progress {
	p := &progress{emit: e.Emit, state: event.Progress{Activity: activity, Total: total}}
	p.emit(p.state)
	return p
}

// add stops short of the total, which only end reaches.
func (p *progress) add(bytes int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.state.Done = max(min(p.state.Done+bytes, p.state.Total-1), 0)
	p.emit(p.state)
}

func (p *progress) end() {
	p.state.Done = p.state.Total
	p.emit(p.state)
}

func inParallel[T any](items []T, atOnce int, work func(T)) {
	var group errgroup.Group
	group.SetLimit(atOnce)
	for _, item := range items {
		group.Go(func() error { work(item); return nil })
	}
	_ = group.Wait()
}
