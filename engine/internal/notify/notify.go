// Package notify words the events that every stage sends: warnings, notices, timings and progress.
package notify

import (
	"fmt"
	"sync"
	"time"

	"downloader/engine/event"
)

// A Sink is an event.Sink with shorthands.
type Sink event.Sink

// Warnf reports trouble that the run got round.
func (emit Sink) Warnf(code, format string, args ...any) {
	emit(event.Warning{Code: code, Message: fmt.Sprintf(format, args...)})
}

// Notef makes a remark that a quiet run leaves out.
func (emit Sink) Notef(code, format string, args ...any) {
	emit(event.Notice{Code: code, Message: fmt.Sprintf(format, args...)})
}

// Timed reports a phase's length when the returned function is called.
func (emit Sink) Timed(title string) func() {
	began := time.Now()
	return func() { emit(event.Phase{Title: title, Took: time.Since(began)}) }
}

// A Progress reports one activity that several goroutines add to, a few times a second.
type Progress struct {
	mu    sync.Mutex
	emit  Sink
	state event.Progress
	told  time.Time
}

// Progress begins an activity, which the caller must end.
func (emit Sink) Progress(activity string, total int64) *Progress {
	p := &Progress{emit: emit, state: event.Progress{Activity: activity, Total: total}}
	emit(p.state)
	return p
}

// Add stops short of the total, which only End reaches.
func (p *Progress) Add(bytes int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.state.Done = max(min(p.state.Done+bytes, p.state.Total-1), 0)
	if now := time.Now(); now.Sub(p.told) > 50*time.Millisecond {
		p.told = now
		p.emit(p.state)
	}
}

// Done is the bytes added so far.
func (p *Progress) Done() int64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.state.Done
}

// End completes the activity.
func (p *Progress) End() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.state.Done = p.state.Total
	p.emit(p.state)
}
