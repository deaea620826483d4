package survey

import (
	"context"
	"fmt"
	"strings"

	"downloader/db"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/plan"
	"downloader/install"
	"downloader/internal/names/relpath"
)

// wants applies the filter to a fresh source, places what is left, and adds the folders above it.
func (s *Surveyor) wants(source *catalog.Source) []plan.Want {
	entries := source.Entries()
	wants := make([]plan.Want, 0, len(entries))
	folders := map[install.Location]bool{}
	for i := range entries {
		e := &entries[i]
		if !source.Keeps(e) {
			continue
		}
		want := plan.Want{Entry: e}
		if e.Problem == nil {
			want.Drive = s.card.Enrol(s.placer.place(e))
			want.Entry = s.clearOfReserved(s.throughLinks(e, want.Drive, source.Database), want.Drive)
		}
		if e.Folder && want.Entry.Problem == nil {
			folders[install.Location{Drive: want.Drive, Path: e.Path}] = true
		}
		wants = append(wants, want)
	}
	for _, want := range wants {
		for parent := range relpath.Parents(want.Entry.Path) {
			at := install.Location{Drive: want.Drive, Path: parent}
			if folders[at] || want.Entry.Problem != nil {
				break
			}
			folders[at] = true
			wants = append(wants, plan.Want{Entry: &db.Entry{Path: parent, Folder: true}, Drive: want.Drive})
		}
	}
	return wants
}

// throughLinks applies the path rules to where the user's links take an entry, and returns it as that leaves it.
func (s *Surveyor) throughLinks(e *db.Entry, drive install.DriveID, d *catalog.Database) *db.Entry {
	at := install.Location{Drive: drive, Path: e.Path}
	truePath := plan.TruePath(s.links, at)
	if truePath == e.Path {
		return e
	}
	judged, reached := *e, db.Entry{Path: truePath, Folder: e.Folder, KeepExisting: e.KeepExisting}
	if err := s.checkReached(at, reached, d); err != nil {
		judged.Problem = fmt.Errorf("a link on the card leads it elsewhere, and %w", err)
	}
	at.Path = e.Backup
	if e.Backup != "" && s.checkReached(at, db.Entry{Path: plan.TruePath(s.links, at)}, d) != nil {
		judged.Backup = ""
	}
	return &judged
}

// clearOfReserved refuses a file, or drops its backup, that would land on one of this program's own.
func (s *Surveyor) clearOfReserved(e *db.Entry, drive install.DriveID) *db.Entry {
	if e.Folder || e.Problem != nil {
		return e
	}
	if err := s.reserved().check(install.Location{Drive: drive, Path: e.Path}); err != nil {
		e = new(*e)
		e.Problem = err
	} else if e.Backup != "" && s.reserved().check(install.Location{Drive: drive, Path: e.Backup}) != nil {
		e = new(*e)
		e.Backup = ""
	}
	return e
}

func (s *Surveyor) checkReached(at install.Location, reached db.Entry, d *catalog.Database) error {
	// A hidden folder that the user has linked to is the user's choice.
	for at.Path, _ = relpath.Split(at.Path); at.Path != ""; at.Path, _ = relpath.Split(at.Path) {
		if way := s.links.Follow(at); way.IsLink && way.Alias != "." && strings.HasPrefix(way.Alias, ".") && !strings.HasPrefix(relpath.Key(way.Alias), ".downloader") {
			return nil
		}
	}
	return d.CheckPath(reached)
}

// followMoves corrects the rows of files whose folder the user has moved to another drive.
// A file that is in both places gets a row for each, so that neither outlives its entry.
func (s *Surveyor) followMoves(ctx context.Context, rows []install.Row) []install.Row {
	var moved []int
	var probes []install.Probe
	for i, row := range rows {
		if !row.AnyDrive || row.Folder || !row.Installed.Exists || !s.card.Present(row.Drive) {
			continue
		}
		if now := s.placer.drive(row.Path, false).ID; now != row.Drive {
			moved = append(moved, i)
			probes = append(probes, install.Probe{Location: row.Location}, install.Probe{Location: install.Location{Drive: now, Path: row.Path}})
		}
	}
	if len(moved) == 0 {
		return rows
	}
	tracked := map[install.Location]bool{}
	for _, row := range rows {
		tracked[row.Location] = true
	}
	seen := s.card.Observe(ctx, probes, nil)
	for i, index := range moved {
		was, is := seen[2*i], seen[2*i+1]
		if was.Err != nil || is.Kind != install.File {
			continue
		}
		there := rows[index]
		there.Drive, there.Suspect = s.card.Enrol(s.placer.drive(there.Path, false)), true
		switch {
		case was.Kind == install.Absent:
			rows[index] = there
		case there.Claimed && !tracked[there.Location] && !s.card.SameEntry(rows[index].Location, there.Location):
			there.Claimed = false
			rows = append(rows, there)
		}
	}
	return rows
}
