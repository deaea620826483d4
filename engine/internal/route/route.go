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
	"downloader/internal/content"
)

// A Job is one content and the places that want it.
type Job struct {
	Content content.ID
	Targets []Target
	Copies  []string // files on this machine that should have the content
	Links   []Link
	Members []Member

	tried    uint64 // a bit for each way in ways()
	failures []failure
	counted  int64 // towards the progress
	started  bool
}

// A Target is a place for a Job's content.
type Target interface {
	At() install.Location
	// Started is called once, when the first route is tried.
	Started()
	// Arrived takes over verified content.
	Arrived(staged *install.Staged)
	Failed(err error)
}

// A Link is a URL of the content itself.
type Link struct {
	fetch.Request
	Mirror bool
}

// A Member is the content's name in an archive, and a second guess at it.
type Member struct {
	Archive  *Archive
	Name, Or string
}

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
	f.ctx = ctx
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
			tasks = append(tasks, task{a.host(), a.job.Content.Size, func() { g.ended(a.job, f.single(a)) }})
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
func (f *Fetcher) single(a attempt) (again bool) {
	if f.ctx.Err() != nil {
		return false
	}
	job := a.job
	job.start()
	var staged *install.Staged
	var err error
	switch a.way.kind {
	case byCopy:
		staged, err = f.Run.StageCopy(f.ctx, job.Targets[0].At(), job.Content, job.Copies[a.way.index])
	case byLink:
		staged, err = f.fill(job, func(sink fetch.Sink) error {
			_, err := f.Client.Download(f.ctx, job.Links[a.way.index].Request, sink)
			return err
		})
	default:
		staged, err = f.fill(job, fetch.Sink.Verify)
	}
	return f.settle(a, staged, err)
}

// fill stages a job's content by a function that writes and verifies it.
func (f *Fetcher) fill(job *Job, write func(fetch.Sink) error) (*install.Staged, error) {
	staged, err := f.Run.Stage(f.ctx, job.Targets[0].At(), job.Content)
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
		job.Targets[0].Failed(err)
		job.Targets, job.tried = job.Targets[1:], job.tried&^a.way.bit
		again = len(job.Targets) > 0
	default:
		f.Emit(event.Debug{Message: job.Targets[0].At().Path + ": " + err.Error()})
		job.failures = append(job.failures, failure{a.way, err})
		if again = len(job.untried()) > 0; !again {
			for _, target := range job.Targets {
				target.Failed(job.verdict())
			}
		}
	}
	if !again && f.ctx.Err() == nil {
		f.meter.reach(job, job.Content.Size)
	}
	return again
}

func (f *Fetcher) deliver(job *Job, staged *install.Staged) {
	for _, twin := range job.Targets[1:] {
		if copied, err := f.Run.StageCopy(f.ctx, twin.At(), job.Content, staged.Path()); err == nil {
			twin.Arrived(copied)
		} else if f.ctx.Err() == nil {
			twin.Failed(err)
		}
	}
	job.Targets[0].Arrived(staged)
}

func (job *Job) start() {
	if !job.started {
		job.started = true
		for _, target := range job.Targets {
			target.Started()
		}
	}
}

type failure struct {
	way way
	err error
}

// verdict is the error of a job that has no way left. A stale copy or a gap in a mirror
// is not the reason, unless nothing else was tried.
func (job *Job) verdict() error {
	telling := slices.DeleteFunc(slices.Clone(job.failures), func(f failure) bool { return f.way.kind == byCopy || f.way.mirror })
	if len(telling) == 0 {
		telling = job.failures
	}
	first, last := telling[0].err, telling[len(telling)-1].err
	if errors.Is(last, first) || event.Cause(first) == event.Cause(last) || telling[0].way.kind == byRange && telling[len(telling)-1].way.kind == byWhole {
		return last
	}
	return bothFailed{first, last}
}

type bothFailed struct{ first, last error }

func (e bothFailed) Error() string { return e.first.Error() + "; and then: " + e.last.Error() }
func (e bothFailed) Cause() string {
	return event.Cause(e.first) + "; and then: " + event.Cause(e.last)
}

// AddLink offers one more URL for the job's content.
func (job *Job) AddLink(link Link) {
	if len(job.Links) < mostAlternatives && !slices.Contains(job.Links, link) {
		job.Links = append(job.Links, link)
	}
}
