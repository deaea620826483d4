package route

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"sync"

	"downloader/engine/event"
	"downloader/engine/internal/packages"
	"downloader/fetch"
	"downloader/formats"
	"downloader/install"
	"downloader/internal/archive/filetype"
	"downloader/internal/content"
	"downloader/internal/limits/memory"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
)

// An Archive is a file that holds the content of many jobs.
type Archive struct {
	fetch.Request
	Content     content.ID
	Mirror      bool
	Name        string // for messages
	Description string
	Open        func(file io.ReaderAt, size int64) (formats.Archive, error)

	// Ready is the archive already opened, if it is on this machine.
	Ready *packages.Opened

	// Index says where the format keeps its index, if members can be read by range.
	Index filetype.Index
	// The summary's totals, from which the cost of ranges is estimated.
	MemberCount, NameBytes, UnpackedBytes int64
	// Listed is set for an archive whose summary should name every member, and returns those names.
	Listed func() map[string]bool

	announce, warnUnlisted, warnFallback sync.Once
}

func (a *Archive) hasRanges() bool { return a.Index != filetype.NoIndex && a.Content.Size > 0 }

// indexSize guesses from the summary. A guess that falls short costs one more request.
func (a *Archive) indexSize() int64 {
	const spare = 8 << 10
	if a.Index == filetype.IndexAtStart {
		const asarEntry = 230 // mostly its two hashes
		return min(a.Content.Size, a.MemberCount*asarEntry+a.NameBytes+spare)
	}
	const usualExtra = 24 // the time stamps that most packers add
	return min(a.Content.Size, a.MemberCount*(directoryEntry+usualExtra)+a.NameBytes+spare)
}

// A visit is one opening of an archive, for one batch.
type visit struct {
	*fetcher
	batch
	reader formats.Archive
	remote *fetch.Remote   // nil if the archive was fetched whole
	whole  *install.Staged // nil if it is read by range
	file   *os.File
	group  group
}

func (f *fetcher) archiveTask(b batch) task {
	v := &visit{fetcher: f, batch: b, group: group{fetcher: f, pending: len(b.attempts)}}
	size := b.archive.Content.Size
	if b.attempts[0].way.kind == byRange {
		// Opening waits its turn like a span, and the spans then go first, so few indexes are in memory at once.
		size = max(b.archive.indexSize(), min(b.unpackedBytes(), longestSpan))
	}
	return task{hostOf(b.archive.URL), size, true, func(func()) { v.run() }}
}

// request is for the batch's archive, and is patient if any of its jobs is.
func (b batch) request() fetch.Request {
	request := b.archive.Request
	for _, a := range b.attempts {
		request = a.withPatience(request)
	}
	return request
}

func (b batch) unpackedBytes() (bytes int64) {
	for _, a := range b.attempts {
		bytes += a.job.content.Size
	}
	return bytes
}

func (v *visit) run() {
	if v.ctx.Err() != nil {
		return
	}
	v.archive.announce.Do(func() { v.emit(event.Extracting{Description: v.archive.Description}) })
	err := v.obtain()
	if err == nil && v.remote == nil {
		defer v.awaitTurn()()
	}
	if err == nil {
		err = v.open()
	}
	if err != nil {
		v.close()
		// If the server has no such file or the whole of it is bad, no other way into it is worth a try.
		hopeless := v.whole != nil || fetch.IsMissing(err)
		for _, a := range v.attempts {
			v.end(a, nil, archiveError{v.archive.Name, err}, hopeless)
		}
		return
	}
	wanted := v.match()
	if v.remote == nil {
		defer v.close()
		v.extract(wanted)
		return
	}
	spans := joinSpans(v.reader.Members(), wanted)
	tasks := make([]task, len(spans))
	for i, s := range spans {
		tasks[i] = task{hostOf(v.archive.URL), s.end - s.start, true, func(func()) {
			window := v.remote.Window(s.start, s.end)
			defer window.Close()
			v.extract(s.wanted)
		}}
	}
	v.lanes.add(true, tasks...)
}

// awaitTurn bounds the archives on this machine that are open at once, with their files, indexes and windows.
func (v *visit) awaitTurn() (release func()) {
	a := v.archive
	if a.Ready != nil && a.Ready.HasWindow || a.Ready == nil && a.Index == filetype.NoIndex {
		endWindow := memory.AwaitWindow()
		endTurn := v.lanes.awaitUnpacking()
		return func() { endTurn(); endWindow() }
	}
	return v.lanes.awaitUnpacking()
}

// obtain fetches the archive, or the part of it that has the index.
func (v *visit) obtain() (err error) {
	a := v.archive
	if a.Ready != nil {
		return nil
	}
	if v.attempts[0].way.kind == byRange {
		start := int64(0)
		if a.Index == filetype.IndexAtEnd {
			start = a.Content.Size - a.indexSize()
		}
		v.remote, err = v.client.OpenRemote(v.ctx, v.request(), a.Content.Size, start, start+a.indexSize(), v.stageWhole)
	} else {
		var sink fetch.Sink
		if sink, err = v.stageWhole(); err == nil {
			_, err = v.client.Download(v.ctx, v.request(), sink)
		}
	}
	return err
}

func (v *visit) open() (err error) {
	switch a := v.archive; {
	case a.Ready != nil:
		v.reader = a.Ready.Archive
	case v.remote != nil:
		v.reader, err = a.Open(v.remote, a.Content.Size)
	default:
		if v.file, err = os.Open(v.whole.Path()); err == nil {
			v.reader, err = a.Open(v.file, v.whole.Size())
		}
	}
	return err
}

// stageWhole makes room for the archive beside its members. Its bytes count as theirs in the progress.
func (v *visit) stageWhole() (sink fetch.Sink, err error) {
	if v.whole, err = v.staging.Stage(v.ctx, v.attempts[0].job.waiting()[0].Location, v.archive.Content); err != nil {
		return nil, err
	}
	scale := float64(v.unpackedBytes()) / float64(max(v.archive.Content.Size, 1)) * 0.8
	next, passed := 0, int64(0)
	return fetch.Counting(v.whole, func(int64) {
		for ; next < len(v.attempts); next++ {
			job, due := v.attempts[next].job, int64(float64(v.whole.Size())*scale)-passed
			v.meter.reach(job, due)
			if due < job.content.Size {
				return
			}
			passed += job.content.Size
		}
	}), nil
}

func (v *visit) close() {
	if v.archive.Ready != nil {
		v.archive.Ready.Rest()
	}
	if v.file != nil {
		_ = v.file.Close()
	}
	switch {
	case v.whole == nil:
	case v.file == nil || v.ctx.Err() != nil:
		v.whole.Suspend()
	default:
		v.whole.Discard()
	}
}

// match finds the member of each attempt, and ends those that have none.
func (v *visit) match() map[int]attempt {
	members := v.reader.Members()
	find := newFinder(members)
	wanted := make(map[int]attempt, len(v.attempts))
	for _, a := range v.attempts {
		name, or := a.job.targets[a.way.index].member()
		i, found := find(name)
		if !found {
			i, found = find(or)
		}
		switch rival, taken := wanted[i]; {
		case !found:
			v.end(a, nil, memberError{v.archive.Name, errors.New("the archive does not have it")}, true)
		case taken: // The summary gives one member two hashes, so at most one is right.
			if members[i].Size == a.job.content.Size {
				wanted[i], a = a, rival
			}
			v.end(a, nil, memberError{v.archive.Name, errors.New("the summary gives its member two different hashes")}, true)
		default:
			wanted[i] = a
		}
	}
	if v.archive.Listed != nil {
		v.archive.warnUnlisted.Do(v.reportUnlisted)
	}
	return wanted
}

// newFinder looks members up by exact name, and failing that as a forgiving disk would.
func newFinder(members []formats.Member) func(name string) (int, bool) {
	exact := make(map[string]int, len(members))
	for i, m := range members {
		if m.Kind != formats.Folder {
			exact[m.Name] = i
		}
	}
	loose := sync.OnceValue(func() map[string]int {
		loose := make(map[string]int, len(exact))
		for i, m := range members {
			for _, name := range []string{m.Alias, m.Name} {
				if name != "" && m.Kind != formats.Folder {
					loose[looseName(name)] = i
				}
			}
		}
		return loose
	})
	return func(name string) (int, bool) {
		i, found := exact[name]
		if !found {
			i, found = loose()[looseName(name)]
		}
		return i, found
	}
}

func looseName(name string) string {
	return relpath.Key(path.Clean("/" + strings.ReplaceAll(name, `\`, "/")))
}

func (v *visit) reportUnlisted() {
	listed := v.archive.Listed()
	var unlisted []string
	for _, m := range v.reader.Members() {
		if m.Kind != formats.Folder && !listed[m.Name] && !listed[m.Alias] {
			unlisted = append(unlisted, m.Name)
		}
	}
	if len(unlisted) > 0 {
		v.emit(event.Warning{Code: "unlisted_members", Message: fmt.Sprintf("%s has %s that its summary does not list, such as %q; they are not written",
			v.archive.Name, text.Count(len(unlisted), "member"), text.Shorten(unlisted[0]))})
	}
}

// extract stages the wanted members, and ends every one of their attempts.
func (v *visit) extract(wanted map[int]attempt) {
	err := v.reader.Extract(slices.Collect(maps.Keys(wanted)), func(members []int, body io.Reader) error {
		for n, i := range members {
			a := wanted[i]
			delete(wanted, i)
			if n > 0 { // Jobs differ in their hashes, and these members do not.
				v.end(a, nil, memberError{v.archive.Name, errors.New("the summary gives its content two different hashes")}, true)
			} else {
				v.take(a, body)
			}
		}
		return v.ctx.Err()
	})
	for _, a := range wanted {
		v.end(a, nil, archiveError{v.archive.Name, cmp.Or(err, errors.New("it lacks content that its index names"))}, v.remote == nil)
	}
}

func (v *visit) take(a attempt, body io.Reader) {
	v.start(a.job)
	staged, err := v.fill(a.job, func(sink fetch.Sink) error { return fetch.Fill(v.ctx, sink, body) })
	// A member that arrived intact but is the wrong one would be just as wrong in the whole archive.
	hopeless := v.remote == nil || errors.As(err, new(*content.MismatchError))
	if err != nil && !errors.As(err, new(*install.Error)) {
		err = memberError{v.archive.Name, err}
	}
	v.end(a, staged, err, hopeless && err != nil)
}

// end settles an attempt. hopeless rules out the other ways into the same archive.
func (v *visit) end(a attempt, staged *install.Staged, err error, hopeless bool) {
	for _, w := range a.job.untried() {
		if hopeless && a.job.archive(w) == v.archive {
			a.job.tried |= w.bit
		}
	}
	again := v.settle(a, staged, err)
	if again && hopeless && !v.archive.Mirror && !errors.As(err, new(*install.Error)) {
		v.archive.warnFallback.Do(func() {
			v.emit(event.Warning{Code: "archive_fallback", Message: fmt.Sprintf("%s: %v; fetching it another way", a.job.waiting()[0].Path, err)})
		})
	}
	v.group.ended(a.job, again)
}

// An archiveError is trouble with an archive as a whole, and so reads alike for all its members.
type archiveError struct {
	archive string
	err     error
}

func (e archiveError) Error() string { return e.archive + ": " + e.err.Error() }

// A memberError is trouble with one member.
type memberError archiveError

func (e memberError) Error() string { return "in " + e.archive + ": " + e.err.Error() }
func (e memberError) Cause() string { return "in " + e.archive + ": " + event.Cause(e.err) }
