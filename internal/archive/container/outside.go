package container

import (
	"errors"
	"fmt"
	"io"

	"downloader/db"
	"downloader/formats"
	"downloader/formats/asar"
)

// UnpackedSuffix turns the name of an asar into that of the folder beside it.
const UnpackedSuffix = ".unpacked"

// Outside lists what goes beside an asar package: its descriptor's list, or else what its header says.
// One or the other must vouch for every file.
func Outside(archive *asar.Archive, pkg *db.Package) (outside []asar.Outside, err error) {
	if pkg.UnpackedFiles == nil {
		for _, m := range archive.Outside() {
			if m.SHA256 == nil {
				return nil, fmt.Errorf("its unpacked file %s: %w", m.Name, errUnvouched)
			}
		}
		return append(archive.Outside(), archive.OutsideLinks()...), nil
	}
	for _, f := range pkg.UnpackedFiles {
		outside = append(outside, asar.Outside{Name: f.Name, Size: f.File.Content.Size, SHA256: f.File.Content.SHA256, Executable: f.Executable, Link: f.Link})
	}
	return outside, nil
}

var errUnvouched = errors.New("it has no integrity, so nothing vouches for it; list it in the descriptor's unpacked, as db build does")

// OutsideFolder is the folder beside an asar as an archive of its own, whose links must stay inside it.
func OutsideFolder(outside []asar.Outside, open func(asar.Outside) (io.ReadCloser, error)) formats.Archive {
	return (&asar.Archive{Unpacked: open}).WithOutside(outside)
}

// BySummary has a summary vouch for an asar's unpacked files in place of its header. The caller must check what it reads.
func BySummary(archive *asar.Archive, open func(asar.Outside) (io.ReadCloser, error)) *asar.Archive {
	outside, declared := archive.Outside(), map[string]asar.Outside{}
	for i, m := range outside {
		declared[m.Name], outside[i].Size, outside[i].SHA256 = m, -1, nil
	}
	with := archive.WithOutside(append(outside, archive.OutsideLinks()...))
	with.Unpacked = func(m asar.Outside) (io.ReadCloser, error) { return open(declared[m.Name]) }
	return with
}
