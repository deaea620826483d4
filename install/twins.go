package install

import (
	"cmp"
	"context"
	"os"
	"path/filepath"

	"downloader/internal/disk"
	"downloader/internal/names/text"
)

// recoverRenames deals with the names that a power cut may have left as twins, on every drive that is
// plugged in. It comes before anything else is written or removed.
func (rec *recovery) recoverRenames() error {
	if rec.layout.ReadOnly {
		return nil
	}
	// Where either fails, so does whatever would later be unsafe, and other disks can still be updated.
	for _, note := range rec.volumes.areas(disk.NoteName) {
		if err := rec.disk.Guard(note).Settle(); err != nil {
			rec.warnf("a run was cut short on the disk of %s, and no file there can be updated until that is cleared up: %v", filepath.Dir(note), explain(err))
		}
	}
	for _, folder := range rec.layout.Loose {
		if rec.disk.IsFAT(folder) {
			names := disk.Names(folder)
			setAsideLooseTwins(rec.disk, folder, names)
			restoreSettings(rec.disk, folder, names)
		}
	}
	_ = rec.disk.Recover(rec.state.headFile())
	return rec.outside.closeGap()
}

// setAsideUnguarded does for the journal of an earlier release what a Guard's note does for ours.
// Only the last batch can be half saved. Its staged names are not on record, so sizes stand in for them.
func (rec *recovery) setAsideUnguarded(ctx context.Context, record *storedRecord) error {
	sizes := map[*volume]map[int64]bool{}
	var leftovers []string
	for index, change := range record.each {
		if index < int64(record.changes-batchChanges) || change.Folder || !rec.drives.present(change.Drive) {
			continue
		}
		path, v := rec.drives.path(change.Location), rec.volumes.at(change.Location)
		if !rec.disk.OnFAT(path) || v.guard == nil || v.guard.HasNote() {
			continue
		}
		if sizes[v] == nil {
			sizes[v] = map[int64]bool{}
		}
		sizes[v][change.Old.Size], sizes[v][change.New.Size] = true, true
		if now := look(ctx, rec.disk, path, Hashed); change.KeptForUndo() && now.Kind != Absent && !now.Holds(change.New) {
			leftovers = append(leftovers, rec.drives.path(change.Kept))
		}
	}
	for v, renamed := range sizes {
		for _, path := range rec.volumes.stagedOn(v) {
			if info, err := os.Lstat(path); err == nil && renamed[info.Size()] {
				leftovers = append(leftovers, path)
			}
		}
	}
	if err := cmp.Or(record.err, ctx.Err()); err != nil {
		return err
	}
	return rec.disk.DropLeftovers(leftovers...)
}

// followTwins points changes at their old versions where those have been set aside, so that a rollback can still copy them.
func (ds *driveSet) followTwins(changes []Change) {
	onDrive := map[DriveID]disk.Twins{}
	for i := range changes {
		kept := &changes[i].Kept
		if kept.Path == "" || !ds.present(kept.Drive) {
			continue
		}
		root := ds.byID(kept.Drive).Root
		twins, listed := onDrive[kept.Drive]
		if !listed {
			twins = disk.TwinsOn(root)
			onDrive[kept.Drive] = twins
		}
		if len(twins.Paths) == 0 {
			continue
		}
		if now := twins.Find(ds.path(*kept)); now != "" && !disk.Exists(ds.path(*kept)) {
			kept.Path, changes[i].keptAside = pathFrom(root, now), true
		}
	}
}

// pathFrom leads from a drive's root to a file that may lie above it.
func pathFrom(root, file string) string {
	if resolved, err := filepath.EvalSymlinks(root); err == nil {
		root = resolved
	}
	relative, _ := filepath.Rel(root, file) // If there is no such path, the version is lacking.
	return filepath.ToSlash(relative)
}

func (rec *recovery) warnOfTwins() {
	if twins := rec.disk.SetAside(); len(twins) > 0 {
		rec.warnf("a run was cut short, so %s had to be set aside, such as %s; do not delete them, as that can destroy files that are in use",
			text.Count(len(twins), "file"), twins[0])
	}
}
