// Package feed reads what is published without a database: browsers' update servers, Edgeless mirrors, GitHub's
// releases and single files. It writes that out as an ordinary database, so that the same parser applies the address and path rules.
//
// Reading has two steps. Ask goes to the server and knows no card. Judge compares the Answer with a card and uses no network.
//
// A feed gives no MD5 and is no complete list. So each package carries the offer by which it is
// known, and one that is installed stays in the database for as long as the user wants it, whether
// it is offered or not. The package changes nothing on the card.
package feed

import (
	"context"
	"errors"
	"net/url"
	"slices"
	"strings"

	"downloader/config"
	"downloader/db"
	"downloader/engine/internal/origin"
	"downloader/fetch"
	"downloader/internal/address"
	"downloader/internal/archive/filetype"
	"downloader/internal/content"
	"downloader/internal/names/relpath"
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

// A Memo is what the state keeps of a feed's last answer, to stand in when the server says that nothing has changed.
// It is part of the state format.
type Memo struct {
	Release *release  `json:"release,omitzero"`
	File    *loneFile `json:"file,omitzero"`
}

// An Asker puts one section's questions to its feed.
type Asker struct {
	Client   *fetch.Client
	Section  config.Database
	Location *url.URL
	Last     Memo
	Afresh   bool   // do not take a server's word that nothing has changed
	Scratch  string // a folder for what is too large for memory

	answer Answer
}

// An Answer is what a feed offers, whatever the card holds.
type Answer struct {
	Memo
	Reach address.Reach // of its part from furthest away, which decides what the feed may name
	Bytes int64         // of all its parts

	offering
}

// An offering is one kind of feed's answer.
type offering interface {
	// Judge lists what a card should get.
	Judge(Card) (*Listing, error)
}

// Ask makes the feed's requests.
func (a Asker) Ask(ctx context.Context) (_ *Answer, err error) {
	a.answer = Answer{Reach: address.Local}
	switch section := a.Section; section.Type {
	case "chromium":
		a.answer.offering, err = Chromium{URL: a.Location, Extensions: section.Extensions, Browser: section.BrowserVersion}.ask(ctx, a.get)
	case "edgeless":
		a.answer.offering, err = Edgeless{URL: a.Location, Plugins: section.Plugins}.ask(ctx, a.get)
	case "github":
		a.answer.offering, err = a.askGitHub(ctx)
	default:
		a.answer.offering, err = a.askFile(ctx)
	}
	return &a.answer, err
}

func (a *Asker) get(ctx context.Context, url string) ([]byte, error) {
	body, _, err := a.readAll(ctx, origin.AsTyped(url))
	return body, err
}

func (a *Asker) readAll(ctx context.Context, request fetch.Request) ([]byte, fetch.Reply, error) {
	body, reply, err := a.Client.ReadAll(ctx, request, MaxBytes)
	if err == nil {
		a.answer.Reach, a.answer.Bytes = min(a.answer.Reach, reply.Reach), a.answer.Bytes+int64(len(body))
	}
	return body, reply, err
}

// Folder is the one under which a section's files go, or "".
func Folder(section config.Database) string {
	isExtension := section.Type == "chromium" || section.Type == "file" && filetype.OfFile(FileName(section)).Name == filetype.CRX
	switch {
	case section.Type == "edgeless":
		return ""
	case isExtension && section.TargetFolder == "":
		return extensionsFolder
	}
	return relpath.Folder(section.TargetFolder)
}

// Caveat follows the ID of a section, and says how little is checked of a package, which may be nil. It is "" if there is nothing to say.
func Caveat(section config.Database, pkg *db.Package) string {
	switch {
	case pkg == nil || pkg.Offer == nil || pkg.Offer.HasHash() || pkg.File.URL == "":
		return ""
	case section.Type == "edgeless":
		return "gives no hashes, so its plugins are checked only by their size and CRCs"
	case section.Type == "github":
		return "has a file with no digest on GitHub, which is checked only by its size"
	}
	return ""
}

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

	// These say how to keep a file of a release once that no longer lists it.
	Name     string `json:"name,omitempty"`
	Format   string `json:"format,omitempty"`
	Unpacked bool   `json:"unpacked,omitzero"`
	Signer   string `json:"signer,omitempty"`
}

// Content identifies the bytes that were checked.
func (r Record) Content() content.ID { return content.ID{MD5: r.MD5, Size: r.Size, SHA256: r.SHA256} }

// RecordOf is the Record of a package whose offer gave these bytes.
func RecordOf(pkg *db.Package, path string, id content.ID) Record {
	r := Record{Offer: pkg.Offer.Key, Path: path, MD5: id.MD5, Size: id.Size, SHA256: id.SHA256}
	if r.Name = pkg.Offer.Name; r.Name != "" {
		r.Format, r.Unpacked, r.Signer = pkg.Format, pkg.Install == db.Unpacked, pkg.ExtensionID
	}
	if len(pkg.Tags) > 0 {
		r.Tag = pkg.Tags[0].Name
	}
	return r
}

// distinct splits a setting's lines, and sorts them without repeats in any case.
func distinct(list string) []string {
	names := strings.FieldsFunc(strings.ToLower(list), func(r rune) bool { return r == '\n' })
	slices.Sort(names)
	return slices.Compact(names)
}
