package catalog

import (
	"cmp"
	"crypto/md5"
	"strings"

	"downloader/db"
	"downloader/engine/internal/packages"
	"downloader/install"
	"downloader/internal/content"
)

// A Source is a database's loose files, or one of its archives or packages.
type Source struct {
	Database  *Database
	ID        install.SourceID
	Condition Condition
	Listing   *db.Listing // if it is Read
	Err       error       // if it Failed

	// Its descriptor, if its database was read and has one:
	Archive *db.Archive
	Package *db.Package

	Opened *packages.Opened // of a package that is Read
	Needs  []*Source        // packages that go in first
	Depth  int              // higher than that of all it needs
	// Outcome is what became of a package that excludes others.
	Outcome packages.Outcome
	// HeldBack says that a package is Deferred by a hold, so that no run would fetch it.
	HeldBack bool

	last       install.SourceState
	unfiltered bool // the filter has had its say on it as a whole
}

func (s *Source) become(condition Condition, listing *db.Listing, err error) {
	s.Condition, s.Listing, s.Err = condition, listing, err
}

// settle ends an attempt to read the source.
func (s *Source) settle(listing *db.Listing, err error) {
	if err != nil {
		s.become(Failed, nil, err)
	} else {
		s.become(Read, listing, nil)
	}
}

// Fresh reports whether this run knows all that the source claims.
func (s *Source) Fresh() bool { return s.Condition == Read || s.Condition == Gone }

// AwaitsFetch reports whether the next run that installs would fetch the package.
func (s *Source) AwaitsFetch() bool { return s.Condition == Deferred && !s.HeldBack }

// Entries is all that a source lists, whatever the filter says. Only one that is Read has any.
func (s *Source) Entries() []db.Entry {
	if s.Listing == nil {
		return nil
	}
	return s.Listing.Entries
}

// Keeps reports whether the filter and exclude keep one of the Entries.
func (s *Source) Keeps(e *db.Entry) bool {
	if s.unfiltered {
		return !s.ExcludesMember(e.Path)
	}
	return s.Database.Judge(e).Kept
}

// ExcludesMember reports whether exclude picks a path out of a package. Only one that is unpacked can do without a part.
func (s *Source) ExcludesMember(path string) bool {
	return s.Package != nil && s.Package.Install == db.Unpacked && s.Database.Excludes(path)
}

// AsEntry is a package as a whole, for Database.Judge.
func (s *Source) AsEntry() *db.Entry {
	return &db.Entry{Path: packages.Home(s.Package), Tags: s.Package.Tags}
}

// Identity is equal in two runs only if the source's shard can stand in for reading it.
func (s *Source) Identity() string {
	var identity string
	switch {
	case s.Condition == Gone: // Its shard claims nothing, and may outlast it while a drive is away.
		return ""
	case s.Package != nil && s.Package.Install == db.Unpacked:
		identity = s.Package.Identity() + s.Database.excludes.Identity(s.Package.Target)
	case s.Package != nil:
		identity = s.Package.Identity()
	case s.Archive != nil && s.Archive.Summary != nil:
		identity = s.Archive.Identity() + s.Database.Rules.Identity() + s.Database.excludes.Identity("")
	default:
		return ""
	}
	return content.Sum(md5.Sum([]byte(identity))).String()
}

// Label is the name under which events speak of a source: its archive's or package's ID, or "" for loose files.
func Label(id install.SourceID) string {
	_, label, _ := strings.Cut(id.Name, "/")
	return label
}

// matchSources gives a parsed database's parts the sources that the state has for them, or new ones.
func (d *Database) matchSources() {
	unmatched := map[string]*Source{}
	for _, s := range d.Sources {
		unmatched[s.ID.Name] = s
	}
	match := func(name string) *Source {
		s := unmatched[name]
		delete(unmatched, name)
		if s == nil {
			s = &Source{Database: d, ID: install.SourceID{Database: d.ID, Name: name}, Condition: Stale}
			d.Sources = append(d.Sources, s)
		}
		return s
	}
	match("").settle(d.Parsed.Loose, nil)
	for _, archive := range d.Parsed.Archives {
		s := match(install.ArchiveSource(cmp.Or(archive.ID, "?")))
		s.Archive = archive
		if archive.Inline != nil || archive.Problem != nil {
			s.settle(archive.Inline, archive.Problem)
		} else if s.last.Identity != s.Identity() {
			s.Condition = Stale
		}
	}
	for _, pkg := range d.Parsed.Packages {
		s := match(packages.SourceName(pkg.ID))
		s.Package, s.unfiltered = pkg, true
		if s.last.Identity != s.Identity() {
			s.Condition = Stale
		}
	}
	for _, s := range unmatched {
		s.become(Gone, nil, nil)
	}
	d.sortSources()
}
