package db

import (
	"errors"
	"fmt"
	"net/url"
	"path"
	"slices"
	"strings"

	"downloader/internal/archive/filetype"
	"downloader/internal/content"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
	"downloader/internal/names/versions"
)

const maxPackages = 20_000

var packageFormats = filetype.Names(func(filetype.Format) bool { return true })

// Install says what becomes of a package.
type Install string

// The ways to install a package.
const (
	AsFile   Install = "file"
	Unpacked Install = "unpack"
	OnDrive  Install = "drive"
)

// A Package is a download that has its own index, and so needs no summary.
type Package struct {
	ID          string
	Format      string
	Install     Install
	Target      string // a file for AsFile; for Unpacked a folder, where "" is the top
	Description string
	File        Blob
	Frames      *Frames `json:"-"` // of File
	Tags        []Tag
	Place       Place
	Reboot      bool
	Problem     error
	Offer       *Offer `json:"-"` // nil unless it comes from a feed

	HeaderSHA256 *content.Strong // asar
	ExtensionID  string          // CRX

	// UnpackedFiles, in order of name, is all that goes beside an asar. If it is nil, the header decides.
	UnpackedFiles []UnpackedFile `json:"-"`

	// Edgeless:
	Name, Version, Author string
	Compat                []string
	Dependencies          map[string]string
}

// An Offer is what a feed says of a package in place of its MD5. The package's File has the hashes
// that the same offer gave before, if any, and no URL if it is installed but no longer offered.
type Offer struct {
	Name   string // of the file, where its ID does not give that
	Key    string // equal for as long as the feed offers the same
	Size   int64  // 0 if unknown
	Exact  bool   // any other size is refused
	SHA256 *content.Strong
	// GitBlob is the name that git gives to the content, in hex, or "".
	GitBlob string
	// Unlisted says that nobody has described the file, so it is whatever its server sends.
	Unlisted bool
	// Departed says that it can no longer be had, and that what is left of it on the card stays as it is.
	Departed bool
}

// HasHash reports whether the offer can tell its bytes from any others.
func (o *Offer) HasHash() bool { return o.SHA256 != nil || o.GitBlob != "" }

// HasDeparted reports whether it has an Offer that has Departed.
func (pkg *Package) HasDeparted() bool { return pkg.Offer != nil && pkg.Offer.Departed }

// IsPlain reports whether it is a feed's file of no format, which is installed as it is.
func (pkg *Package) IsPlain() bool { return pkg.Offer != nil && pkg.Format == "" }

// Unhashed reports whether the package's MD5 is unknown until it is fetched.
func (pkg *Package) Unhashed() bool { return pkg.Offer != nil && pkg.File.Content.MD5 == content.Sum{} }

type rawPackage struct {
	Package
	file      *rawBlob
	unpacked  map[string]*rawUnpacked
	hasTarget bool
	problems  problems
}

func (r *reader) packages(p *problems) (list []*rawPackage) {
	r.object("packages", p, func(id []byte) {
		if len(list) == maxPackages {
			r.err = limitError("20,000 packages")
		}
		r.weigh(ofDescriptors, descriptorWeight+times(pathWeight, len(id)))
		raw := &rawPackage{Package: Package{ID: string(id)}}
		r.object("the descriptor", &raw.problems, func(key []byte) { raw.readField(r, string(key)) })
		list = append(list, raw)
	})
	return list
}

func (raw *rawPackage) readField(r *reader, field string) {
	p := &raw.problems
	texts := map[string]*string{
		"format": &raw.Format, "install": (*string)(&raw.Install), "target": &raw.Target, "description": &raw.Description,
		"extension_id": &raw.ExtensionID, "name": &raw.Name, "version": &raw.Version, "author": &raw.Author,
	}
	switch field {
	case "package_file":
		raw.file = r.blob(field)
	case "tags":
		raw.Tags = r.tags(p)
	case "path":
		raw.Place = r.place()
	case "reboot":
		raw.Reboot = r.boolean(field, p)
	case "compat":
		raw.Compat = r.texts(field, p)
	case "header_sha256":
		raw.HeaderSHA256 = r.strong(field, p)
	case "unpacked":
		raw.unpacked = r.unpacked(p)
	case "dependencies":
		raw.Dependencies = map[string]string{}
		r.object(field, p, func(name []byte) {
			r.weigh(ofDescriptors, 2*mapItemWeight+times(pathWeight, len(name)))
			raw.Dependencies[string(name)] = r.text("a dependency", p)
		})
	default:
		if into := texts[field]; into != nil {
			*into, raw.hasTarget = r.text(field, p), raw.hasTarget || field == "target"
		}
	}
}

func (r *reader) strong(field string, p *problems) *content.Strong {
	digits, _ := r.value()
	sum := new(content.Strong)
	if err := sum.UnmarshalText(digits); err != nil {
		p.add("%s %v", field, err)
	}
	return sum
}

func (d *Database) newPackage(s *scale, raw *rawPackage) *Package {
	pkg, p := &raw.Package, &raw.problems
	var err error
	if pkg.File, err = d.newBlob("package_file", raw.file); err != nil {
		p.add("%v", err)
	} else {
		pkg.Frames = d.checkFrames(s, pkg.ID, raw.file.frames, pkg.File.Content.Size)
	}
	if !slices.Contains(packageFormats, pkg.Format) {
		p.add("format is %q, not one of %s", text.Shorten(pkg.Format), strings.Join(packageFormats, ", "))
	}
	switch {
	case pkg.Install == OnDrive && filetype.Of(pkg.Format).OnDrive:
		pkg.Target, pkg.Place = "", OnBase
	case pkg.Install == AsFile, pkg.Install == Unpacked && filetype.Of(pkg.Format).HasMembers():
		d.setPackageTarget(raw)
	default:
		p.add("install is %q; it must be file, unpack for an archive, or drive for an Edgeless kind", text.Shorten(string(pkg.Install)))
	}
	pkg.ExtensionID = strings.ToLower(pkg.ExtensionID)
	d.setUnpacked(s, raw)
	pkg.checkIdentity(p)
	pkg.Description = text.Shorten(pkg.Description)
	if p.err() != nil {
		pkg.Problem = invalidDescriptor(p.err())
	}
	return pkg
}

func (d *Database) setPackageTarget(raw *rawPackage) {
	raw.problems.require("target", raw.hasTarget)
	if !raw.hasTarget {
		return
	}
	written := raw.Target
	raw.Target, raw.Place = strings.TrimPrefix(written, "./"), d.origin.place(raw.Place)
	if raw.Install == Unpacked {
		raw.Target = strings.TrimSuffix(raw.Target, "/")
	} else if source, err := url.Parse(raw.File.URL); err == nil && strings.HasSuffix(written, "/") {
		raw.Target += path.Base(source.Path)
	}
	if raw.Install == Unpacked && (raw.Target == "" || raw.Target == ".") {
		if raw.Target = relpath.Folder(d.origin.Folder); raw.Target == "" {
			return
		}
	} else {
		raw.Target = d.origin.prefix() + raw.Target
	}
	if err := d.checkPath(&Entry{Path: raw.Target, Folder: raw.Install == Unpacked}); err != nil {
		raw.problems.add("target %q: %v", text.Shorten(d.origin.prefix()+written), err)
	}
}

func (pkg *Package) checkIdentity(p *problems) {
	switch {
	case pkg.Format == filetype.CRX:
		p.require("extension_id", pkg.ExtensionID != "")
	case pkg.Resolved():
		p.require("version", pkg.Version != "")
		if err := versions.CheckPackage(pkg.Name, pkg.Version, pkg.Compat, pkg.Dependencies); err != nil {
			p.add("%v", err)
		}
	case pkg.Install == OnDrive:
		p.require("name", pkg.Name != "")
	}
	if !pkg.IsPlugin() {
		return
	}
	p.require("author", pkg.Author != "")
	if err := versions.CheckPlugin(pkg.Version); err != nil {
		p.add("version %v", err)
	}
	if strings.ContainsAny(pkg.Author, "_/") || strings.Contains(pkg.Name, "/") {
		p.add("name and author make a file name, so neither may hold / and author may not hold _")
	}
}

// Resolved reports whether the package is of the kind that has dependencies.
func (pkg *Package) Resolved() bool { return filetype.Of(pkg.Format).Bytes == filetype.Resource }

// IsPlugin reports whether it is a first-generation plugin for a boot drive.
func (pkg *Package) IsPlugin() bool { return pkg.Format == filetype.SevenZip && pkg.Install == OnDrive }

// Identity changes whenever the package's files, or what it is checked against, can have changed.
func (pkg *Package) Identity() string {
	if pkg.Offer != nil { // Learning its hashes changes nothing.
		return pkg.Offer.Key + " " + pkg.Target
	}
	return fmt.Sprint(pkg.File.Content.MD5, pkg.File.Content.SHA256, pkg.HeaderSHA256, pkg.Place,
		[]string{pkg.Format, string(pkg.Install), pkg.Target, pkg.ExtensionID, pkg.Name, pkg.Version, pkg.Author}, pkg.Compat, pkg.Dependencies) + pkg.unpackedIdentity()
}

// PackageListing applies the path rules to a package's entries. One refusal refuses all.
// leads gives, for each link, the path that it ends at.
func (d *Database) PackageListing(entries []Entry, leads map[string]string) (*Listing, error) {
	for i := range entries {
		e := &entries[i]
		err := d.checkPath(e)
		if err == nil && e.Link != "" {
			err = d.checkLink(relpath.Key(leads[e.Path]))
		}
		if err != nil {
			return nil, fmt.Errorf("%s is refused: %w", text.Shorten(e.Path), err)
		}
	}
	return weighed(d.load, func(s *scale) (*Listing, error) { return &Listing{Entries: entries}, s.addPackage(entries) })
}

// checkLink refuses a link through which another entry could reach a protected path.
func (d *Database) checkLink(key string) error {
	above := func(protected string) bool { return strings.HasPrefix(protected, key+"/") }
	if key == "" || key[0] == '.' || slices.ContainsFunc(slices.Concat(programsOwn, officialOnly, d.origin.Reserved), above) || d.checkProtection(key, false, false) != nil {
		return errors.New("it links to a protected path")
	}
	return nil
}
