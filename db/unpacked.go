package db

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"

	"downloader/internal/archive/filetype"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
)

// An UnpackedFile is a file or link of the folder that goes beside an asar.
type UnpackedFile struct {
	Name       string
	File       Blob // has a SHA-256, unless this is a link
	Executable bool
	Link       string // relative to the link
}

type rawUnpacked struct {
	rawBlob
	executable bool
	link       *string
}

func (r *reader) unpacked(p *problems) map[string]*rawUnpacked {
	files := map[string]*rawUnpacked{}
	r.object("unpacked", p, func(name []byte) {
		r.countEntry()
		r.stop(r.scale.addEntry(string(name)))
		raw := &rawUnpacked{}
		files[string(name)] = raw
		r.object("it", &raw.problems, func(key []byte) {
			switch string(key) {
			case "executable":
				raw.executable = r.boolean("executable", &raw.problems)
			case "link":
				raw.link = new(r.text("link", &raw.problems))
			default:
				raw.readField(r, key)
			}
		})
	})
	return files
}

func (d *Database) setUnpacked(s *scale, raw *rawPackage) {
	if raw.unpacked == nil || raw.Format != filetype.Asar {
		return
	}
	raw.UnpackedFiles = make([]UnpackedFile, 0, len(raw.unpacked))
	for _, name := range slices.Sorted(maps.Keys(raw.unpacked)) {
		written := raw.unpacked[name]
		file, err := d.newUnpacked(name, written)
		if err = cmp.Or(err, s.addURL(file.File.URL, len(written.url))); err != nil {
			raw.problems.add("unpacked %q: %v", text.Shorten(name), err)
			return
		}
		raw.UnpackedFiles = append(raw.UnpackedFiles, file)
	}
}

func (d *Database) newUnpacked(name string, raw *rawUnpacked) (file UnpackedFile, err error) {
	file.Name = name
	switch err = relpath.Check(name); {
	case err != nil:
	case raw.link == nil:
		raw.problems.require("sha256", raw.content.SHA256 != nil) // It stands in for the header's, so it may not be weaker.
		file.Executable = raw.executable
		file.File, err = d.newBlob("the file", &raw.rawBlob)
	case *raw.link == "" || raw.hasHash:
		err = errors.New("a link needs a target, and has no hash")
	default:
		file.Link, err = *raw.link, raw.problems.err()
	}
	return file, err
}

// unpackedIdentity is "" without a list, so that the state of such a package stays valid.
func (pkg *Package) unpackedIdentity() string {
	if pkg.UnpackedFiles == nil {
		return ""
	}
	sum := sha256.New()
	for _, f := range pkg.UnpackedFiles {
		_, _ = fmt.Fprintf(sum, "%q %q %v %v\n", f.Name, f.Link, f.Executable, f.File.Content.SHA256)
	}
	return fmt.Sprintf(" %x", sum.Sum(nil))
}
