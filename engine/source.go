package engine

import (
	"cmp"
	"context"
	"crypto/md5"
	"fmt"
	"runtime"
	"slices"
	"strings"

	"downloader/db"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/route"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/content"
	"downloader/internal/relpath"
)

const loadsAtOnce = 32

// A source is a database's loose files, or one of its archives or packages. It either stands on its
// shard, which costs nothing, or is read and so becomes fresh.
type source struct {
	database   *database
	id         install.SourceID
	archive    *db.Archive
	pkg        *db.Package
	stale      bool // it must be read
	unfiltered bool // the filter has had its say on it as a whole
	deferred   bool // it is a package that a run which only looks would have had to fetch

	needs  []*source // packages that go in first
	depth  int
	opened *openedPackage

	listing *db.Listing // set once it is fresh
	routes  *route.Source
	err     error
}

// nothing is the listing of a source that its database no longer has.
var nothing = &db.Listing{}

func (d *database) sortSources() {
	slices.SortFunc(d.sources, func(a, b *source) int { return strings.Compare(a.id.Name, b.id.Name) })
}

func (d *database) source(name string) *source {
	for _, s := range d.sources {
		if s.id.Name == name {
			return s
		}
	}
	d.sources = append(d.sources, &source{database: d, id: install.SourceID{Database: d.ID, Name: name}, stale: true})
	return d.sources[len(d.sources)-1]
}

// listSources matches a parsed database with the sources that the state has for it.
func (r *run) listSources(d *database) {
	for _, s := range d.sources {
		s.listing = nothing
	}
	d.source("").listing = d.parsed.Loose
	for _, archive := range d.parsed.Archives {
		s := d.source(install.ArchiveSource(cmp.Or(archive.ID, "?")))
		if s.archive, s.listing, s.err = archive, archive.Inline, archive.Problem; s.err != nil {
			s.listing = nil
		} else if state := r.Card.Head.Source(s.id); state == nil || state.Identity != s.identity() {
			s.stale = true
		}
	}
	r.listPackages(d)
	d.sortSources()
}

// identity is equal in two runs only if the source's shard can stand in for reading it.
func (s *source) identity() string {
	var identity string
	switch {
	case s.pkg != nil:
		identity = s.pkg.Identity()
	case s.archive != nil && s.archive.Summary != nil:
		identity = s.archive.Identity() + s.database.filter.Identity()
	default:
		return ""
	}
	return content.Sum(md5.Sum([]byte(identity))).String()
}

func (s *source) unread() bool { return s.stale && s.listing == nil && s.err == nil && !s.deferred }

// archiveID is the name under which events speak of the source; "" for loose files.
func (s *source) archiveID() string {
	_, id, _ := strings.Cut(s.id.Name, "/")
	return id
}

// readStale reads every stale source of the selected databases, and first the database where it must.
func (r *run) readStale(ctx context.Context) {
	inParallel(r.selected(), loadsAtOnce, func(d *database) {
		if d.parsed == nil && d.err == nil && slices.ContainsFunc(d.sources, (*source).unread) {
			r.open(ctx, d, false)
		}
	})
	r.choosePackages(ctx)
	var archives, packages []*source
	for _, d := range r.selected() {
		for _, s := range d.sources {
			switch {
			case d.parsed == nil || !s.unread():
			case s.pkg == nil:
				archives = append(archives, s)
			case r.changes == nil:
				s.deferred, d.pending = true, true
			default:
				packages = append(packages, s)
			}
		}
	}
	parsing := make(chan struct{}, runtime.GOMAXPROCS(0)) // More at once would only cost memory.
	inParallel(archives, loadsAtOnce, func(s *source) { s.listing, s.err = r.readSummary(ctx, s, parsing) })
	r.readPackages(ctx, packages, parsing)
	r.failDependants()
}

func (r *run) readSummary(ctx context.Context, s *source, parsing chan struct{}) (*db.Listing, error) {
	summary := s.archive.Summary
	body := fetch.NewSpool(&summary.Content, db.MaxBytes, r.Card.Scratch())
	defer body.Close()
	err := r.download(ctx, s.database, *summary, body)
	var listing *db.Listing
	if err == nil {
		parsing <- struct{}{}
		listing, err = s.database.parsed.ParseSummary(s.archive, body, body.Size())
		<-parsing
	}
	if err != nil {
		return nil, fmt.Errorf("its summary failed: %w", err)
	}
	return listing, nil
}

// download fetches something that has a hash, from the mirror if that has it.
func (r *run) download(ctx context.Context, d *database, blob db.Blob, sink fetch.Sink) (err error) {
	for _, request := range r.requests(d, blob) {
		if _, err = r.Client.Download(ctx, request, sink); err == nil {
			break
		}
	}
	return err
}

func (r *run) requests(d *database, blob db.Blob) []fetch.Request {
	if mirror := r.mirror(); mirror != nil {
		return []fetch.Request{mirror(blob.Content.MD5), d.request(blob.URL)}
	}
	return []fetch.Request{d.request(blob.URL)}
}

// wants applies the filter to a fresh source, places what is left, and adds the folders above it.
func (r *run) wants(s *source) []plan.Want {
	entries := s.listing.Entries
	wants := make([]plan.Want, 0, len(entries))
	folders := map[install.Location]bool{}
	for i := range entries {
		e := &entries[i]
		if keep, _ := s.database.filter.Judge(e.Tags); !keep && !s.unfiltered {
			continue
		}
		want := plan.Want{Entry: e}
		if e.Problem == nil {
			want.Drive = r.Card.Enrol(r.placer.place(e))
		}
		if e.Folder && e.Problem == nil {
			folders[install.Location{Drive: want.Drive, Path: e.Path}] = true
		}
		wants = append(wants, want)
	}
	for _, want := range wants {
		for parent := range relpath.Parents(want.Entry.Path) {
			at := install.Location{Drive: want.Drive, Path: parent}
			if folders[at] || want.Entry.Problem != nil {
				break
			}
			folders[at] = true
			wants = append(wants, plan.Want{Entry: &db.Entry{Path: parent, Folder: true}, Drive: want.Drive})
		}
	}
	return wants
}
