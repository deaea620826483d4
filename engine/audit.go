package engine

import (
	"context"
	"path/filepath"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"downloader/config"
	"downloader/install"
	"downloader/internal/relpath"
	"downloader/internal/text"
)

// spaceNoise is how far free space may move without suggesting that a file came or went.
const spaceNoise = 128 << 10

// scrutiny is how closely a run looks at files that the state says are there.
type scrutiny int

const (
	trustState scrutiny = iota
	checkPresence
	checkHashes
)

// findings are what an audit saw that the state does not say.
type findings struct {
	stale    map[install.SourceID]bool
	suspects map[install.Location]bool
}

func (r *run) scrutiny() scrutiny {
	head, mode := &r.Card.Head, r.Config.FileChecking
	switch {
	case mode == config.VerifyIntegrity, head.Base != "" && head.Base != r.baseMark():
		return checkHashes // Rows say nothing of a base path that they were not written for.
	case mode == config.Exhaustive:
		return checkPresence
	case mode == config.Balanced && (!r.Exclusive || head.Unsettled || r.spaceMoved(r.freeSpace(), true)):
		return checkPresence
	}
	return trustState
}

// baseMark is the base path in a form that survives moving it together with the state.
func (r *run) baseMark() string {
	if relative, err := filepath.Rel(r.Config.SystemPath, r.Config.BasePath); err == nil {
		return filepath.ToSlash(relative)
	}
	return r.Config.BasePath
}

func (r *run) freeSpace() map[install.DriveID]int64 {
	free := map[install.DriveID]int64{}
	for _, drive := range r.Card.Drives() {
		space, _ := install.Measure(drive.Root) // A drive that cannot be measured reads as unchanged.
		free[drive.ID] = space.Free
	}
	return free
}

// spaceMoved compares free space with the last run's. On the card itself only growth is
// a sign of loss, since saves and screenshots take space all the time.
func (r *run) spaceMoved(free map[install.DriveID]int64, signsOfLossOnly bool) bool {
	before := r.Card.Head.FreeSpace
	for id, now := range free {
		then, known := before[id]
		if !known || now-then >= spaceNoise || then-now >= spaceNoise && (id.External() || !signsOfLossOnly) {
			return true
		}
	}
	return len(free) != len(before)
}

// An audit compares shards with the card, without reading their sources.
type audit struct {
	*run
	depth            install.Depth
	checked, damaged int

	mu     sync.Mutex
	hashed func(bytes int64) // nil unless it hashes
}

func (r *run) audit(ctx context.Context, ids []install.SourceID, level scrutiny) error {
	if level == trustState || len(ids) == 0 {
		return nil
	}
	defer r.timed("check the card")()
	a := &audit{run: r}
	if level == checkHashes {
		a.depth = install.Hashed
		total, err := a.installedBytes(ids)
		if err != nil {
			return err
		}
		bar := r.newProgress("Verifying", total)
		a.hashed = bar.add
		defer func() {
			if bar.end(); ctx.Err() == nil {
				a.notef("verified", "verified %s: %d intact, %d missing or damaged", text.Count(a.checked, "file"), a.checked-a.damaged, a.damaged)
			}
		}()
	}
	var shards errgroup.Group
	shards.SetLimit(2) // One is decoded or listed while the other waits for the disk.
	for _, id := range ids {
		shards.Go(func() error { return a.check(ctx, id) })
	}
	return shards.Wait()
}

func (a *audit) expected(row install.Row) bool {
	return row.Claimed && (row.Installed.Exists || row.Yielded) && a.Card.Present(row.Drive)
}

func (a *audit) check(ctx context.Context, id install.SourceID) error {
	rows, intact, err := a.Card.Rows(id)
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
		}
	}
	found := a.Card.Observe(ctx, probes, a.hashed)
	a.mu.Lock()
	defer a.mu.Unlock()
	for i, seen := range found {
		switch row := &rows[i]; {
		case row.Folder:
			stale = stale || seen.Kind != install.Folder
		case row.Yielded: // A verifying run names it again.
			stale = stale || seen.Kind == install.Absent || a.depth == install.Hashed
		case a.depth == install.Hashed && !seen.Holds(row.Installed), seen.Kind != install.File && seen.Link == nil:
			stale, a.findings.suspects[row.Location] = true, true
			a.checked, a.damaged = a.checked+1, a.damaged+1
		default:
			a.checked++
		}
	}
	a.findings.stale[id] = stale || a.findings.stale[id]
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
		if !row.Claimed && !row.Folder && !row.Backup && a.Card.Present(row.Drive) {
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
		intact, err := a.Card.Scan(id, func(row *install.Row) {
			if a.expected(*row) && !row.Yielded {
				total += row.Installed.Size
			}
		})
		if err != nil {
			return 0, err
		}
		a.findings.stale[id] = !intact
	}
	return total, nil
}
