// Package route gets each wanted content by the cheapest way, and by the next if that fails.
//
// The routes are equal content on the card, a mirror, a file's own URL, byte ranges of its
// archive, and the whole archive. Each is priced as bytes plus a price a request. All of them
// end in the same hash check, so falling back is no special case and part of an archive is safe to read.
package route

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"downloader/engine/event"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/address"
	"downloader/internal/content"
)

// A Job is one content and the places that want it. There can be hundreds of thousands,
// so it holds no URLs, but asks its targets.
type Job struct {
	Content content.ID
	Targets []Target
	Copies  []string // files on this machine that should have the content

	tried    uint64 // a bit for each way, in the order of untried
	failures *failures
	counted  int64 // towards the progress
	served   int32 // targets that are out of the running
	started  bool
}

// A Target is a place for a Job's content, and what its database says of where to get that.
type Target interface {
	At() install.Location
	Source() *Source
	// URL is where the content is on its own, if HasURL.
	HasURL() bool
	URL() string
	// Member is its name in the Source's archive, and a second guess at that.
	Member() (name, or string)

	// Started is called once, when the first route is tried.
	Started()
	// Arrived takes over verified content.
	Arrived(staged *install.Staged)
	Failed(err error)
}

// A Source is what the targets of one listing share.
type Source struct {
	Reach    address.Reach
	Archive  *Archive // nil for loose files
	Mirrored *Archive // the mirror's copy of it
	// Mirror, if not nil, is how to ask the mirror for content.
	Mirror func(content.Sum) fetch.Request
}

func (job *Job) waiting() []Target { return job.Targets[job.served:] }

// A Fetcher carries out jobs.
type Fetcher struct {
	Client *fetch.Client
	Run    *install.Run
	Emit   event.Sink

	ctx   context.Context
	lanes lanes
	meter meter
}

// Do returns when every target has arrived or failed, or ctx is done and all work has stopped.
func (f *Fetcher) Do(ctx context.Context, jobs []*Job) {
	f.ctx, f.lanes.multiplexes = ctx, f.Client.Multiplexes
	f.meter.begin(jobs, f.Emit)
	f.dispatch(jobs)
	f.lanes.wait()
	f.meter.end()
}

func (f *Fetcher) dispatch(jobs []*Job) {
	if f.ctx.Err() != nil {
		return
	}
	var tasks []task
	for _, b := range choose(jobs) {
		if b.archive != nil {
			tasks = append(tasks, f.archiveTask(b))
			continue
		}
		g := &group{fetcher: f, pending: len(b.attempts)}
		for _, a := range b.attempts {
			tasks = append(tasks, task{a.host(), a.job.Content.Size, false, func(makeWay func()) { g.ended(a.job, f.single(a, makeWay)) }})
		}
	}
	// The largest go first, so that the run does not end on one lone stream.
	slices.SortStableFunc(tasks, func(a, b task) int { return cmp.Compare(max(b.size, largeSize), max(a.size, largeSize)) })
	f.lanes.add(false, tasks...)
}

// A group gathers the jobs whose route failed, so that their next one is chosen for all together:
// a thousand missing files are one archive's worth, not a thousand lone members.
type group struct {
	fetcher *Fetcher
	mu      sync.Mutex
	pending int
	again   []*Job
}

func (g *group) ended(job *Job, again bool) {
	g.mu.Lock()
	if again {
		g.again = append(g.again, job)
	}
	g.pending--
	last := g.pending == 0
	g.mu.Unlock()
	if last && len(g.again) > 0 {
		g.fetcher.dispatch(g.again)
	}
}

// single tries a way that serves one job, and reports whether the job needs another.
func (f *Fetcher) single(a attempt, makeWay func()) (again bool) {
	if f.ctx.Err() != nil {
		return false
	}
	job := a.job
	job.start()
	var staged *install.Staged
	var err error
	switch a.way.kind {
	case byCopy:
		staged, err = f.Run.StageCopy(f.ctx, job.waiting()[0].At(), job.Content, job.Copies[a.way.index])
	case byLink:
		staged, err = f.fill(job, func(sink fetch.Sink) error {
			_, err := f.Client.Download(f.ctx, a.request(), metered{sink, func() {
				if size := job.Content.Size; size > largeSize && size-sink.Size() < homeStretch {
					makeWay()
				}
			}})
			return err
		})
	default:
		staged, err = f.fill(job, fetch.Sink.Verify)
	}
	return f.settle(a, staged, err)
}

// fill stages a job's content by a function that writes and verifies it.
func (f *Fetcher) fill(job *Job, write func(fetch.Sink) error) (*install.Staged, error) {
	staged, err := f.Run.Stage(f.ctx, job.waiting()[0].At(), job.Content)
	if err != nil {
		return nil, err
	}
	if err := write(metered{staged, func() { f.meter.reach(job, staged.Size()) }}); err != nil {
		staged.Suspend()
		return nil, err
	}
	return staged, nil
}

// settle delivers content to a job's targets, or notes why there is none.
// It reports whether the job needs another way.
func (f *Fetcher) settle(a attempt, staged *install.Staged, err error) (again bool) {
	job := a.job
	switch {
	case err == nil:
		f.deliver(job, staged)
	case f.ctx.Err() != nil:
	case errors.As(err, new(*install.Error)):
		// The way is sound, and the other targets may be on better disks.
		job.waiting()[0].Failed(err)
		job.served, job.tried = job.served+1, job.tried&^a.way.bit
		again = len(job.waiting()) > 0
	default:
		f.Emit(event.Debug{Message: job.waiting()[0].At().Path + ": " + err.Error()})
		job.noteFailure(a.way, err)
		if again = len(job.untried()) > 0; !again {
			for _, target := range job.waiting() {
				target.Failed(job.failures.verdict())
			}
		}
	}
	if !again && f.ctx.Err() == nil {
		f.meter.reach(job, job.Content.Size)
	}
	return again
}

func (f *Fetcher) deliver(job *Job, staged *install.Staged) {
	for _, twin := range job.waiting()[1:] {
		if copied, err := f.Run.StageCopy(f.ctx, twin.At(), job.Content, staged.Path()); err == nil {
			twin.Arrived(copied)
		} else if f.ctx.Err() == nil {
			twin.Failed(err)
		}
	}
	job.waiting()[0].Arrived(staged)
}

func (job *Job) start() {
	if !job.started {
		job.started = true
		for _, target := range job.Targets {
			target.Started()
		}
	}
}

// failures are the first and the last of a job's errors that are worth telling.
type failures struct {
	first, last error
	firstWay    way
}

// noteFailure lets a later error push out one that explains little: a stale copy, a gap in
// a mirror, or ranges that failed where the whole archive then did too.
func (job *Job) noteFailure(w way, err error) {
	f := job.failures
	if f == nil || f.firstWay.kind == byCopy || f.firstWay.mirror || f.firstWay.kind == byRange && w.kind == byWhole {
		job.failures = &failures{first: err, firstWay: w}
	} else {
		f.last = err
	}
}

func (f *failures) verdict() error {
	if f.last == nil || event.Cause(f.first) == event.Cause(f.last) {
		return f.first
	}
	return bothFailed{f.first, f.last}
}

type bothFailed struct{ first, last error }

func (e bothFailed) Error() string { return e.first.Error() + "; and then: " + e.last.Error() }
func (e bothFailed) Cause() string {
	return event.Cause(e.first) + "; and then: " + event.Cause(e.last)
}
