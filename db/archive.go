package db

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"downloader/internal/archive/filetype"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
)

const maxArchives = 10_000

var archiveFormats = filetype.Names(func(f filetype.Format) bool { return f.AsArchive })

// An Archive is one download that stands in for many files.
type Archive struct {
	ID          string
	Format      string
	Description string
	Selective   bool
	File        Blob
	Summary     *Blob    // nil if the summary is inline
	Inline      *Listing // nil if the summary is a file
	ExtensionID string   // of a CRX, if it is pinned
	Problem     error

	target   string // "" or a folder with its final slash
	folder   string // the same, of the database's Origin
	anyDrive bool
	baseURL  string
}

type rawArchive struct {
	id, format, extract, baseURL, extensionID string
	description, target                       *string
	place                                     Place
	file, summary                             *rawBlob
	inline                                    *rawListing
	problems, inlineProblems                  problems
}

func (r *reader) archives(field string, p *problems) []*rawArchive {
	var list []*rawArchive
	r.object(field, p, func(id []byte) {
		if len(list) == maxArchives {
			r.err = limitError("10,000 archives")
		}
		r.weigh(ofDescriptors, descriptorWeight+times(pathWeight, len(id)))
		raw := &rawArchive{id: string(id)}
		defer r.enter("the archive " + raw.id)()
		if field == "zips" {
			raw.format = filetype.Zip
		}
		r.object("the descriptor", &raw.problems, func(key []byte) { raw.readField(r, key) })
		list = append(list, raw)
	})
	return list
}

func (a *rawArchive) readField(r *reader, key []byte) {
	p := &a.problems
	switch field := string(key); field {
	case "format":
		a.format = r.text(field, p)
	case "extract", "kind":
		a.extract = r.text(field, p)
	case "description":
		a.description = new(r.text(field, p))
	case "target_folder", "target_folder_path":
		a.target = new(r.text(field, p))
	case "base_files_url":
		a.baseURL = strings.TrimSpace(r.text(field, p))
	case "extension_id":
		a.extensionID = r.text(field, p)
	case "path":
		a.place = r.place()
	case "archive_file", "contents_file":
		a.file = r.blob(field)
	case "summary_file":
		a.summary = r.blob(field)
	case "summary_inline", "internal_summary":
		a.inline = &rawListing{archiveID: &a.id}
		r.object(field, &a.inlineProblems, func(key []byte) { a.inline.readField(r, key, &a.inlineProblems) })
	}
}

func (d *Database) newArchive(s *scale, raw *rawArchive, baseURL string) *Archive {
	a := &Archive{ID: raw.id, Format: raw.format, ExtensionID: raw.extensionID, baseURL: cmp.Or(raw.baseURL, baseURL), anyDrive: raw.place == OnAnyDrive}
	a.folder = d.origin.prefix()
	p := &raw.problems
	p.require("its ID", raw.id != "")
	p.require("format", raw.format != "")
	p.require("extract", raw.extract != "")
	p.require("description", raw.description != nil)
	if raw.description != nil {
		a.Description = text.Shorten(*raw.description)
	}
	if raw.format != "" && !slices.Contains(archiveFormats, raw.format) {
		p.add("format is %q, not one of %s", text.Shorten(raw.format), strings.Join(archiveFormats, ", "))
	}
	switch raw.extract {
	case "all", "extract_all_contents":
		a.setTarget(raw.target, p)
	case "selective", "extract_single_files":
		a.Selective = true
	case "":
	default:
		p.add("extract is %q, not all or selective", text.Shorten(raw.extract))
	}
	var err error
	if a.File, err = d.newBlob("archive_file", raw.file); err != nil {
		p.add("%v", err)
	}
	if err := d.setSummary(s, a, raw); err != nil {
		p.add("%v", err)
	}
	if err := p.err(); err != nil {
		a.Problem = invalidDescriptor(err)
	}
	return a
}

func invalidDescriptor(err error) error {
	return fmt.Errorf("its descriptor is invalid: %w; tell the database's maintainer", err)
}

func (a *Archive) setTarget(written *string, p *problems) {
	p.require("target_folder", written != nil)
	if written == nil {
		return
	}
	target, external := strings.CutPrefix(*written, "|")
	a.anyDrive = a.anyDrive || external
	if target = strings.TrimPrefix(target, "./"); target == "" || target == "." {
		return
	}
	target = strings.TrimSuffix(target, "/")
	if err := relpath.Check(target); err != nil {
		p.add("target_folder %q: %v", text.Shorten(*written), err)
	}
	a.target = target + "/"
}

func (d *Database) setSummary(s *scale, a *Archive, raw *rawArchive) (err error) {
	switch {
	case raw.summary != nil:
		a.Summary = &Blob{}
		*a.Summary, err = d.newBlob("summary_file", raw.summary)
	case raw.inline != nil:
		a.Inline, err = d.summaryListing(s, a, raw.inline, raw.inlineProblems)
	default:
		err = errors.New("it has neither summary_file nor summary_inline")
	}
	return err
}

// ParseSummary reads the summary file of one of d's archives, plain or zipped.
func (d *Database) ParseSummary(a *Archive, file io.ReaderAt, size int64) (*Listing, error) {
	return weighed(d.load, func(s *scale) (*Listing, error) { return d.parseSummary(s, a, file, size) })
}

func (d *Database) parseSummary(s *scale, a *Archive, file io.ReaderAt, size int64) (*Listing, error) {
	raw := &rawListing{archiveID: &a.ID}
	var p problems
	if err := d.readDocument(s, file, size, "the summary of "+a.ID, func(r *reader, key []byte) { raw.readField(r, key, &p) }); err != nil {
		return nil, err
	}
	return d.summaryListing(s, a, raw, p)
}

func (d *Database) summaryListing(s *scale, a *Archive, raw *rawListing, p problems) (*Listing, error) {
	p.require("files", raw.hasFiles)
	if err := p.err(); err != nil {
		return nil, fmt.Errorf("the summary is invalid: %w", err)
	}
	return d.normalise(s, raw, a)
}

// adopt gives an entry of a's summary what the descriptor decides.
func (a *Archive) adopt(e *Entry) {
	if implied := a.ImpliedMember(e); e.Member == "" || e.Member == implied {
		e.Member = implied // Shares the path's memory.
	}
	switch {
	case a.Selective:
	case a.anyDrive:
		e.Place = OnAnyDrive
	case e.Place == OnAnyDrive:
		e.Place = OnBase
	}
}

// ImpliedMember is the member that lands on e's path when the archive is unpacked whole.
func (a *Archive) ImpliedMember(e *Entry) string {
	return strings.TrimPrefix(strings.TrimPrefix(e.Path, a.folder), a.target)
}

// Identity changes whenever the entries of an archive with a summary file can have changed.
func (a *Archive) Identity() string {
	return fmt.Sprint(a.Summary.Content.MD5, a.Summary.Content.SHA256, a.Selective, a.anyDrive, a.target) + a.folder
}
