package install

import (
	"context"
	"os"
	"path/filepath"
	"slices"

	"downloader/internal/disk"
)

// closeGaps gives each path that a run left absent its new content, or failing that its old one.
func (c *Card) closeGaps(ctx context.Context, record *storedRecord) error {
	spares := map[*volume]filesBySize{}
	for _, change := range record.each {
		path := c.Path(change.Location)
		if !change.Old.Exists || !change.New.Exists || !c.Present(change.Drive) || disk.Exists(path) {
			continue
		}
		v := c.volumeAt(change.Location)
		if spares[v] == nil {
			spares[v] = bySize(slices.Concat(c.stagedOn(v), disk.TwinsOn(v.root).Paths))
		}
		if from, version := c.findEither(ctx, change, spares[v]); from != "" {
			c.fillGap(ctx, change.Location, from, version)
		}
	}
	return c.disk.Flush()
}

type filesBySize map[int64][]string

// linkSize is what links are filed under, as a Version has no size for one.
const linkSize = -1

func bySize(paths []string) filesBySize {
	files := filesBySize{}
	for _, path := range paths {
		if info, err := os.Lstat(path); err == nil && info.Mode().IsRegular() {
			files[info.Size()] = append(files[info.Size()], path)
		} else if err == nil {
			files[linkSize] = append(files[linkSize], path)
		}
	}
	return files
}

func sizeOf(v Version) int64 {
	if v.Link {
		return linkSize
	}
	return v.Size
}

func (f filesBySize) like(v Version) []string { return f[sizeOf(v)] }

// take is like, and forgets what it returns.
func (f filesBySize) take(v Version) []string {
	defer delete(f, sizeOf(v))
	return f.like(v)
}

// findEither looks for a change's two versions among our own files, and returns "" if both are gone.
func (c *Card) findEither(ctx context.Context, change Change, spares filesBySize) (string, Version) {
	near := c.straysBeside(change.Location)
	if change.KeptForUndo() {
		near = append(near, c.Path(change.Kept))
	}
	for _, version := range []Version{change.New, change.Old} {
		for _, path := range slices.Concat(bySize(near).like(version), spares.like(version)) {
			if c.look(ctx, path, Hashed).Version() == version {
				return path, version
			}
		}
	}
	return "", Version{}
}

// fillGap leaves the file to be fetched again if it fails.
//
// On FAT it puts only a copy in use. The path may be absent because the user has deleted or moved
// a twin, and then the file that was found stands on clusters that are not its own.
func (c *Card) fillGap(ctx context.Context, at Location, from string, version Version) {
	path, v := c.Path(at), c.volumeAt(at)
	if !c.disk.OnFAT(path) {
		_ = c.disk.Rename(from, path)
		return
	}
	copied := filepath.Join(filepath.Dir(path), c.strayName(randomName()))
	if v.home.Path != "" {
		copied = filepath.Join(c.Path(c.area(v.home, stagingName)), randomName())
	}
	err := c.withRoom(filepath.Dir(path), func() error { return c.duplicate(ctx, from, copied) })
	if err == nil && c.look(ctx, copied, Hashed).Version() == version && c.disk.Flush() == nil {
		_ = c.guarded(v, []string{copied}, func() error { return c.disk.Rename(copied, path) })
	}
	_ = c.disk.Remove(copied)
}
