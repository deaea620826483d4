package route

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"downloader/engine/event"
	"downloader/engine/internal/notify"
	"downloader/engine/internal/origin"
	"downloader/fetch"
	"downloader/install"
)

// A fetcher carries out the jobs of one round.
type fetcher struct {
	ctx     context.Context
	client  *fetch.Client
	staging *install.Run
	emit    notify.Sink
	to      Receiver
	lanes   lanes
	meter   meter
	siding  siding
}

func (f *fetcher) dispatch(jobs []*Job) {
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
			tasks = append(tasks, task{a.host(), a.bytes(), false, func(makeWay func()) { g.ended(a.job, f.single(a, makeWay)) }})
		}
	}
	// The largest go first, so that the run does not end on one lone stream.
	slices.SortStableFunc(tasks, func(a, b task) int { return cmp.Compare(max(b.size, largeSize), max(a.size, largeSize)) })
	f.lanes.add(false, tasks...)
}

// A group gathers the jobs whose route failed, so that their next one is chosen for all together:
// a thousand missing files are one archive's worth, not a thousand lone members.
type group struct {
	fetcher *fetcher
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
func (f *fetcher) single(a attempt, makeWay func()) (again bool) {
	if f.ctx.Err() != nil {
		return false
	}
	job := a.job
	f.start(job)
	var staged *install.Staged
	var err error
	switch a.way.kind {
	case byCopy:
		staged, err = f.staging.StageCopy(f.ctx, job.waiting()[0].Location, job.content, job.copies[a.way.index])
	case byLink:
		staged, err = f.download(a, makeWay)
	default:
		staged, err = f.fill(job, fetch.Sink.Verify)
	}
	return f.settle(a, staged, err)
}

func (f *fetcher) download(a attempt, makeWay func()) (*install.Staged, error) {
	job, large := a.job, a.bytes() > largeSize
	if a.bytes() > bulkySize {
		defer f.siding.watch(f.meter.Done, makeWay)()
	}
	return f.fill(job, func(staged fetch.Sink) error {
		sink := fetch.Counting(staged, func(int64) {
			if large && job.content.Size-staged.Size() < homeStretch {
				makeWay()
			}
		})
		if a.way.shortcut != nil {
			return job.targets[0].source.Database.Origin.Take(f.ctx, *a.way.shortcut, job.content, sink)
		}
		_, err := f.client.Download(f.ctx, a.request(), sink)
		return err
	})
}

// fill stages a job's content by a function that writes and verifies it.
func (f *fetcher) fill(job *Job, write func(fetch.Sink) error) (*install.Staged, error) {
	staged, err := f.staging.Stage(f.ctx, job.waiting()[0].Location, job.content)
	if err != nil {
		return nil, err
	}
	if err := write(fetch.Counting(staged, func(int64) { f.meter.reach(job, staged.Size()) })); err != nil {
		staged.Suspend()
		return nil, err
	}
	return staged, nil
}

// settle delivers content to a job's targets, or notes why there is none.
// It reports whether the job needs another way.
func (f *fetcher) settle(a attempt, staged *install.Staged, err error) (again bool) {
	job := a.job
	switch {
	case err == nil:
		f.deliver(job, staged)
	case f.ctx.Err() != nil:
	case errors.As(err, new(*install.Error)):
		// The way is sound, and the other targets may be on better disks.
		f.to.Failed(job.waiting()[0].Action, err)
		job.served, job.tried = job.served+1, job.tried&^a.way.bit
		again = len(job.waiting()) > 0
	default:
		f.emit(event.Debug{Message: job.waiting()[0].Path + ": " + err.Error()})
		job.noteFailure(a.way, err)
		again = len(job.untried()) > 0 || job.returnToMirror()
		if !again {
			for _, target := range job.waiting() {
				f.to.Failed(target.Action, job.failures.verdict())
			}
		}
	}
	if !again && f.ctx.Err() == nil {
		f.meter.reach(job, job.content.Size)
	}
	return again
}

func (f *fetcher) deliver(job *Job, staged *install.Staged) {
	for _, twin := range job.waiting()[1:] {
		if copied, err := f.staging.StageCopy(f.ctx, twin.Location, job.content, staged.Path()); err == nil {
			f.to.Arrived(twin.Action, copied)
		} else if f.ctx.Err() == nil {
			f.to.Failed(twin.Action, err)
		}
	}
	f.to.Arrived(job.waiting()[0].Action, staged)
}

func (f *fetcher) start(job *Job) {
	if !job.started {
		job.started = true
		for _, target := range job.targets {
			f.to.Started(target.Action)
		}
	}
}

// returnToMirror reopens, once, the ways on which the mirror was given up quickly. It reports whether there are any.
func (job *Job) returnToMirror() bool {
	if job.patient || job.cutOff == 0 {
		return false
	}
	job.tried, job.patient = job.tried&^job.cutOff, true
	return true
}

// failures are the first and the last of a job's errors that are worth telling.
type failures struct {
	first, last error
	firstWay    way
}

// noteFailure lets a later error push out one that explains little: a stale copy, a bad frame,
// a gap in a mirror, or ranges that failed where the whole archive then did too.
func (job *Job) noteFailure(w way, err error) {
	if w.mirror && w.shortcut == nil && origin.WorthWaitingFor(err) {
		job.cutOff |= w.bit
	}
	f := job.failures
	if f == nil || f.firstWay.kind == byCopy || f.firstWay.shortcut != nil || f.firstWay.mirror || f.firstWay.kind == byRange && w.kind == byWhole {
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

// The errors of routes hide their causes, so that a full disk under an archive is not taken for one
// under its member. They let only the network's through.
func isNetwork(target error, causes ...error) bool {
	return errors.Is(target, fetch.ErrNetwork) && errors.Is(errors.Join(causes...), target)
}

func (e bothFailed) Is(target error) bool   { return isNetwork(target, e.first, e.last) }
func (e archiveError) Is(target error) bool { return isNetwork(target, e.err) }
func (e memberError) Is(target error) bool  { return isNetwork(target, e.err) }
