package feed

import (
	"bytes"
	"cmp"
	"crypto/md5"
	"fmt"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"downloader/db"
	"downloader/engine/internal/packages"
	"downloader/internal/archive/container"
	"downloader/internal/archive/filetype"
	"downloader/internal/content"
)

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

// A descriptor with no Format is that of a plain file.
type descriptor struct {
	Format  string `json:"format"`
	Install string `json:"install"`
	Target  string `json:"target,omitempty"`
	container.Identity
	Tags []string `json:"tags,omitempty"`
	File blob     `json:"package_file"`
}

type blob struct {
	MD5    content.Sum     `json:"hash"`
	Size   int64           `json:"size"`
	SHA256 *content.Strong `json:"sha256,omitempty"`
	URL    string          `json:"url"`
}

type plainFile struct {
	blob
	Tangle []string `json:"tangle"`
}

// placed is the descriptor of a file that goes into its section's folder, or whose contents do.
func placed(name, format string, unpack bool) descriptor {
	if unpack {
		return descriptor{Format: format, Install: string(db.Unpacked), Target: topFolder}
	}
	return descriptor{Format: format, Install: string(db.AsFile), Target: name}
}

const topFolder = "./"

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

func (l *Listing) warnf(format string, args ...any) {
	l.warnings = append(l.warnings, fmt.Sprintf(format, args...))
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
		items[it.id] = it
		// The parser requires a URL, a hash and a format. What stands in for them is taken out again below.
		it.File.URL, it.Format = cmp.Or(it.url, "https://none.invalid/"), cmp.Or(it.Format, filetype.Zip)
		descriptors[it.id] = it.descriptor
	}
	data := encode(origin.ID, timestamp, nil, descriptors)
	parsed, err := db.Parse(bytes.NewReader(data), int64(len(data)), origin)
	if err != nil {
		return nil, err
	}
	for _, pkg := range parsed.Packages {
		it := items[pkg.ID]
		pkg.Offer, pkg.Problem, pkg.File.Content = &it.offer, cmp.Or(it.problem, pkg.Problem), it.known
		pkg.Format = it.Format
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
func Copy(id string, timestamp int64, all []*db.Package, url func(content.Sum) string) []byte {
	descriptors, files := map[string]descriptor{}, map[string]plainFile{}
	for _, pkg := range all {
		known := pkg.File.Content
		file := blob{known.MD5, known.Size, known.SHA256, url(known.MD5)}
		if pkg.IsPlain() {
			files[pkg.Target] = plainFile{file, []string{packages.Tangle(id, pkg)}}
			continue
		}
		d := descriptor{Format: pkg.Format, Install: string(pkg.Install), Target: pkg.Target, File: file}
		d.ExtensionID = pkg.ExtensionID
		if pkg.Install == db.Unpacked {
			d.Target = cmp.Or(d.Target, topFolder)
		}
		if pkg.Install == db.OnDrive || pkg.Resolved() {
			d.Name, d.Version, d.Author, d.Compat, d.Dependencies = pkg.Name, pkg.Version, pkg.Author, pkg.Compat, pkg.Dependencies
		}
		for _, tag := range pkg.Tags {
			d.Tags = append(d.Tags, tag.Name)
		}
		descriptors[pkg.ID] = d
	}
	return encode(id, timestamp, files, descriptors)
}

func encode(id string, timestamp int64, files map[string]plainFile, packages map[string]descriptor) []byte {
	document := struct {
		ID        string                `json:"db_id"`
		Files     map[string]plainFile  `json:"files"`
		Folders   struct{}              `json:"folders"`
		Packages  map[string]descriptor `json:"packages"`
		Timestamp int64                 `json:"timestamp"`
		Version   int                   `json:"v"`
	}{ID: id, Files: files, Packages: packages, Timestamp: timestamp, Version: 1}
	data, _ := json.Marshal(document, json.Deterministic(true), jsontext.AllowInvalidUTF8(true)) // Plain data cannot fail.
	return data
}
