package install

import (
	"context"
	"os"
	"path/filepath"
	"slices"

	"downloader/internal/disk"
)

// closeGaps gives each path that a run left absent its new content, or failing that its old one.
func (rec *recovery) closeGaps(ctx context.Context, record *storedRecord) error {
	spares := map[*volume]filesBySize{}
	for _, change := range record.each {
		path := rec.drives.path(change.Location)
		if !change.Old.Exists || !change.New.Exists || !rec.drives.present(change.Drive) || disk.Exists(path) {
			continue
		}
		v := rec.volumes.at(change.Location)
		if spares[v] == nil {
			spares[v] = bySize(slices.Concat(rec.volumes.stagedOn(v), disk.TwinsOn(v.root).Paths))
		}
		if from, version := rec.findEither(ctx, change, spares[v]); from != "" {
			rec.fillGap(ctx, change.Location, from, version)
		}
	}
	return rec.disk.Flush()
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

func (f filesBySize) like(v Version) []string {
	if v.Link {
		return f[linkSize]
	}
	return f[v.Size]
}

// findEither looks for a change's two versions among our own files, and returns "" if both are gone.
func (rec *recovery) findEither(ctx context.Context, change Change, spares filesBySize) (string, Version) {
	near := rec.volumes.straysIn(filepath.Dir(rec.drives.path(change.Location)))
	if change.KeptForUndo() {
		near = append(near, rec.drives.path(change.Kept))
	}
	for _, version := range []Version{change.New, change.Old} {
		for _, path := range slices.Concat(bySize(near).like(version), spares.like(version)) {
			if look(ctx, rec.disk, path, Hashed).Version() == version {
				return path, version
			}
		}
	}
	return "", Version{}
}

// fillGap leaves the file to be fetched again if it fails.
//
// On FAT it copies, unless standsAlone allows a move. The path may be absent because the user has
// deleted or moved a twin, and then the file that was found stands on clusters that are not its own.
func (rec *recovery) fillGap(ctx context.Context, at Location, from string, version Version) {
	path, home := rec.drives.path(at), rec.volumes.at(at).home
	if !rec.disk.OnFAT(path) {
		_ = rec.disk.Rename(from, path)
		return
	}
	copied := filepath.Join(filepath.Dir(path), rec.volumes.strayName(randomName()))
	if home.Path != "" {
		copied = filepath.Join(rec.drives.path(rec.volumes.area(home, stagingName)), randomName())
	}
	defer func() { _ = rec.disk.Remove(copied) }()
	if rec.undo.withRoom(filepath.Dir(path), func() error { return duplicate(ctx, rec.disk, from, copied) }) == nil {
		from = copied
	} else if !rec.standsAlone(ctx, from, version) {
		return
	}
	if look(ctx, rec.disk, from, Hashed).Version() == version {
		_ = rec.volumes.guardAt(at).Around([]string{from}, func() error { return rec.disk.Rename(from, path) })
	}
}

// standsAlone reports whether a file is sure to have its clusters to itself, if its content is right.
// A twin that was deleted would have left that much free, and one that was moved is somewhere on the disk.
func (rec *recovery) standsAlone(ctx context.Context, path string, version Version) bool {
	space, err := Measure(filepath.Dir(path))
	if err != nil || space.Free >= version.Size {
		return false
	}
	mayBeTwin := func(other string) bool {
		found := look(ctx, rec.disk, other, Hashed)
		return found.Err != nil || found.Version() == version
	}
	return !slices.ContainsFunc(disk.Lookalikes(path), mayBeTwin)
}
