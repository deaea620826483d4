package engine

import (
	"context"
	"crypto/md5"
	"fmt"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"downloader/db"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/route"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/content"
	"downloader/internal/relpath"
)

const (
	archivePrefix = "archive/"
	loadsAtOnce   = 32
)

// A source is a database's loose files or one of its archives. It either stands on its
// shard, which costs nothing, or is read and so becomes fresh.
type source struct {
	database *database
	id       install.SourceID
	archive  *db.Archive
	stale    bool // it must be read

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
		s := d.source(archivePrefix + archive.ID)
		if s.archive, s.listing, s.err = archive, archive.Inline, archive.Problem; s.err != nil {
			s.listing = nil
		} else if state := r.Card.Head.Source(s.id); state == nil || state.Identity != s.identity() {
			s.stale = true
		}
	}
	d.sortSources()
}

// identity is equal in two runs only if the source's shard can stand in for reading it.
func (s *source) identity() string {
	if s.archive == nil || s.archive.Summary == nil {
		return ""
	}
	return content.Sum(md5.Sum([]byte(s.archive.Identity() + s.database.filter.Identity()))).String()
}

func (s *source) unread() bool { return s.stale && s.listing == nil && s.err == nil }

// archiveID is the name under which events speak of the source; "" for loose files.
func (s *source) archiveID() string {
	_, id, _ := strings.Cut(s.id.Name, "/")
	return id
}

// readStale reads every stale source of the selected databases, and first the database where it must.
func (r *run) readStale(ctx context.Context) {
	r.eachSelected(func(d *database) {
		if d.parsed == nil && d.err == nil && slices.ContainsFunc(d.sources, (*source).unread) {
			r.open(ctx, d, false)
		}
	})
	var loads errgroup.Group
	loads.SetLimit(loadsAtOnce)
	parsing := make(chan struct{}, runtime.GOMAXPROCS(0)) // More at once would only cost memory.
	for _, d := range r.selected() {
		for _, s := range d.sources {
			if d.parsed != nil && s.unread() {
				loads.Go(func() error {
					s.listing, s.err = r.readSummary(ctx, s, parsing)
					return nil
				})
			}
		}
	}
	_ = loads.Wait()
}

func (r *run) eachSelected(work func(*database)) {
	var group errgroup.Group
	group.SetLimit(loadsAtOnce)
	for _, d := range r.selected() {
		group.Go(func() error { work(d); return nil })
	}
	_ = group.Wait()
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
	if mirror := r.mirror(); mirror != nil {
		if _, err := r.Client.Download(ctx, mirror(blob.Content.MD5), sink); err == nil {
			return nil
		}
	}
	_, err = r.Client.Download(ctx, d.request(blob.URL), sink)
	return err
}

// wants applies the filter to a fresh source, places what is left, and adds the folders above it.
func (r *run) wants(s *source) []plan.Want {
	entries := s.listing.Entries
	wants := make([]plan.Want, 0, len(entries))
	folders := map[install.Location]bool{}
	for i := range entries {
		e := &entries[i]
		if keep, _ := s.database.filter.Judge(e.Tags); !keep {
			continue
		}
		want := plan.Want{Entry: e}
		if e.Problem == nil {
			want.Drive = r.placer.enrol(e)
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
