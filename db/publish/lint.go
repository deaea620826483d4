package publish

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/url"
	"slices"
	"strings"
	"sync"

	"downloader/db"
	"downloader/formats/asar"
	"downloader/internal/address"
	"downloader/internal/archive/filetype"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
	"downloader/internal/trust/secrets"
)

// A Finding is one thing wrong with a database.
type Finding struct {
	Severity string `key:"severity"` // "error", or "warning" for what still installs
	Where    string `key:"path"`
	Problem  string `key:"message"`
}

// Name makes a Finding an event.
func (Finding) Name() string { return "lint" }

// IsError reports whether the Finding fails the database.
func (f Finding) IsError() bool { return f.Severity == "error" }

// A Fetch hands use the verified content of a blob.
type Fetch func(ctx context.Context, blob db.Blob, use func(file io.ReaderAt, size int64) error) error

// A Linter names every problem of one database.
type Linter struct {
	URL   *url.URL
	Reach address.Reach
	// Fetch gets summaries, and with Online everything else. Without Online, a summary that it cannot get is only noted.
	Fetch  Fetch
	Online bool
	// Unpacked gets, with Online, a file that an asar keeps beside it.
	Unpacked func(ctx context.Context, archive db.Blob, m asar.Outside) (io.ReadCloser, error)
	// Frame gets, with Online, a compressed copy or a patch.
	Frame func(context.Context, db.Frame) (io.ReadCloser, error)
	// Beside gets a small file from the database's folder, or nil. If it is set, the signature is
	// checked, and the files of a local database are searched for private keys.
	Beside func(ctx context.Context, name string) []byte

	permit *secrets.Permit // for the keys that the build was allowed

	mu       sync.Mutex
	findings []Finding
}

func (l *Linter) note(isError bool, where, format string, args ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.findings = append(l.findings, Finding{map[bool]string{true: "error", false: "warning"}[isError], text.Shorten(where), fmt.Sprintf(format, args...)})
}

func (l *Linter) fail(where, format string, args ...any) { l.note(true, where, format, args...) }
func (l *Linter) warn(where, format string, args ...any) { l.note(false, where, format, args...) }

// A part is the loose files or one archive.
type part struct {
	archive *db.Archive
	listing *db.Listing
}

// Lint returns the findings, errors first.
func (l *Linter) Lint(ctx context.Context, file io.ReaderAt, size int64) []Finding {
	if l.Fetch == nil {
		l.Fetch = func(context.Context, db.Blob, func(io.ReaderAt, int64) error) error {
			return errors.New("the Linter has no Fetch")
		}
	}
	d, err := db.Parse(file, size, db.Origin{URL: l.URL, Reach: l.Reach, Remark: func(where, problem string, isError bool) { l.note(isError, where, "%s", problem) }})
	if err != nil {
		l.fail("the database", "%v", cmp.Or(pageProblem(fmt.Sprint(l.URL)), err))
	} else {
		parts := l.checkStructure(ctx, d)
		l.checkHosting(d, parts)
		l.permit = &secrets.Permit{}
		if l.Beside != nil {
			l.checkSurroundings(ctx, d, parts, io.NewSectionReader(file, 0, size))
		}
		if l.Online {
			l.checkContent(ctx, d, parts)
		}
	}
	slices.SortFunc(l.findings, func(a, b Finding) int {
		return cmp.Or(strings.Compare(a.Severity, b.Severity), strings.Compare(a.Where, b.Where), strings.Compare(a.Problem, b.Problem))
	})
	return slices.Compact(l.findings)
}

func (l *Linter) checkStructure(ctx context.Context, d *db.Database) []part {
	if _, err := d.Filter(nil, nil); err != nil {
		l.fail("default_options.filter", "%v", err)
	}
	if d.Linux != nil && d.Linux.Problem != nil {
		l.fail("linux", "%v", d.Linux.Problem)
	}
	parts := []part{{nil, d.Loose}}
	for _, archive := range d.Archives {
		if listing := l.summaryOf(ctx, d, archive); listing != nil {
			parts = append(parts, part{archive, listing})
		}
	}
	numbers, spellings := map[int64]bool{}, map[string]*db.Entry{}
	for number := range maps.Values(d.Dictionary) {
		numbers[number] = true
	}
	for _, p := range parts {
		for i := range p.listing.Entries {
			l.checkEntry(&p.listing.Entries[i], spellings)
			l.checkTags(p.listing.Entries[i].Path, p.listing.Entries[i].Tags, numbers)
		}
	}
	for _, entry := range spellings {
		for parent := range relpath.Parents(entry.Path) {
			l.checkAgainst(&db.Entry{Path: parent, Folder: true}, spellings[relpath.Key(parent)])
		}
	}
	for _, pkg := range d.Packages {
		l.checkPackage(pkg, numbers)
	}
	l.checkPackageNames(d.Packages)
	l.checkTagNames(d, parts)
	return parts
}

func (l *Linter) summaryOf(ctx context.Context, d *db.Database, archive *db.Archive) (listing *db.Listing) {
	where := "the archive " + archive.ID
	if archive.Problem != nil {
		l.fail(where, "%v", archive.Problem)
		return archive.Inline
	}
	if archive.Format != filetype.Zip {
		l.warn(where, "the original reads only zip archives")
	}
	if archive.Summary == nil {
		return archive.Inline
	}
	fetched := false
	err := l.Fetch(ctx, *archive.Summary, func(file io.ReaderAt, size int64) (err error) {
		l.checkSize(where+"'s summary", *archive.Summary, size)
		fetched = true
		listing, err = d.ParseSummary(archive, file, size)
		return err
	})
	if err != nil && (fetched || l.Online) {
		l.fail(where, "its summary failed: %v", err)
	} else if err != nil {
		l.warn(where, "its summary is not checked without --online")
	}
	return listing
}

func (l *Linter) checkEntry(e *db.Entry, spellings map[string]*db.Entry) {
	if e.Problem != nil {
		l.fail(e.Path, "%v", e.Problem)
	}
	l.checkName(e.Path)
	key := relpath.Key(e.Path)
	l.checkAgainst(e, spellings[key])
	if spellings[key] == nil {
		spellings[key] = e
	}
	if !e.Folder && e.Place == db.OnAnyDrive && strings.Count(e.Path, "/") < 2 {
		l.warn(e.Path, "the original refuses a pext file with fewer than two folders")
	}
}

func (l *Linter) checkName(path string) {
	if err := relpath.Unportable(path); err != nil {
		l.fail(path, "%v", err)
	}
	if relpath.Check(path) == nil && (strings.Contains(path+"/", "./") || strings.Contains(path+"/", " /")) {
		l.warn(path, "a name ends in a dot or space, which exFAT or Windows drops")
	}
}

// checkAgainst compares two entries that some disk takes for one.
func (l *Linter) checkAgainst(e, other *db.Entry) {
	switch {
	case other == nil:
	case e.Folder != other.Folder:
		l.fail(e.Path, "it is both a file and a folder")
	case e.Path != other.Path: // Two folders merge on the card, but of two files only one arrives.
		l.note(!e.Folder, e.Path, "it differs from %s only in case or a final dot", other.Path)
	case !e.Folder && !e.Content.Matches(other.Content):
		l.fail(e.Path, "it is listed twice, with different hashes")
	}
}

func (l *Linter) checkTags(where string, tags []db.Tag, numbers map[int64]bool) {
	for _, tag := range tags {
		if tag.Name == "" && !numbers[tag.Number] {
			l.fail(where, "the tag %d is not in tag_dictionary, so no filter can name it", tag.Number)
		}
	}
}

// checkTagNames names each tag that no filter can spell, once.
func (l *Linter) checkTagNames(d *db.Database, parts []part) {
	names := map[string]bool{}
	note := func(tags []db.Tag) {
		for _, tag := range tags {
			names[tag.Name] = true
		}
	}
	for name := range d.Dictionary {
		names[name] = true
	}
	for _, p := range parts {
		for i := range p.listing.Entries {
			note(p.listing.Entries[i].Tags)
		}
	}
	for _, pkg := range d.Packages {
		note(pkg.Tags)
	}
	delete(names, "") // It stands for a number.
	for name := range names {
		term := ""
		if filter, err := d.Filter(&name, nil); err == nil {
			_, term = filter.Judge([]db.Tag{{Name: name}})
		}
		if term != name {
			l.warn(fmt.Sprintf("the tag %q", name), "no filter can name it; use only letters, digits and -_. with a dash for a space, and not the word all or none")
		}
	}
}

func (l *Linter) checkPackage(pkg *db.Package, numbers map[int64]bool) {
	where := "the package " + pkg.ID
	if pkg.Problem != nil {
		l.fail(where, "%v", pkg.Problem)
	}
	l.checkName(pkg.Target)
	l.checkTags(where, pkg.Tags, numbers)
}

func (l *Linter) checkSize(where string, blob db.Blob, size int64) {
	if size != blob.Content.Size {
		l.fail(where, "it has %d bytes, not the declared %d", size, blob.Content.Size)
	}
}
