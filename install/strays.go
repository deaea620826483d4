package install

import (
	"maps"
	"path/filepath"
	"slices"

	"downloader/internal/disk"
)

// Strays are our own files among the user's. They are staged there where a link leads to a disk
// on which we have no folder, and so no Guard either.

// straysBeside lists those in the folder of one of the user's files.
func (c *Card) straysBeside(at Location) (paths []string) {
	if !c.Present(at.Drive) {
		return nil
	}
	folder := filepath.Dir(c.Path(at))
	for _, name := range disk.Names(folder) {
		if c.ownsStray(name) {
			paths = append(paths, filepath.Join(folder, name))
		}
	}
	return paths
}

// clearStrays deals with those that an unclean end left. The journal names a change before its renames,
// so one whose size is not in it is no twin, but a download that had not got that far.
func (c *Card) clearStrays(record *storedRecord) error {
	var strays []string
	for _, at := range record.strays {
		strays = append(strays, c.straysBeside(at)...)
	}
	unrenamed := bySize(strays)
	if len(unrenamed) == 0 {
		return nil
	}
	record.eachIntended(func(change Change) {
		for _, version := range []Version{change.Old, change.New} {
			if version.Exists {
				c.dropStrays(unrenamed.take(version))
			}
		}
	})
	if record.err != nil {
		return record.err
	}
	for _, path := range slices.Concat(slices.Collect(maps.Values(unrenamed))...) {
		_ = c.disk.Remove(path)
	}
	return nil
}

// dropStrays remembers each disk on which it sets one aside, as no drive's root leads there.
func (c *Card) dropStrays(paths []string) {
	for _, path := range paths {
		_ = c.disk.DropLeftovers(path) // One that stays only takes room.
		if root := disk.Root(filepath.Dir(path)); c.disk.OnFAT(path) && !slices.Contains(c.Head.LinkedTwins, root) {
			c.Head.LinkedTwins = append(c.Head.LinkedTwins, root)
		}
	}
}
