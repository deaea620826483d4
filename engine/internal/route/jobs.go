package route

import (
	"cmp"
	"context"
	"io"
	"slices"

	"downloader/engine/internal/catalog"
	"downloader/engine/internal/packages"
	"downloader/engine/internal/plan"
	"downloader/fetch"
	"downloader/formats"
	"downloader/install"
	"downloader/internal/archive/filetype"
	"downloader/internal/content"
)

// A target is one install that wants a Job's content.
type target struct {
	*plan.Action
	source *source
}

// A source is what the targets of one listing share.
type source struct {
	*catalog.Source
	archive  *Archive // nil for loose files
	mirrored *Archive // the mirror's copy of it
}

func (t target) hasURL() bool                 { return t.source.Listing.HasURL(t.Entry) }
func (t target) sameSource(other target) bool { return t.source == other.source }

// member is the target's name in its source's archive, and a second guess at that.
func (t target) member() (name, or string) {
	if descriptor := t.source.Archive; descriptor != nil {
		or = descriptor.ImpliedMember(t.Entry)
	}
	return t.Entry.Member, cmp.Or(or, t.Entry.Member)
}

// jobs joins installs of equal content.
func (r Router) jobs(ctx context.Context, installs []*plan.Action, ledger *plan.Ledger) ([]*Job, error) {
	var jobs []*Job
	bySum, sources := make(map[content.Sum]*Job, len(installs)), map[int]*source{}
	for _, a := range installs {
		wanted := a.Entry.Content
		job := bySum[wanted.MD5]
		if job == nil || !sameDemands(job.content, wanted) {
			job = &Job{content: wanted}
			jobs, bySum[wanted.MD5] = append(jobs, job), job
		}
		if sources[a.Source] == nil {
			sources[a.Source] = r.newSource(ctx, r.Sources[a.Source])
		}
		job.targets = append(job.targets, target{a, sources[a.Source]})
	}
	bases := map[content.Sum]string{}
	for _, job := range jobs {
		for _, f := range job.targets[0].Entry.Frames.All() {
			if f.From != nil {
				bases[f.From.MD5] = ""
			}
		}
	}
	err := r.findOnCard(ledger, bySum, bases)
	for _, job := range jobs {
		job.findShortcuts(ctx, bases)
	}
	return jobs, err
}

func (job *Job) findShortcuts(ctx context.Context, bases map[content.Sum]string) {
	first := job.targets[0]
	if first.source.Opened != nil { // Its bytes are at hand.
		return
	}
	if found := first.source.Database.Origin.Shortcuts(ctx, job.content, first.Entry.Frames, func(sum content.Sum) string { return bases[sum] }); found != nil {
		job.shortcuts = new(found)
	}
}

// sameDemands keeps an entry with a SHA-256 from being served by bytes that were checked without it.
func sameDemands(a, b content.ID) bool {
	return a.Matches(b) && (a.SHA256 == nil) == (b.SHA256 == nil) && a.Size == b.Size
}

func (r Router) newSource(ctx context.Context, from *catalog.Source) *source {
	s, origin := &source{Source: from}, from.Database.Origin
	switch {
	case from.Opened != nil:
		s.archive = &Archive{Name: "the package " + from.Package.ID, Ready: from.Opened}
	case from.Archive != nil:
		s.archive = r.newArchive(ctx, from, origin.AtPublisher(from.Archive.File.URL))
		if origin.HasMirror() {
			s.mirrored = r.newArchive(ctx, from, origin.AtMirror(from.Archive.File.Content.MD5))
			s.mirrored.Mirror = true
		}
	}
	return s
}

func (r Router) newArchive(ctx context.Context, s *catalog.Source, request fetch.Request) *Archive {
	descriptor := s.Archive
	a := &Archive{
		Request: request, Content: descriptor.File.Content, Index: filetype.Of(descriptor.Format).Index,
		Name: "the archive " + descriptor.ID, Description: descriptor.Description,
		Open: func(file io.ReaderAt, size int64) (formats.Archive, error) {
			return packages.OpenArchive(ctx, descriptor, file, size, s.Database.Origin, r.Card.Scratch)
		},
	}
	for i := range s.Entries() {
		e := &s.Listing.Entries[i]
		a.MemberCount, a.NameBytes, a.UnpackedBytes = a.MemberCount+1, a.NameBytes+int64(len(e.Member)), a.UnpackedBytes+e.Content.Size
	}
	if !descriptor.Selective {
		a.Listed = func() map[string]bool { return listedMembers(s) }
	}
	return a
}

func listedMembers(s *catalog.Source) map[string]bool {
	listed := make(map[string]bool, len(s.Entries()))
	for i := range s.Entries() {
		e := &s.Listing.Entries[i]
		listed[e.Member], listed[s.Archive.ImpliedMember(e)] = true, true
	}
	return listed
}

// findOnCard gives each job the tracked files that should have its content already, and each of
// the patches' bases one such file.
func (r Router) findOnCard(ledger *plan.Ledger, jobs map[content.Sum]*Job, bases map[content.Sum]string) error {
	if len(jobs) == 0 {
		return nil
	}
	const enough = 2
	return ledger.EachRow(r.Card.Scan, func(row *install.Row) {
		if known, wanted := bases[row.Installed.MD5]; wanted && (known == "" || !row.Suspect) && r.Card.Present(row.Drive) {
			bases[row.Installed.MD5] = r.Card.Path(row.Location)
		}
		job := jobs[row.Installed.MD5]
		if job != nil && len(job.copies) < enough && !row.Suspect && !row.Installed.Link && r.Card.Present(row.Drive) && !wantedAt(job, row.Location) {
			job.copies = append(job.copies, r.Card.Path(row.Location))
		}
	})
}

// wantedAt spots the record of a file that has gone missing. A few targets are enough to look at.
func wantedAt(job *Job, at install.Location) bool {
	return slices.ContainsFunc(job.targets[:min(len(job.targets), 64)], func(t target) bool { return t.Location == at })
}
