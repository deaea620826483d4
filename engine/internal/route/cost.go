package route

import (
	"crypto/md5"
	"net/url"
	"slices"

	"downloader/engine/internal/origin"
	"downloader/fetch"
)

const (
	// A zip's directory has this much for each member, beside its name.
	directoryEntry = 46
	// mostAlternatives keeps the ways of a job within the bits of Job.tried.
	mostAlternatives = 8
)

type wayKind uint8

const (
	byNothing wayKind = iota // empty content
	byCopy
	byLink
	byRange
	byWhole
)

// A way is one route to a job's content.
type way struct {
	kind     wayKind
	mirror   bool
	index    int // into the job's copies or targets
	bit      uint64
	shortcut *origin.Shortcut // if the link leads to a frame
}

type attempt struct {
	job *Job
	way way
}

func (a attempt) host() string {
	if a.way.kind != byLink {
		return ""
	}
	return hostOf(a.request().URL)
}

// bytes is what an attempt moves if it serves its job alone.
func (a attempt) bytes() int64 {
	if a.way.shortcut != nil {
		return a.way.shortcut.Size
	}
	return a.job.content.Size
}

func (a attempt) request() fetch.Request {
	if a.way.shortcut != nil {
		return a.way.shortcut.Request
	}
	target := a.job.targets[a.way.index]
	if a.way.mirror {
		return a.withPatience(target.source.Database.Origin.AtMirror(a.job.content.MD5))
	}
	return target.source.Database.Origin.AtPublisher(target.source.Listing.URL(target.Entry))
}

// withPatience lets a request wait for the mirror, once that is the job's last hope.
func (a attempt) withPatience(request fetch.Request) fetch.Request {
	request.Impatient = request.Impatient && !a.job.patient
	return request
}

// archive is the one that a way leads into, or nil.
func (job *Job) archive(w way) *Archive {
	switch {
	case w.kind < byRange:
		return nil
	case w.mirror:
		return job.targets[w.index].source.mirrored
	}
	return job.targets[w.index].source.archive
}

func hostOf(rawURL string) string {
	if u, err := url.Parse(rawURL); err == nil {
		return u.Scheme + "://" + u.Host
	}
	return ""
}

// A batch is attempts that are made together: on one archive, or else each on its own.
type batch struct {
	archive  *Archive
	attempts []attempt
}

var emptySum = md5.Sum(nil)

// untried lists a job's remaining ways: the card, then the mirror, then the publisher.
func (job *Job) untried() []way {
	ways, bit := make([]way, 0, 4), uint64(1)
	addWay := func(w way) {
		w.bit = bit
		if job.tried&bit == 0 {
			ways = append(ways, w)
		}
		bit <<= 1
	}
	add := func(kind wayKind, index int, mirror bool) { addWay(way{kind: kind, mirror: mirror, index: index}) }
	var shortcuts []origin.Shortcut
	if job.shortcuts != nil {
		shortcuts = *job.shortcuts
	}
	if job.content.MD5 == emptySum {
		add(byNothing, 0, false)
	}
	for i := range min(len(job.copies), mostAlternatives) {
		add(byCopy, i, false)
	}
	targets := job.targets[:min(len(job.targets), mostAlternatives)]
	for _, mirror := range []bool{true, false} {
		for i, target := range targets {
			archive := job.archive(way{kind: byWhole, mirror: mirror, index: i})
			if archive != nil && !slices.ContainsFunc(targets[:i], target.sameSource) {
				if archive.hasRanges() {
					add(byRange, i, mirror)
				}
				add(byWhole, i, mirror)
			}
		}
		for i := range shortcuts {
			if shortcuts[i].AtMirror == mirror {
				addWay(way{kind: byLink, mirror: mirror, shortcut: &shortcuts[i]})
			}
		}
		for i, target := range targets {
			if mirror && i == 0 && target.source.Database.Origin.HasMirror() || !mirror && target.hasURL() {
				add(byLink, i, mirror)
			}
		}
	}
	return ways
}

// choose picks the next way for each job, and marks it as tried.
func choose(jobs []*Job) []batch {
	var lone [byLink + 1]batch
	var archives []*Archive
	wanted := map[*Archive][]*Job{}
	for _, job := range jobs {
		first := job.untried()[0]
		if first.kind <= byLink {
			lone[first.kind].attempts = append(lone[first.kind].attempts, attempt{job, first})
			continue
		}
		archive := job.archive(first)
		if wanted[archive] == nil {
			archives = append(archives, archive)
		}
		wanted[archive] = append(wanted[archive], job)
	}
	batches := lone[:]
	for _, archive := range archives {
		batches = append(batches, archive.cheapest(wanted[archive]))
	}
	for _, b := range batches {
		for _, a := range b.attempts {
			a.job.tried |= a.way.bit
		}
	}
	return slices.DeleteFunc(batches, func(b batch) bool { return len(b.attempts) == 0 })
}

// cheapest prices the ways that are open to all of an archive's wanted members.
func (a *Archive) cheapest(jobs []*Job) batch {
	var best batch
	var bestPrice int64
	for _, kind := range []wayKind{byWhole, byRange, byLink} {
		b := batch{archive: a, attempts: a.attempts(jobs, kind)}
		if kind == byLink {
			b.archive = nil
		}
		if len(b.attempts) < len(jobs) {
			continue
		}
		bytes, requests := b.cost()
		switch kind {
		case byWhole:
			bytes += bytes / 4 // It is written to the card and read back.
		case byRange:
			bytes += b.unresumableBytes() / 2
		}
		if price := bytes + requests*origin.RequestPrice; best.attempts == nil || price < bestPrice {
			best, bestPrice = b, price
		}
	}
	if best.attempts == nil { // The jobs have each failed in another way.
		for _, job := range jobs {
			best.attempts = append(best.attempts, attempt{job, job.untried()[0]})
		}
		best.archive = a
	}
	return best
}

func (a *Archive) attempts(jobs []*Job, kind wayKind) []attempt {
	attempts := make([]attempt, 0, len(jobs))
	for _, job := range jobs {
		ways := job.untried()
		at := slices.IndexFunc(ways, func(w way) bool {
			// A mirror keeps archives whole, so it is not asked for their members first.
			return w.kind == kind && (kind == byLink && !a.Mirror && !w.mirror || job.archive(w) == a)
		})
		if at < 0 {
			break
		}
		attempts = append(attempts, attempt{job, ways[at]})
	}
	return attempts
}

// unresumableBytes is what a lost run would waste: a member cannot be resumed in the next run, as a whole archive can.
func (b batch) unresumableBytes() (bytes int64) {
	for _, a := range b.attempts {
		if a.job.content.Size > longestSpan {
			bytes += min(a.job.content.Size, b.archive.Content.Size)
		}
	}
	return bytes
}

// cost estimates what a batch moves over the network.
func (b batch) cost() (bytes, requests int64) {
	count := int64(len(b.attempts))
	for _, a := range b.attempts {
		bytes += a.bytes()
	}
	a := b.archive
	switch b.attempts[0].way.kind {
	case byLink:
		return bytes, count
	case byWhole:
		return a.Content.Size, 1
	case byRange:
		if a.UnpackedBytes > a.Content.Size {
			bytes = int64(float64(bytes) * float64(a.Content.Size) / float64(a.UnpackedBytes))
		}
		// Members that lie close together share a request, and the gaps are read too.
		index := a.indexSize()
		if rest := a.Content.Size - index; bytes+count*origin.RequestPrice > rest {
			return a.Content.Size, 2
		}
		return index + bytes, 1 + count
	}
	return 0, 0
}
