// Package db parses, normalises and validates databases, and applies filters to them.
//
// Every older spelling ends here: a loose file, an archive member and a package's file all
// leave as an Entry. A fault stays as narrow as it can, so a bad entry or archive comes back
// with its Problem set and only a bad top level is an error. The package knows nothing of
// the network or the card.
package db

import (
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strings"

	"downloader/internal/address"
	"downloader/internal/content"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
)

const newestVersion = 1

// An Origin is where a database came from, which decides what it may name.
type Origin struct {
	ID       string // the ID it must have; "" accepts any
	URL      *url.URL
	Reach    address.Reach
	Reserved []string // further paths that it may not write at or under
	Folder   string   // under which all its paths are put; "" is the top
	// Remark, if set, hears of what this program takes but the original would not. It also
	// hears of a bad top level, after which parsing goes on.
	Remark func(where, problem string, isError bool)
}

// prefix is Folder with its final slash, or "".
func (o Origin) prefix() string {
	if folder := relpath.Folder(o.Folder); folder != "" {
		return folder + "/"
	}
	return ""
}

// place takes a file off the system path if it goes into a folder, where the system would not look for it.
func (o Origin) place(published Place) Place {
	if published == OnSystem && o.prefix() != "" {
		return OnBase
	}
	return published
}

func (o Origin) remark(where, problem string, isError bool) {
	if o.Remark != nil {
		o.Remark(where, problem, isError)
	}
}

// These identify bytes, here and in the packages fetch, install and formats.
type (
	// A Content is a size and the hashes that decide whether some bytes are the ones meant.
	Content = content.ID
	// An MD5 is the digest that every database gives.
	MD5 = content.Sum
	// A SHA256 is the digest that a database may add.
	SHA256 = content.Strong
)

// A Database is one parsed database.
type Database struct {
	ID         string // lower case
	Timestamp  int64
	Loose      *Listing
	Archives   []*Archive
	Packages   []*Package
	Dictionary map[string]int64 // normalised tag names
	Linux      *Linux

	defaultFilter *string
	origin        Origin
	room          *entryRoom
	load          *load
}

// A Listing is the files and folders of one source.
type Listing struct {
	Entries  []Entry
	Warnings []string
	baseURL  string
	folder   string // what its paths have in front of those that were published
}

// Place says which disk an entry may go on.
type Place uint8

// The places.
const (
	OnBase Place = iota
	OnAnyDrive
	OnSystem
)

// An Entry is a file or folder that a database wants on the card.
type Entry struct {
	Path    string
	Content content.ID
	Member  string // its name in the archive of its source
	Backup  string // where the version that it replaces is kept
	Link    string // its target, if it is a symbolic link in a package
	Tags    []Tag
	Tangle  []string
	Frames  *Frames
	Problem error // why it is refused

	Place        Place
	Folder       bool
	KeepExisting bool
	Reboot       bool
	Executable   bool

	url string
}

// A Blob is a download that is not itself installed, such as an archive or a summary.
type Blob struct {
	Content content.ID
	URL     string
}

// Linux is an offered update of the device's system.
type Linux struct {
	File    Blob
	Version string
	Problem error `json:"-"`
}

// EntryFor is an entry that puts a blob at a path.
func EntryFor(path string, blob Blob) Entry {
	return Entry{Path: path, Content: blob.Content, url: blob.URL}
}

// HasURL reports whether e can be fetched on its own.
func (l *Listing) HasURL(e *Entry) bool { return e.url != "" || l.baseURL != "" }

// URL is where e can be fetched on its own, or "".
func (l *Listing) URL(e *Entry) string {
	if e.url == "" && l.baseURL != "" {
		return l.baseURL + address.EscapePath(strings.TrimPrefix(e.Path, l.folder))
	}
	return e.url
}

// topLevel is a database as written, before its parts can be judged against each other.
type topLevel struct {
	version, timestamp optional[int64]
	id                 string
	listing            rawListing
	archives, zips     []*rawArchive
	packages           []*rawPackage
	linux              *rawLinux
	problems           problems
}

type rawLinux struct {
	blob    rawBlob
	version string
}

// Parse reads a database, plain or zipped.
func Parse(file io.ReaderAt, size int64, origin Origin) (*Database, error) {
	d := &Database{origin: origin, Dictionary: map[string]int64{}, room: &entryRoom{}, load: &load{}}
	return weighed(d.load, func(s *scale) (*Database, error) { return d.parse(s, file, size) })
}

func (d *Database) parse(s *scale, file io.ReaderAt, size int64) (*Database, error) {
	origin := d.origin
	var top topLevel
	if err := d.readDocument(s, file, size, "the database", func(r *reader, key []byte) { d.readField(r, key, &top) }); err != nil {
		return nil, err
	}
	if err := top.check(origin.ID); err != nil && origin.Remark == nil {
		return nil, err
	} else if err != nil {
		origin.remark("the database", err.Error(), true)
	}
	d.ID, d.Timestamp = strings.ToLower(top.id), top.timestamp.value
	var err error
	if d.Loose, err = d.normalise(s, &top.listing, nil); err != nil {
		return nil, err
	}
	for _, raw := range lastOfEachID(slices.Concat(top.zips, top.archives), func(a *rawArchive) string { return a.id }) {
		d.Archives = append(d.Archives, d.newArchive(s, raw, top.listing.baseURL))
	}
	for _, raw := range lastOfEachID(top.packages, func(p *rawPackage) string { return p.ID }) {
		d.Packages = append(d.Packages, d.newPackage(s, raw))
	}
	if origin.prefix() != "" && slices.ContainsFunc(d.Packages, func(pkg *Package) bool { return pkg.Install == OnDrive }) {
		d.Loose.Warnings = append(d.Loose.Warnings, "target_folder does not apply to its Edgeless packages, which have their own places on the drive")
	}
	if top.linux != nil {
		d.Linux = d.newLinux(top.linux)
	}
	return d, nil
}

// lastOfEachID sorts descriptors and lets the last of a repeated ID win.
func lastOfEachID[T any](list []T, id func(T) string) []T {
	slices.Reverse(list)
	slices.SortStableFunc(list, func(a, b T) int { return strings.Compare(id(a), id(b)) })
	return slices.CompactFunc(list, func(a, b T) bool { return id(a) == id(b) })
}

func (d *Database) readField(r *reader, key []byte, top *topLevel) {
	p := &top.problems
	switch string(key) {
	case "v":
		top.version = r.integer("v", p)
	case "db_id":
		top.id = r.text("db_id", p)
	case "timestamp":
		top.timestamp = r.integer("timestamp", p)
	case "tag_dictionary":
		r.object("tag_dictionary", p, func(name []byte) {
			r.weigh(ofTags, mapItemWeight+times(textWeight, len(name)))
			term := r.term(string(name))
			if number := r.integer("a number in tag_dictionary", p); number.set {
				d.Dictionary[term] = number.value
			}
		})
	case "default_options":
		r.object("default_options", p, func(option []byte) {
			if string(option) == "filter" {
				d.defaultFilter = new(r.text("default_options.filter", p))
				r.weigh(ofTags, times(filterWeight, len(*d.defaultFilter)))
			}
		})
	case "archives":
		top.archives = r.archives("archives", p)
	case "zips":
		top.zips = r.archives("zips", p)
	case "packages":
		top.packages = r.packages(p)
	case "linux":
		top.linux = r.linux()
	default:
		top.listing.readField(r, key, p)
	}
}

func (top *topLevel) check(wantID string) error {
	switch {
	case top.version.value > newestVersion:
		return fmt.Errorf("it has format version %d, so it needs a newer downloader than this one", top.version.value)
	case top.version.value < 0:
		return fmt.Errorf("v is %d, not 0 or 1", top.version.value)
	}
	p := &top.problems
	p.require("db_id", top.id != "")
	p.require("timestamp", top.timestamp.set)
	p.require("files", top.listing.hasFiles)
	p.require("folders", top.listing.hasFolders)
	if err := p.err(); err != nil {
		return fmt.Errorf("it is not a valid database: %w; check db_url, or tell its maintainer", err)
	}
	if wantID != "" && !strings.EqualFold(top.id, wantID) {
		return fmt.Errorf("its db_id is %q; rename the INI section to match, or check db_url", text.Shorten(top.id))
	}
	return nil
}

func (r *reader) linux() *rawLinux {
	raw := &rawLinux{}
	r.object("linux", &raw.blob.problems, func(key []byte) {
		if string(key) == "version" {
			raw.version = r.text("version", &raw.blob.problems)
		} else {
			raw.blob.readField(r, key)
		}
	})
	return raw
}

func (d *Database) newLinux(raw *rawLinux) *Linux {
	raw.blob.problems.require("version", raw.version != "")
	file, err := d.newBlob("linux", &raw.blob)
	return &Linux{File: file, Version: raw.version, Problem: err}
}

// resolve makes a URL absolute and applies the address rule.
func (d *Database) resolve(where, raw string) (string, error) {
	parsed, err := address.Parse(raw)
	if err != nil {
		return "", fmt.Errorf("the URL %q is malformed: %w", text.Shorten(address.Redacted(raw)), err)
	}
	if address.Check(parsed, address.Public) != nil {
		d.origin.remark(where, "the original takes only absolute URLs of public hosts", false)
	}
	if !parsed.IsAbs() && d.origin.URL != nil {
		parsed = d.origin.URL.ResolveReference(parsed)
	}
	return parsed.String(), address.Check(parsed, d.origin.Reach)
}

// problems collects what is wrong with one object.
type problems []string

// mostProblems is as many as are told of one object.
const mostProblems = 5

func (p *problems) add(format string, args ...any) {
	if len(*p) < mostProblems {
		*p = append(*p, fmt.Sprintf(format, args...))
	}
}

// require adds a missing field, unless the field is there but was already found faulty.
func (p *problems) require(field string, present bool) {
	if !present && !slices.ContainsFunc(*p, func(s string) bool { return strings.HasPrefix(s, field+" ") }) {
		p.add("%s is missing", field)
	}
}

func (p *problems) err() error {
	if len(*p) == 0 {
		return nil
	}
	return errors.New(strings.Join(*p, ", "))
}
