package mirror

import (
	"context"
	"io"
	"os"
	"path/filepath"

	"downloader/db"
	"downloader/engine/event"
	"downloader/engine/internal/notify"
	"downloader/engine/internal/packages"
	"downloader/internal/atomicfile"
	"downloader/internal/container"
	"downloader/internal/content"
	"downloader/internal/relpath"
)

// CopyCompanions puts the files that are published beside an archive beside its object, as they
// have no MD5 to be named by. It returns the number of failures.
func (m *Mirror) CopyCompanions(ctx context.Context, emit notify.Sink) (failures int) {
	for _, c := range m.copies {
		copyAll := func(format string, blob db.Blob) {
			for _, companion := range m.companionsOf(format, blob) {
				if err := m.copyCompanion(ctx, c, blob, companion); err != nil && ctx.Err() == nil {
					failures++
					emit(event.FileFail{DB: c.ID, Size: companion.Size, Path: companion.Name, Err: err})
				}
			}
		}
		for _, pkg := range c.packages {
			copyAll(pkg.Format, pkg.File)
		}
		for _, s := range c.archives {
			copyAll(s.Archive.Format, s.Archive.File)
		}
	}
	return failures
}

func (m *Mirror) companionsOf(format string, blob db.Blob) (companions []packages.Companion) {
	_ = container.WithFile(m.objectFile(blob.Content.MD5), func(file *os.File, size int64) error { // If it is missing, that was reported.
		companions = packages.Companions(format, file, size)
		return nil
	})
	return companions
}

func (m *Mirror) copyCompanion(ctx context.Context, c *databaseCopy, archive db.Blob, companion packages.Companion) error {
	if err := relpath.Check(companion.Name); err != nil {
		return err
	}
	path := m.objectFile(archive.Content.MD5) + filepath.FromSlash(companion.Suffix)
	if exists(path) {
		return nil
	}
	body, err := c.Origin.GetBeside(ctx, archive, companion.Suffix, companion.Size, m.card.Scratch())
	if err != nil {
		return err
	}
	defer body.Close()
	return atomicfile.Write(ctx, path, func(out io.Writer) error {
		hasher := content.NewHasher(true)
		if _, err := io.Copy(io.MultiWriter(out, hasher), body); err != nil {
			return err
		}
		return companion.Check(*hasher.ID().SHA256)
	})
}
