package route

import (
	"sync"

	"downloader/engine/internal/notify"
)

// Many small requests want many streams and large ones want few, and unpacking waits for the
// disk more than for the link. So each host has a lane for each kind: none can starve
// another, and one host's trouble stays in its own lanes.
const (
	largeSize    = 1 << 20
	smallBytes   = 3 << 20 // in flight
	smallestTask = 24 << 10

	largeStreams     = 4
	largeConnections = 3 // with the unpacking, this leaves one of HTTP/1's six to the small files
	unpackingAtOnce  = 2
	// Streams that share a link end together. Asking for the next file this far from
	// the end of a large one keeps the link from idling for a round trip.
	homeStretch = 768 << 10

	// A task may hold a connection and a file, and a board has 256 descriptors. Past mostTasks, only a
	// lane that has few may start one, so that a host that stalls cannot hold up the others.
	mostTasks, spareTasks, fewTasks = 128, 32, 6
	// Work on this machine's own files holds up to three each, and gains nothing from more at once.
	localAtOnce = 12
)

type task struct {
	host    string
	size    int64
	unpacks bool
	run     func(makeWay func()) // makeWay lets the next task start before this one ends
}

type laneKind int

const (
	smallLane laneKind = iota
	largeLane
	unpackingLane
)

type laneID struct {
	host string
	kind laneKind
}

type lane struct {
	queue []task
	busy  int64
	tasks int
}

type lanes struct {
	multiplexes func(host string) bool

	mu      sync.Mutex
	byID    map[laneID]*lane
	tasks   int
	running sync.WaitGroup

	unpacking chan struct{}
}

func (t task) lane() laneID {
	switch {
	case t.size <= largeSize:
		return laneID{t.host, smallLane}
	case t.unpacks:
		return laneID{t.host, unpackingLane}
	}
	return laneID{t.host, largeLane}
}

// weight is a task's share of its lane's room.
func (t task) weight() int64 {
	if t.size > largeSize {
		return 1
	}
	if t.host == "" {
		return max(t.size, smallBytes/localAtOnce)
	}
	return max(t.size, smallestTask)
}

func (l *lanes) room(id laneID) int64 {
	switch {
	case id.kind == smallLane:
		return smallBytes
	case id.kind == unpackingLane:
		return unpackingAtOnce
	case l.multiplexes(id.host):
		return largeStreams
	}
	return largeConnections
}

// add queues tasks in their order, ahead of those that wait if first is set.
func (l *lanes) add(first bool, tasks ...task) {
	added := map[laneID][]task{}
	for _, t := range tasks {
		added[t.lane()] = append(added[t.lane()], t)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byID == nil {
		l.byID, l.unpacking = map[laneID]*lane{}, make(chan struct{}, localAtOnce)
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
		l.pump(id)
	}
}

func (l *lanes) pump(id laneID) {
	lane := l.byID[id]
	for len(lane.queue) > 0 && lane.busy+lane.queue[0].weight() <= l.room(id) && l.admits(lane) {
		t := lane.queue[0]
		lane.queue[0], lane.queue, lane.busy = task{}, lane.queue[1:], lane.busy+t.weight()
		lane.tasks, l.tasks = lane.tasks+1, l.tasks+1
		makeWay := sync.OnceFunc(func() {
			l.mu.Lock()
			defer l.mu.Unlock()
			lane.busy, lane.tasks, l.tasks = lane.busy-t.weight(), lane.tasks-1, l.tasks-1
			for id := range l.byID { // Any may have waited for this task, or to learn its host's protocol.
				l.pump(id)
			}
		})
		l.running.Go(func() {
			defer makeWay()
			t.run(makeWay)
		})
	}
}

func (l *lanes) admits(lane *lane) bool {
	return l.tasks < mostTasks || lane.tasks < fewTasks && l.tasks < mostTasks+spareTasks
}

// awaitUnpacking is for a task that has fetched an archive whole, whatever its host.
func (l *lanes) awaitUnpacking() (release func()) {
	l.unpacking <- struct{}{}
	return func() { <-l.unpacking }
}

func (l *lanes) wait() { l.running.Wait() }

// A meter adds the bytes of all jobs up to one Progress.
type meter struct {
	mu sync.Mutex // for the count of each job
	*notify.Progress
}

// reach notes how far a job has come. Starting again does not take progress back.
func (m *meter) reach(job *Job, bytes int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if bytes = min(bytes, job.content.Size); bytes > job.counted {
		m.Add(bytes - job.counted)
		job.counted = bytes
	}
}
