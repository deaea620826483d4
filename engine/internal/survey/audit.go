package survey

import (
	"context"
	"maps"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"downloader/engine/internal/notify"
	"downloader/install"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
)

// Findings are what a look at the card showed that the state does not say.
type Findings struct {
	Stale    map[install.SourceID]bool // sources that must be read again
	Suspects map[install.Location]bool // files that are missing or damaged
	Hashed   bool                      // the audit was to hash every file
}

// Merge returns the findings of both.
func (f Findings) Merge(other Findings) Findings {
	both := Findings{map[install.SourceID]bool{}, map[install.Location]bool{}, f.Hashed || other.Hashed}
	for _, part := range []Findings{f, other} {
		for id, stale := range part.Stale {
			both.Stale[id] = both.Stale[id] || stale
		}
		maps.Copy(both.Suspects, part.Suspects)
	}
	return both
}

// An audit compares shards with the card, without reading their sources.
type audit struct {
	card      *install.Card
	placer    *placer
	depth     install.Depth
	remounted func(install.Location) bool
	hashed    func(bytes int64) // nil unless it hashes

	mu               sync.Mutex
	found            Findings
	checked, damaged int
}

// Audit looks for the files that the state has for some sources.
func (s *Surveyor) Audit(ctx context.Context, ids []install.SourceID, level Scrutiny, emit notify.Sink) (Findings, error) {
	a := &audit{card: s.card, placer: s.placer, remounted: s.remounts().changed.covering(), found: Findings{}.Merge(Findings{Hashed: level == CheckHashes})}
	if level == TrustState || len(ids) == 0 {
		return a.found, nil
	}
	defer emit.Timed("check the card")()
	if level == CheckHashes {
		a.depth = install.Hashed
		total, err := a.installedBytes(ids)
		if err != nil {
			return a.found, err
		}
		bar := emit.Progress("Verifying", total)
		a.hashed = bar.Add
		defer func() {
			bar.End()
			if ctx.Err() == nil {
				emit.Notef("verified", "verified %s: %d intact, %d missing or damaged", text.Count(a.checked, "file"), a.checked-a.damaged, a.damaged)
			}
		}()
	}
	var shards errgroup.Group
	shards.SetLimit(2) // One is decoded or listed while the other waits for the disk.
	for _, id := range ids {
		shards.Go(func() error { return a.check(ctx, id) })
	}
	err := shards.Wait()
	return a.found, err
}

func (a *audit) expected(row install.Row) bool {
	return row.Claimed && (row.Installed.Exists || row.Yielded) && a.card.Present(row.Drive)
}

func (a *audit) check(ctx context.Context, id install.SourceID) error {
	rows, intact, err := a.card.Rows(id)
	if err != nil {
		return err
	}
	stale := !intact || a.misplaced(rows)
	rows = slices.DeleteFunc(rows, func(row install.Row) bool { return !a.expected(row) })
	probes := make([]install.Probe, len(rows))
	for i, row := range rows {
		probes[i] = install.Probe{Location: row.Location, Folder: row.Folder}
		if !row.Folder && !row.Yielded {
			probes[i].Depth = a.depth
			if a.remounted(row.Location) {
				probes[i].Depth = install.Hashed
			}
		}
	}
	found := a.card.Observe(ctx, probes, a.hashed)
	a.mu.Lock()
	defer a.mu.Unlock()
	for i, seen := range found {
		switch row := &rows[i]; {
		case row.Folder:
			stale = stale || seen.Kind != install.Folder
		case row.Yielded: // A verifying run names it again.
			stale = stale || seen.Kind == install.Absent || a.depth == install.Hashed
		case probes[i].Depth == install.Hashed && !seen.Holds(row.Installed), seen.Kind != install.File && seen.Link == nil:
			stale, a.found.Suspects[row.Location] = true, true
			a.checked, a.damaged = a.checked+1, a.damaged+1
		default:
			a.checked++
		}
	}
	a.found.Stale[id] = stale || a.found.Stale[id]
	return ctx.Err()
}

// misplaced reports whether the drives have changed what a source needs: a path belongs on
// another drive now, or one is back with files that were dropped while it was away.
func (a *audit) misplaced(rows []install.Row) bool {
	leftOver := map[string]bool{}
	for _, row := range rows {
		if row.Claimed && row.AnyDrive && a.placer.drive(row.Path, row.Folder).ID != row.Drive {
			return true
		}
		if !row.Claimed && !row.Folder && !row.Backup && a.card.Present(row.Drive) {
			leftOver[relpath.Key(row.Path)] = true
		}
	}
	for i := 0; i < len(rows) && len(leftOver) > 0; i++ {
		if rows[i].Claimed {
			delete(leftOver, relpath.Key(rows[i].Path))
		}
	}
	return len(leftOver) > 0
}

func (a *audit) installedBytes(ids []install.SourceID) (total int64, err error) {
	for _, id := range ids {
		intact, err := a.card.Scan(id, func(row *install.Row) {
			if a.expected(*row) && !row.Yielded {
				total += row.Installed.Size
			}
		})
		if err != nil {
			return 0, err
		}
		a.found.Stale[id] = !intact
	}
	return total, nil
}
