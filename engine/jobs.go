package engine

import (
	"cmp"
	"context"
	"io"
	"slices"
	"strings"

	"downloader/db"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/route"
	"downloader/fetch"
	"downloader/formats"
	"downloader/formats/asar"
	"downloader/install"
	"downloader/internal/address"
	"downloader/internal/container"
	"downloader/internal/content"
)

// jobs joins installs of equal content. Their targets act through a.
func (a *applier) jobs(installs []*plan.Action) ([]*route.Job, error) {
	var jobs []*route.Job
	bySum := make(map[content.Sum]*route.Job, len(installs))
	for _, action := range installs {
		s, entry := a.sources[action.Source], action.Entry
		job := bySum[entry.Content.MD5]
		if job == nil || !sameDemands(job.Content, entry.Content) {
			job = &route.Job{Content: entry.Content}
			jobs, bySum[entry.Content.MD5] = append(jobs, job), job
		}
		job.Targets = append(job.Targets, &target{a, action})
		if s.routes == nil {
			s.routes = a.routes(a.ctx, s)
		}
	}
	return jobs, a.findCopies(a.work, bySum)
}

// sameDemands keeps an entry with a SHA-256 from being served by bytes that were checked without it.
func sameDemands(a, b content.ID) bool {
	return a.Matches(b) && (a.SHA256 == nil) == (b.SHA256 == nil) && a.Size == b.Size
}

// routes describes where a source's content is, at its publisher and in the mirror.
func (r *run) routes(ctx context.Context, s *source) *route.Source {
	if s.opened != nil {
		return &route.Source{Archive: &route.Archive{Name: "the package " + s.pkg.ID, Ready: s.opened.archive}}
	}
	routes := &route.Source{Reach: s.database.memo.Reach, Mirror: r.mirror()}
	if s.archive == nil {
		return routes
	}
	describe := func(request fetch.Request, mirror bool) *route.Archive {
		a := &route.Archive{
			Request: request, Mirror: mirror, Content: s.archive.File.Content,
			Name: "the archive " + s.archive.ID, Description: s.archive.Description,
			Index: map[string]route.Index{"zip": route.IndexAtEnd, "asar": route.IndexAtStart}[s.archive.Format],
			Open: func(file io.ReaderAt, size int64) (formats.Archive, error) {
				archive, err := container.Open(s.archive.Format, file, size)
				if packed, ok := archive.(*asar.Archive); ok {
					packed.Unpacked = func(m asar.Outside) (io.ReadCloser, error) {
						return r.downloadOutside(ctx, s.database, s.archive.File, m)
					}
				}
				return archive, cmp.Or(err, container.CheckSigner(archive, s.archive.ExtensionID))
			},
		}
		for i := range s.listing.Entries {
			e := &s.listing.Entries[i]
			a.MemberCount, a.NameBytes, a.UnpackedBytes = a.MemberCount+1, a.NameBytes+int64(len(e.Member)), a.UnpackedBytes+e.Content.Size
		}
		if !s.archive.Selective {
			a.Listed = func() map[string]bool { return listedMembers(s.archive, s.listing) }
		}
		return a
	}
	routes.Archive = describe(s.database.request(s.archive.File.URL), false)
	if routes.Mirror != nil {
		routes.Mirrored = describe(routes.Mirror(s.archive.File.Content.MD5), true)
	}
	return routes
}

func listedMembers(archive *db.Archive, listing *db.Listing) map[string]bool {
	listed := make(map[string]bool, len(listing.Entries))
	for i := range listing.Entries {
		listed[listing.Entries[i].Member], listed[archive.ImpliedMember(&listing.Entries[i])] = true, true
	}
	return listed
}

// findCopies gives each job the tracked files that should have its content already.
func (r *run) findCopies(w *work, jobs map[content.Sum]*route.Job) error {
	if len(jobs) == 0 {
		return nil
	}
	const enough = 2
	return w.eachRow(r.Card, func(row *install.Row) {
		job := jobs[row.Installed.MD5]
		if job != nil && len(job.Copies) < enough && !row.Suspect && !row.Installed.Link && r.Card.Present(row.Drive) && !wantedAt(job, row.Location) {
			job.Copies = append(job.Copies, r.Card.Path(row.Location))
		}
	})
}

// wantedAt spots the record of a file that has gone missing. A few targets are enough to look at.
func wantedAt(job *route.Job, at install.Location) bool {
	return slices.ContainsFunc(job.Targets[:min(len(job.Targets), 64)], func(t route.Target) bool { return t.At() == at })
}

// objectPath is where a mirror keeps content.
func objectPath(sum content.Sum) string {
	digits := sum.String()
	return "objects/" + digits[:2] + "/" + digits
}

// mirror returns how to ask the user's mirror for content, or nil if there is none.
func (e *Engine) mirror() func(content.Sum) fetch.Request {
	root, err := address.Locate(e.Config.Mirror)
	if e.Config.Mirror == "" || err != nil {
		return nil
	}
	prefix := strings.TrimSuffix(root.String(), "/") + "/"
	return func(sum content.Sum) fetch.Request {
		return fetch.Request{URL: prefix + objectPath(sum), Reach: address.Local}
	}
}
