package db

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"downloader/internal/content"
	"downloader/internal/names/text"
)

// rawListing is the files and folders of a database or summary, as written.
type rawListing struct {
	entries              []Entry
	hasFiles, hasFolders bool
	baseURL              string
	archiveID            *string // the arc_id that entries must have; nil for loose files
}

type rawBlob struct {
	content          content.ID
	url              string
	frames           *Frames
	hasHash, hasSize bool
	problems         problems
}

func (b *rawBlob) readField(r *reader, key []byte) {
	switch string(key) {
	case "hash":
		digits, _ := r.value()
		b.hasHash = true
		if err := b.content.MD5.UnmarshalText(digits); err != nil {
			b.problems.add("hash %v", err)
		} else if bytes.ContainsAny(digits, "ABCDEF") {
			r.remark("the hash is in upper case, which the original never matches", true)
		}
	case "sha256":
		b.content.SHA256 = r.strong("sha256", &b.problems)
	case "size":
		b.content.Size, b.hasSize = r.integer("size", &b.problems).value, true
		if b.content.Size < 0 || b.content.Size > maxFileSize {
			b.problems.add("size %d is out of range", b.content.Size)
		}
	case "url":
		b.url = strings.TrimSpace(r.text("url", &b.problems))
	case "zstd":
		b.readFrame(r, "zstd", false)
	case "patches":
		r.elements(func() { b.readFrame(r, "a patch", true) })
	}
}

// maxFileSize is far past any disk, and low enough that the sizes of all entries can be added up.
const maxFileSize = 1 << 42

func (r *reader) blob(field string) *rawBlob {
	b := &rawBlob{}
	r.object(field, &b.problems, func(key []byte) { b.readField(r, key) })
	return b
}

func (d *Database) newBlob(field string, raw *rawBlob) (Blob, error) {
	if raw == nil {
		return Blob{}, fmt.Errorf("%s is missing", field)
	}
	raw.problems.require("hash", raw.hasHash)
	raw.problems.require("size", raw.hasSize)
	raw.problems.require("url", raw.url != "")
	blob, err := Blob{Content: raw.content}, raw.problems.err()
	if err == nil {
		blob.URL, err = d.resolve(field, raw.url)
	}
	if err != nil {
		return blob, fmt.Errorf("%s: %w", field, err)
	}
	return blob, nil
}

func (l *rawListing) readField(r *reader, key []byte, p *problems) {
	switch string(key) {
	case "files":
		l.hasFiles = r.object("files", p, func(path []byte) { l.readEntry(r, string(path), false) })
	case "folders":
		known := len(*p)
		r.object("folders", p, func(path []byte) { l.readEntry(r, strings.TrimSuffix(string(path), "/"), true) })
		l.hasFolders = len(*p) == known
	case "base_files_url":
		l.baseURL = strings.TrimSpace(r.text("base_files_url", p))
	}
}

func (l *rawListing) readEntry(r *reader, path string, folder bool) {
	r.countEntry()
	r.stop(r.scale.addEntry(path))
	defer r.enter(path)()
	e := Entry{Folder: folder}
	var blob rawBlob
	p, hasArchiveID := &blob.problems, false
	r.object("the entry", p, func(key []byte) {
		switch string(key) {
		case "tags":
			e.Tags = r.tags(p)
		case "path":
			e.Place = r.place()
		case "overwrite":
			e.KeepExisting = !r.boolean("overwrite", p)
		case "reboot":
			e.Reboot = r.boolean("reboot", p)
		case "tangle":
			e.Tangle = r.texts("tangle", p)
		case "backup":
			e.Backup = r.text("backup", p)
		case "arc_at", "zip_path":
			e.Member = r.member(path, p)
		case "arc_id", "zip_id":
			hasArchiveID = true
			if id, _ := r.value(); l.archiveID != nil && string(id) != *l.archiveID {
				p.add("arc_id is %q, not the archive's ID %q", text.Shorten(string(id)), *l.archiveID)
			}
		default:
			blob.readField(r, key)
		}
	})
	if !folder {
		p.require("hash", blob.hasHash)
		p.require("size", blob.hasSize)
		p.require("arc_id", hasArchiveID || l.archiveID == nil)
	}
	var external bool
	if e.Path, external = strings.CutPrefix(path, "|"); external {
		e.Place = OnAnyDrive
	}
	e.Content, e.url, e.Frames, e.Problem = blob.content, blob.url, blob.frames, p.err()
	if e.Problem != nil {
		r.weigh(ofProblems, times(textWeight, len(e.Problem.Error())))
	}
	l.entries = append(l.entries, e)
}

func (r *reader) place() Place {
	switch value, _ := r.value(); string(value) {
	case "pext":
		return OnAnyDrive
	case "system":
		return OnSystem
	}
	return OnBase
}

// normalise judges the entries of a listing. archive is nil for loose files.
func (d *Database) normalise(s *scale, raw *rawListing, archive *Archive) (*Listing, error) {
	listing := &Listing{Entries: lastOfEachPath(raw.entries), folder: d.origin.prefix()}
	raw.entries = nil // The copy as written would otherwise stay until the whole database is judged.
	base, noURL := raw.baseURL, errors.New("it has no url, and the database has no base_files_url")
	if archive != nil {
		base = cmp.Or(base, archive.baseURL)
	}
	if base != "" {
		// A name is appended first, so that a relative base resolves as its files will.
		if resolved, err := d.resolve("base_files_url", base+"x"); err != nil {
			noURL = fmt.Errorf("base_files_url: %w", err)
		} else {
			listing.baseURL = strings.TrimSuffix(resolved, "x")
		}
	}
	if err := s.addURL(listing.baseURL, 0); err != nil {
		return nil, err
	}
	for i := range listing.Entries {
		e := &listing.Entries[i]
		// Going on would take the garbled name for a new file, and remove the real one.
		if !utf8.ValidString(e.Path) || strings.ContainsRune(e.Path, utf8.RuneError) {
			return nil, fmt.Errorf("the path %q is not UTF-8; its maintainer must save it as UTF-8", text.Shorten(e.Path))
		}
		if listing.folder != "" {
			d.putInFolder(s, e, listing.folder)
		}
		if archive != nil {
			archive.adopt(e)
		}
		if err := d.checkEntry(s, e, listing); err != nil {
			e.Problem = both(err, e.Problem)
			_ = s.add(ofProblems, times(textWeight, len(e.Problem.Error())))
		} else if e.Problem == nil && archive == nil && !e.Folder && !listing.HasURL(e) {
			e.Problem = noURL
		}
		if s.err != nil {
			return nil, s.err
		}
	}
	return listing, s.addImplied(listing.Entries)
}

// putInFolder joins without cleaning, so that the path rules still see a ".." or an absolute path.
func (d *Database) putInFolder(s *scale, e *Entry, prefix string) {
	_ = s.add(ofPaths, times(pathWeight, len(prefix)))
	e.Path, e.Place = prefix+e.Path, d.origin.place(e.Place)
	if e.Backup != "" {
		e.Backup = prefix + e.Backup
	}
}

func both(first, second error) error {
	if second == nil {
		return first
	}
	return fmt.Errorf("%w; also, %w", first, second)
}

// checkEntry leaves it to its caller to ask the scale for a refusal.
func (d *Database) checkEntry(s *scale, e *Entry, listing *Listing) (err error) {
	if err := d.checkPath(e); err != nil || e.Folder {
		return err
	}
	if e.Backup != "" {
		if err := d.checkBackup(e); err != nil {
			problem := fmt.Sprintf("the backup %q is ignored: %v", text.Shorten(e.Backup), err)
			d.origin.remark(e.Path, problem, true)
			listing.Warnings = append(listing.Warnings, e.Path+": "+problem)
			_ = s.add(ofProblems, times(textWeight, len(e.Path)+len(problem)))
			e.Backup = ""
		}
	}
	e.Frames = d.checkFrames(s, e.Path, e.Frames, e.Content.Size)
	if written := e.url; written != "" {
		e.url, err = d.resolve(e.Path, written)
		_ = s.addURL(e.url, len(written))
	}
	return err
}

// lastOfEachPath sorts entries and lets the last of a repeated key win, as JSON readers do.
// It sorts their numbers, which are cheaper to move, and sheds the spare room that appending left.
func lastOfEachPath(entries []Entry) []Entry {
	order := make([]int, len(entries))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Or(strings.Compare(entries[a].Path, entries[b].Path), b-a) })
	order = slices.CompactFunc(order, func(a, b int) bool {
		return entries[a].Path == entries[b].Path && entries[a].Folder == entries[b].Folder
	})
	sorted := make([]Entry, len(order))
	for i, from := range order {
		sorted[i] = entries[from]
	}
	return sorted
}
