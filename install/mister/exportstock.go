package mister

import (
	"io"
	"path/filepath"
	"slices"
	"strings"

	"downloader/install"
)

// mostExported keeps the stores small where the original does not run. A database with more files is abridged.
const mostExported = 5000

// A stock says what the stores are to list, by database in order of ID.
type stock []listing

type listing struct {
	id       string
	sources  []install.SourceID
	abridged bool
	// sums has the MD5 of the database's part in the store of each external drive, absent ones too.
	// By these the original knows whether every drive is there before it uninstalls.
	sums map[install.DriveID]string
}

// archiveOf gives a source's archive, or "" for loose files. Packages are not exported:
// the original would take their files for dropped ones and remove them.
func archiveOf(id install.SourceID) (archive string, exported bool) {
	if id.Name == "" {
		return "", true
	}
	archive = id.Name[strings.IndexByte(id.Name, '/')+1:]
	return archive, install.ArchiveSource(archive) == id.Name
}

func isExported(row *install.Row) bool { return row.Installed.Exists && !row.Backup }

// homeOf names the drive whose store lists what is on another. One that is plugged in may have an older ID in the rows.
func (s Stores) homeOf(id install.DriveID) install.DriveID {
	if !id.External() {
		return install.BaseDrive
	}
	drives := s.Card.Drives()
	if at := slices.IndexFunc(drives, func(d *install.Drive) bool { return d.ID == id }); at >= 0 {
		return id
	}
	for _, drive := range drives {
		if filepath.Clean(drive.Root) == s.Card.Path(install.Location{Drive: id}) {
			return drive.ID
		}
	}
	return id
}

func (s Stores) takeStock(ids []string) (contents stock, err error) {
	whole := s.originalMayRun()
	contents = make(stock, len(ids))
	for i, id := range ids {
		if contents[i], err = s.list(id, whole); err != nil {
			return nil, err
		}
	}
	return contents, nil
}

func (s Stores) list(id string, whole bool) (l listing, err error) {
	l = listing{id: id, sums: map[install.DriveID]string{}}
	files := 0
	for _, source := range s.Card.Sources() { // The loose files come first.
		if _, exported := archiveOf(source); !exported || source.Database != id {
			continue
		}
		drives := map[install.DriveID]bool{}
		if _, err := s.Card.Scan(source, func(row *install.Row) {
			if isExported(row) && !row.Folder {
				files++
			}
			if isExported(row) && row.Drive.External() && (!row.Folder || s.Card.Present(row.Drive)) {
				drives[row.Drive] = true
			}
		}); err != nil {
			return l, err
		}
		if l.abridged = !whole && files > mostExported; l.abridged {
			break
		}
		l.sources = append(l.sources, source)
		for drive := range drives {
			l.sums[s.homeOf(drive)] = ""
		}
	}
	for drive := range l.sums {
		if l.sums[drive], err = sumOf(func(out io.Writer) error { return s.renderPart(out, l, drive) }); err != nil {
			return l, err
		}
	}
	return l, nil
}

func (contents stock) abridged() (ids []string) {
	for _, l := range contents {
		if l.abridged {
			ids = append(ids, l.id)
		}
	}
	return ids
}

// sumsOn gives the sum of each database that has a part on a drive.
func (contents stock) sumsOn(drive install.DriveID) map[string]string {
	sums := map[string]string{}
	for _, l := range contents {
		if sum, there := l.sums[drive]; there {
			sums[l.id] = sum
		}
	}
	return sums
}
