package install

import (
	"cmp"
	"context"
	"os"
	"path/filepath"

	"downloader/internal/disk"
	"downloader/internal/names/text"
)

// guardAt returns the Guard for the renames to and from a location, with room for its note if there is any.
func (c *Card) guardAt(at Location) *disk.Guard {
	folder, guard := filepath.Dir(c.Path(at)), c.volumeAt(at).guard
	if guard == nil {
		return c.strayGuard(folder)
	}
	_ = c.withRoom(folder, guard.Prepare) // Around meets the same error.
	return guard
}

// recoverRenames deals with the names that a power cut may have left as twins, on every drive that is
// plugged in. It comes before anything else is written or removed.
func (c *Card) recoverRenames() error {
	if c.layout.ReadOnly {
		return nil
	}
	// Where either fails, so does whatever would later be unsafe, and other disks can still be updated.
	for _, note := range c.areas(disk.NoteName) {
		if err := c.disk.Guard(note).Settle(); err != nil {
			c.warnf("a run was cut short on the disk of %s, and no file there can be updated until that is cleared up: %v", filepath.Dir(note), explain(err))
		}
	}
	for _, folder := range c.layout.Loose {
		if c.disk.IsFAT(folder) {
			names := disk.Names(folder)
			setAsideLooseTwins(c.disk, folder, names)
			restoreSettings(c.disk, folder, names)
		}
	}
	_ = c.disk.Recover(c.headFile())
	return c.recoverWrittenFile()
}

// setAsideUnguarded does for the journal of an earlier release what a Guard's note does for ours.
// Only the last batch can be half saved. Its staged names are not on record, so sizes stand in for them.
func (c *Card) setAsideUnguarded(ctx context.Context, record *storedRecord) error {
	sizes := map[*volume]map[int64]bool{}
	var leftovers []string
	for index, change := range record.each {
		if index < int64(record.changes-batchChanges) || change.Folder || !c.Present(change.Drive) {
			continue
		}
		path, v := c.Path(change.Location), c.volumeAt(change.Location)
		if !c.disk.OnFAT(path) || v.guard == nil || v.guard.HasNote() {
			continue
		}
		if sizes[v] == nil {
			sizes[v] = map[int64]bool{}
		}
		sizes[v][change.Old.Size], sizes[v][change.New.Size] = true, true
		if now := c.look(ctx, path, Hashed); change.KeptForUndo() && now.Kind != Absent && !now.Holds(change.New) {
			leftovers = append(leftovers, c.Path(change.Kept))
		}
	}
	for v, renamed := range sizes {
		for _, path := range c.stagedOn(v) {
			if info, err := os.Lstat(path); err == nil && renamed[info.Size()] {
				leftovers = append(leftovers, path)
			}
		}
	}
	if err := cmp.Or(record.err, ctx.Err()); err != nil {
		return err
	}
	return c.disk.DropLeftovers(leftovers...)
}

// stagedOn lists what is in a volume's staging folders.
func (c *Card) stagedOn(v *volume) (paths []string) {
	if v.home.Path == "" {
		return nil
	}
	for _, folder := range c.areas(stagingName) {
		if filepath.Dir(folder) != c.Path(v.home) {
			continue
		}
		for _, name := range disk.Names(folder) {
			paths = append(paths, filepath.Join(folder, name))
		}
	}
	return paths
}

// followTwins points changes at their old versions where those have been set aside, so that a rollback can still copy them.
func (c *Card) followTwins(changes []Change) {
	onDrive := map[DriveID]disk.Twins{}
	for i := range changes {
		kept := &changes[i].Kept
		if kept.Path == "" || !c.Present(kept.Drive) {
			continue
		}
		root := c.drive(kept.Drive).Root
		twins, listed := onDrive[kept.Drive]
		if !listed {
			twins = disk.TwinsOn(root)
			onDrive[kept.Drive] = twins
		}
		if len(twins.Paths) == 0 {
			continue
		}
		if now := twins.Find(c.Path(*kept)); now != "" && !disk.Exists(c.Path(*kept)) {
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

func (c *Card) warnOfTwins() {
	if twins := c.disk.SetAside(); len(twins) > 0 {
		c.warnf("a run was cut short, so %s had to be set aside, such as %s; do not delete them, as that can destroy files that are in use",
			text.Count(len(twins), "file"), twins[0])
	}
}
