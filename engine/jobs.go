package engine

import (
	"io"
	"slices"
	"strings"

	"downloader/db"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/route"
	"downloader/fetch"
	"downloader/formats"
	"downloader/install"
	"downloader/internal/address"
	"downloader/internal/container"
	"downloader/internal/content"
)

// jobs joins installs of equal content and lists every route to each.
func (r *run) jobs(w *work, installs []*plan.Action, newTarget func(*plan.Action) route.Target) ([]*route.Job, error) {
	var jobs []*route.Job
	bySum := make(map[content.Sum]*route.Job, len(installs))
	archives := map[*source][]*route.Archive{}
	for _, action := range installs {
		s, entry := w.sources[action.Source], action.Entry
		job := bySum[entry.Content.MD5]
		if job == nil || !sameDemands(job.Content, entry.Content) {
			job = &route.Job{Content: entry.Content}
			jobs, bySum[entry.Content.MD5] = append(jobs, job), job
			if mirrored, ok := r.mirrorRequest(entry.Content.MD5); ok {
				job.Links = append(job.Links, route.Link{Request: mirrored, Mirror: true})
			}
		}
		job.Targets = append(job.Targets, newTarget(action))
		if url := s.listing.URL(entry); url != "" {
			job.AddLink(route.Link{Request: s.database.request(url)})
		}
		if s.archive != nil && archives[s] == nil {
			archives[s] = r.archiveRoutes(s)
		}
		for _, archive := range archives[s] {
			job.Members = append(job.Members, route.Member{Archive: archive, Name: entry.Member, Or: s.archive.ImpliedMember(entry)})
		}
	}
	return jobs, r.findCopies(w, bySum)
}

// sameDemands keeps an entry with a SHA-256 from being served by bytes that were checked without it.
func sameDemands(a, b content.ID) bool {
	return a.Matches(b) && (a.SHA256 == nil) == (b.SHA256 == nil) && a.Size == b.Size
}

// archiveRoutes describes a source's archive, as the mirror has it and as its publisher does.
func (r *run) archiveRoutes(s *source) []*route.Archive {
	describe := func(request fetch.Request, mirror bool) *route.Archive {
		a := &route.Archive{
			Request: request, Mirror: mirror, Content: s.archive.File.Content,
			Name: "the archive " + s.archive.ID, Description: s.archive.Description, Index: route.IndexAtEnd,
			Open: func(file io.ReaderAt, size int64) (formats.Archive, error) {
				return container.Open(s.archive.Format, file, size)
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
	routes := []*route.Archive{describe(s.database.request(s.archive.File.URL), false)}
	if mirrored, ok := r.mirrorRequest(s.archive.File.Content.MD5); ok {
		routes = append(routes, describe(mirrored, true))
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
	for i, outcome := range w.Outcomes() {
		rows := outcome.Rows
		if s := w.sources[i]; s.listing == nil {
			var err error
			if rows, _, err = r.Card.Rows(s.id); err != nil {
				return err
			}
		}
		for _, row := range rows {
			job := jobs[row.Installed.MD5]
			if job != nil && len(job.Copies) < enough && !row.Suspect && !row.Installed.Link && r.Card.Present(row.Drive) && !wantedAt(job, row.Location) {
				job.Copies = append(job.Copies, r.Card.Path(row.Location))
			}
		}
	}
	return nil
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

func (r *run) mirrorRequest(sum content.Sum) (fetch.Request, bool) {
	if r.Config.Mirror == "" {
		return fetch.Request{}, false
	}
	root, err := address.Locate(r.Config.Mirror)
	if err != nil {
		return fetch.Request{}, false
	}
	return fetch.Request{URL: strings.TrimSuffix(root.String(), "/") + "/" + objectPath(sum), Reach: address.Local}, true
}
