// Package feed reads what browsers' update servers and Edgeless mirrors publish, and writes it
// out as an ordinary database, so that the same parser applies the address and path rules.
//
// A feed gives no MD5 and is no complete list. So each package carries the offer by which it is
// known, and one that is installed stays in the database for as long as the user wants it, whether
// it is offered or not. The package changes nothing on the card.
package feed

import (
	"bytes"
	"cmp"
	"context"
	"crypto/md5"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"downloader/config"
	"downloader/db"
	"downloader/internal/content"
)

// The limits on what a feed may send.
const (
	MaxBytes      = 4 << 20 // of one answer
	maxItems      = 20_000  // in one answer
	maxNesting    = 32
	maxCategories = 200
	maxFileBytes  = 1 << 40
)

var errTooMany = errors.New("it is past the limit of 20,000 items in one answer")

// A Getter fetches one answer of a feed.
type Getter func(ctx context.Context, url string) ([]byte, error)

// A Card is what a feed needs to know of the folder that it fills.
type Card struct {
	Root      string
	IsMirror  bool
	Installed []File
	Records   map[string]Record
	Shelved   []string // as in Listing
	// EachForeign visits the paths that other databases have installed.
	EachForeign func(visit func(path string)) error
}

// Read asks the feed of a section what it has for a card.
func Read(ctx context.Context, section config.Database, location *url.URL, get Getter, card Card) (_ *Listing, err error) {
	if section.Type == "chromium" {
		return Chromium{
			URL: location, Extensions: section.Extensions, Folder: section.TargetFolder, Browser: section.BrowserVersion,
			Installed: card.Installed, Records: card.Records,
		}.Read(ctx, get)
	}
	plugins := Edgeless{URL: location, Plugins: section.Plugins, Installed: card.Installed, Records: card.Records}
	if card.IsMirror { // It has no drive, and drops a plugin when that is no longer named.
		plugins.Drive = plugins.Named(card.Installed)
		return plugins.Read(ctx, get)
	}
	plugins.Shelved = card.Shelved
	if plugins.Drive, err = PluginsOn(os.DirFS(card.Root)); err != nil {
		return nil, err
	}
	if err := card.EachForeign(plugins.NoteForeign); err != nil {
		return nil, err
	}
	return plugins.Read(ctx, get)
}

// NoHashes follows the ID of a feed that has a package which LacksHash.
const NoHashes = "gives no hashes, so its plugins are checked only by their size and CRCs"

// LacksHash reports whether a package, which may be nil, was offered with nothing but its size.
func LacksHash(pkg *db.Package) bool { return pkg != nil && pkg.Offer != nil && pkg.Offer.Exact }

// A File is one that a feed's section has installed.
type File struct {
	Package string // its ID
	Path    string
	Content content.ID
}

// A Record says what an offer turned out to be, once it was fetched and checked. It is part of the state format.
type Record struct {
	Offer  string          `json:"offer"`
	Path   string          `json:"path"`
	Tag    string          `json:"tag,omitempty"`
	MD5    content.Sum     `json:"hash"`
	Size   int64           `json:"size"`
	SHA256 *content.Strong `json:"sha256,omitempty"`
}

// Content identifies the bytes that were checked.
func (r Record) Content() content.ID { return content.ID{MD5: r.MD5, Size: r.Size, SHA256: r.SHA256} }

// RecordOf is the Record of a package whose offer gave these bytes.
func RecordOf(pkg *db.Package, path string, id content.ID) Record {
	r := Record{Offer: pkg.Offer.Key, Path: path, MD5: id.MD5, Size: id.Size, SHA256: id.SHA256}
	if len(pkg.Tags) > 0 {
		r.Tag = pkg.Tags[0].Name
	}
	return r
}

// A Listing is the packages that one reading of a feed wants.
type Listing struct {
	// Shelved are the plugins that a filter took off the drive, and that are not back yet.
	Shelved []string

	items    []item
	warnings []string
}

// An item is a package. One with neither a URL nor a problem stands for what is installed.
type item struct {
	id string
	descriptor
	url     string
	offer   db.Offer
	known   content.ID // zero until the bytes have been checked
	problem error
}

type descriptor struct {
	Format      string   `json:"format"`
	Install     string   `json:"install"`
	Target      string   `json:"target,omitempty"`
	ExtensionID string   `json:"extension_id,omitempty"`
	Name        string   `json:"name,omitempty"`
	Version     string   `json:"version,omitempty"`
	Author      string   `json:"author,omitempty"`
	Tags        []string `json:"tags,omitempty"`
	File        struct {
		MD5    content.Sum     `json:"hash"`
		Size   int64           `json:"size"`
		SHA256 *content.Strong `json:"sha256,omitempty"`
		URL    string          `json:"url"`
	} `json:"package_file"`
}

// offerKey leaves the URL out, as a store may sign it anew for each answer.
func offerKey(name string, size int64, sha256 *content.Strong) string {
	return content.Sum(md5.Sum(fmt.Appendf(nil, "%q %d %v", name, size, sha256))).String()
}

// addOffered lists an item that can be fetched, with its hashes if they are on record.
func (l *Listing) addOffered(it item, records map[string]Record) {
	if record := records[it.id]; record.Offer == it.offer.Key {
		it.known = record.Content()
	}
	l.items = append(l.items, it)
}

// addStanding keeps an installed file. It keeps its offer too, so that nothing seems to have changed.
func (l *Listing) addStanding(it item, installed File, records map[string]Record) {
	it.offer, it.known = db.Offer{Key: installed.Content.MD5.String()}, installed.Content
	record := records[it.id]
	if record.MD5 == installed.Content.MD5 {
		it.offer.Key, it.known = record.Offer, record.Content()
	}
	if record.Tag != "" {
		it.Tags = []string{record.Tag}
	}
	l.items = append(l.items, it)
}

// Sum is equal for two listings that lead to the same card and the same messages.
func (l *Listing) Sum() content.Sum {
	var lines []byte
	for _, it := range l.items {
		lines = fmt.Appendf(lines, "%q %q %q %q %v\n", it.id, it.offer.Key, it.Target, it.Tags, it.problem)
	}
	return md5.Sum(fmt.Appendf(lines, "%q", l.warnings))
}

// Database parses the listing as any database is parsed.
func (l *Listing) Database(origin db.Origin, timestamp int64) (*db.Database, error) {
	descriptors, items := map[string]descriptor{}, map[string]item{}
	for _, it := range l.items {
		// The parser requires a URL and a hash. What stands in for them is taken out again below.
		it.File.URL = cmp.Or(it.url, "https://none.invalid/")
		descriptors[it.id], items[it.id] = it.descriptor, it
	}
	data := encode(origin.ID, timestamp, descriptors)
	parsed, err := db.Parse(bytes.NewReader(data), int64(len(data)), origin)
	if err != nil {
		return nil, err
	}
	for _, pkg := range parsed.Packages {
		it := items[pkg.ID]
		pkg.Offer, pkg.Problem, pkg.File.Content = &it.offer, cmp.Or(it.problem, pkg.Problem), it.known
		if it.url == "" {
			pkg.File.URL = ""
		}
		if pkg.Unhashed() {
			pkg.File.Content.Size = it.offer.Size
		}
	}
	parsed.Loose.Warnings = append(parsed.Loose.Warnings, l.warnings...)
	return parsed, nil
}

// Copy is an ordinary database of a feed's packages, whose hashes must be known by now.
func Copy(id string, timestamp int64, packages []*db.Package, url func(content.Sum) string) []byte {
	descriptors := map[string]descriptor{}
	for _, pkg := range packages {
		d := descriptor{Format: pkg.Format, Install: string(pkg.Install), Target: pkg.Target, ExtensionID: pkg.ExtensionID}
		if pkg.IsPlugin() {
			d.Name, d.Version, d.Author = pkg.Name, pkg.Version, pkg.Author
		}
		for _, tag := range pkg.Tags {
			d.Tags = append(d.Tags, tag.Name)
		}
		id := pkg.File.Content
		d.File.MD5, d.File.Size, d.File.SHA256, d.File.URL = id.MD5, id.Size, id.SHA256, url(id.MD5)
		descriptors[pkg.ID] = d
	}
	return encode(id, timestamp, descriptors)
}

func encode(id string, timestamp int64, packages map[string]descriptor) []byte {
	document := map[string]any{"v": 1, "db_id": id, "timestamp": timestamp, "files": struct{}{}, "folders": struct{}{}, "packages": packages}
	data, _ := json.Marshal(document, json.Deterministic(true), jsontext.AllowInvalidUTF8(true)) // Plain data cannot fail.
	return data
}

// distinct splits a setting's lines, and sorts them without repeats in any case.
func distinct(list string) []string {
	names := strings.FieldsFunc(strings.ToLower(list), func(r rune) bool { return r == '\n' })
	slices.Sort(names)
	return slices.Compact(names)
}
