package publish

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"downloader/db"
	"downloader/formats"
	"downloader/formats/asar"
	"downloader/internal/archive/container"
	"downloader/internal/content"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
	"downloader/internal/tree"
)

type unpackedRecord struct {
	*blob             // nil for a link
	Executable bool   `json:"executable,omitzero"`
	Link       string `json:"link,omitempty"`
}

// An unpackedFolder is what really lies beside an asar.
type unpackedFolder struct {
	source  string
	items   []tree.Item
	outside []asar.Outside // of each item
	ids     []content.ID
	// mark sets the name of the package apart where its own hash does not settle what the
	// folder holds, so that signing it again changes no file under a URL that is in use.
	mark string
}

// readUnpacked returns nil for an asar that keeps nothing outside.
func (b *builder) readUnpacked(archive *asar.Archive, source string) (*unpackedFolder, error) {
	declared := append(archive.Outside(), archive.OutsideLinks()...)
	if len(declared) == 0 {
		return nil, nil
	}
	f := &unpackedFolder{source: source}
	items, err := tree.Walk(source+container.UnpackedSuffix, tree.Options{})
	if errors.Is(err, fs.ErrNotExist) && len(items) == 0 {
		return nil, fmt.Errorf("it keeps %s in %s, which is missing; copy that folder along, or make an empty one to publish none of them", text.Count(len(declared), "file"), source+container.UnpackedSuffix)
	} else if err != nil {
		return nil, err
	}
	for _, item := range items {
		m, id := asar.Outside{Name: item.Name, Size: item.Size, Executable: item.Executable}, content.ID{}
		switch item.Kind {
		case formats.Folder:
			continue
		case formats.Link:
			m.Link = relpath.Toward(item.Name, item.Link)
		default:
			if id, err = b.identify(item.Path); err != nil {
				return nil, err
			}
			m.SHA256 = id.SHA256
		}
		f.items, f.outside, f.ids = append(f.items, item), append(f.outside, m), append(f.ids, id)
	}
	b.compareUnpacked(f, declared)
	return f, nil
}

// compareUnpacked tells the publisher where the folder differs from the header, as that may be a mistake.
func (b *builder) compareUnpacked(f *unpackedFolder, declared []asar.Outside) {
	warn := func(name, problem string) {
		b.findings = append(b.findings, Finding{"warning", text.Shorten(f.source + container.UnpackedSuffix + "/" + name), problem})
	}
	unseen := map[string]asar.Outside{}
	for _, m := range declared {
		unseen[m.Name] = m
	}
	var unsettled strings.Builder
	for i, m := range f.outside {
		want, known := unseen[m.Name]
		same := want.SHA256 != nil && m.SHA256 != nil && *want.SHA256 == *m.SHA256
		delete(unseen, m.Name)
		if !known {
			warn(m.Name, "the header does not name it, and it is published all the same")
		} else if want.SHA256 != nil && !same {
			warn(m.Name, "it has changed since it was packed, as signing does, and is published as it is")
		}
		m.Executable = m.Executable || want.Executable
		if !same && m.Link == "" { // A copy through some disks loses the bit.
			fmt.Fprintf(&unsettled, "%q %s\n", m.Name, m.SHA256)
		}
		f.outside[i] = m
	}
	for _, m := range declared {
		if _, absent := unseen[m.Name]; absent {
			warn(m.Name, "the header names it, but it is missing and is left out")
		}
	}
	if unsettled.Len() > 0 {
		f.mark = fmt.Sprintf("-%.12s", content.Of([]byte(unsettled.String())).SHA256)
	}
}

// check judges the names and links as a sync will, and returns what is left to check of the archive.
func (f *unpackedFolder) check(archive *asar.Archive, install string) (formats.Archive, error) {
	placed := container.OutsideFolder(f.outside, nil)
	if install == string(db.Unpacked) {
		placed = archive.WithOutside(f.outside)
	}
	_, err := container.Survey(placed)
	return archive.WithOutside(nil), err
}

// addUnpacked publishes the folder beside its package, where a program that does not know the list looks too.
func (b *builder) addUnpacked(f *unpackedFolder, beside string) *map[string]unpackedRecord {
	records := map[string]unpackedRecord{}
	for i, m := range f.outside {
		record := unpackedRecord{Link: m.Link}
		if m.Link == "" {
			file := output{beside + container.UnpackedSuffix + "/" + m.Name, f.ids[i], b.copyOf(f.items[i].Path)}
			b.outputs, record.blob, record.Executable = append(b.outputs, file), b.blobAt(file), m.Executable
		}
		records[m.Name] = record
	}
	return &records
}

// checkOutside fetches what goes beside an asar package, and returns what is left to check of the archive.
func (l *Linter) checkOutside(ctx context.Context, d *db.Database, pkg *db.Package, archive *asar.Archive) (formats.Archive, error) {
	outside, err := container.Outside(archive, pkg)
	if err != nil {
		return nil, err
	}
	placed, folder := container.OutsideFolder(outside, nil), pkg.Target+container.UnpackedSuffix
	if pkg.Install == db.Unpacked {
		placed, folder = archive.WithOutside(outside), pkg.Target
	}
	items, err := container.Survey(placed)
	if err != nil {
		return nil, err
	}
	entries, leads := container.Entries(placed, items, folder)
	if _, err := d.PackageListing(entries, leads); err != nil {
		return nil, err
	}
	for _, e := range entries {
		l.checkName(e.Path)
	}
	if pkg.UnpackedFiles == nil {
		l.checkUnpacked(ctx, "the package "+pkg.ID, pkg.File, archive)
		archive.Unpacked = func(m asar.Outside) (io.ReadCloser, error) { return l.Unpacked(ctx, pkg.File, m) }
		return archive, nil
	}
	for _, f := range pkg.UnpackedFiles {
		where := "the package " + pkg.ID + "'s " + f.Name
		if f.Link != "" {
			continue
		}
		if err := l.Fetch(ctx, f.File, func(file io.ReaderAt, size int64) error {
			l.checkSize(where, f.File, size)
			l.checkKey(where, l.permit.In(ctx, f.Name, file, size))
			return nil
		}); err != nil {
			l.fail(where, "%v", err)
		}
	}
	return archive.WithOutside(nil), nil
}
