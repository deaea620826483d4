package route

import (
	"sync"
	"time"

	"downloader/engine/event"
	"downloader/fetch"
)

// Many small requests want many streams and large ones want few, so each host has a lane for
// either. Neither kind can starve the other, and one host's trouble stays in its own lanes.
const (
	largeSize    = 1 << 20
	largeAtOnce  = 4
	smallBytes   = 4 << 20 // in flight
	smallestTask = 32 << 10
)

type task struct {
	host string
	size int64
	run  func()
}

type laneID struct {
	host  string
	large bool
}

type lane struct {
	queue []task
	busy  int64
}

type lanes struct {
	mu      sync.Mutex
	byID    map[laneID]*lane
	running sync.WaitGroup
}

// weight is a task's share of its lane, which has room for smallBytes.
func (t task) weight() int64 {
	if t.size > largeSize {
		return smallBytes / largeAtOnce
	}
	return max(t.size, smallestTask)
}

// add queues tasks in their order, ahead of those that wait if first is set.
func (l *lanes) add(first bool, tasks ...task) {
	added := map[laneID][]task{}
	for _, t := range tasks {
		id := laneID{t.host, t.size > largeSize}
		added[id] = append(added[id], t)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byID == nil {
		l.byID = map[laneID]*lane{}
	}
	for id, tasks := range added {
		if l.byID[id] == nil {
			l.byID[id] = &lane{}
		}
		lane := l.byID[id]
		if first {
			lane.queue, tasks = tasks, lane.queue
		}
		lane.queue = append(lane.queue, tasks...)
		l.pump(lane)
	}
}

func (l *lanes) pump(lane *lane) {
	for len(lane.queue) > 0 && lane.busy+lane.queue[0].weight() <= smallBytes {
		t := lane.queue[0]
		lane.queue[0], lane.queue, lane.busy = task{}, lane.queue[1:], lane.busy+t.weight()
		l.running.Go(func() {
			t.run()
			l.mu.Lock()
			defer l.mu.Unlock()
			lane.busy -= t.weight()
			l.pump(lane)
		})
	}
}

func (l *lanes) wait() { l.running.Wait() }

// A meter turns the bytes of all jobs into progress events, a few a second.
type meter struct {
	mu       sync.Mutex
	emit     event.Sink
	progress event.Progress
	told     time.Time
}

func (m *meter) begin(jobs []*Job, emit event.Sink) {
	m.emit, m.progress = emit, event.Progress{Activity: "Installing"}
	for _, job := range jobs {
		m.progress.Total += job.Content.Size
	}
	emit(m.progress)
}

// reach notes how far a job has come. Starting again does not take progress back.
func (m *meter) reach(job *Job, bytes int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if bytes = min(bytes, job.Content.Size); bytes > job.counted {
		m.progress.Done, job.counted = m.progress.Done+bytes-job.counted, bytes
		if now := time.Now(); now.Sub(m.told) > 50*time.Millisecond {
			m.told = now
			m.emit(m.progress)
		}
	}
}

func (m *meter) end() {
	m.progress.Done = m.progress.Total
	m.emit(m.progress)
}

// metered tells of each write to a sink.
type metered struct {
	fetch.Sink
	wrote func()
}

func (m metered) Write(p []byte) (int, error) {
	defer m.wrote()
	return m.Sink.Write(p)
}
