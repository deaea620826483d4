package mirror

import (
	"context"
	"io"
	"os"
	"path/filepath"

	"downloader/db"
	"downloader/engine/event"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/notify"
	"downloader/engine/internal/packages"
	"downloader/internal/archive/container"
	"downloader/internal/content"
	"downloader/internal/disk"
	"downloader/internal/disk/atomicfile"
	"downloader/internal/limits/interruptible"
	"downloader/internal/names/relpath"
)

// addUnpacked makes objects of the files that a descriptor lists beside its package.
func (m *Mirror) addUnpacked(c *databaseCopy, pkg *db.Package) {
	for _, f := range pkg.UnpackedFiles {
		if f.Link == "" {
			m.add(c, f.Name+" of the package "+pkg.ID, f.File)
			m.notePath(f.File, packages.Home(pkg)+container.UnpackedSuffix+"/"+f.Name)
		}
	}
}

// CopyCompanions puts the files that are published beside an archive beside its object, as they
// have no MD5 to be named by. It returns the number of failures.
func (m *Mirror) CopyCompanions(ctx context.Context, emit notify.Sink) (failures int) {
	for _, c := range m.copies {
		report := func(companion packages.Companion, err error) {
			if err != nil && ctx.Err() == nil {
				failures++
				emit(event.FileFail{DB: c.ID, Size: companion.Size, Path: companion.Name, Err: err})
			}
		}
		for _, pkg := range c.packages {
			m.copyOfPackage(ctx, c, pkg, report)
		}
		for _, s := range c.archives {
			m.copyOfArchive(ctx, c, s, report)
		}
	}
	return failures
}

func (m *Mirror) copyOfPackage(ctx context.Context, c *databaseCopy, pkg *db.Package, report func(packages.Companion, error)) {
	objects := map[content.Strong]string{}
	for _, f := range pkg.UnpackedFiles {
		if f.Link == "" {
			objects[*f.File.Content.SHA256] = m.objectFile(f.File.Content.MD5)
		}
	}
	for _, companion := range m.companionsOf(pkg.Format, pkg.File) {
		get := m.fetcher(ctx, c, pkg.File, companion)
		if pkg.UnpackedFiles != nil { // These are objects. Only a program that does not know the list needs a copy.
			if companion.SHA256 == nil || !disk.Exists(objects[*companion.SHA256]) {
				continue
			}
			get = func() (io.ReadCloser, error) { return os.Open(objects[*companion.SHA256]) }
		}
		report(companion, m.copyCompanion(ctx, pkg.File, companion, get, func(got content.ID) error { return companion.Check(*got.SHA256) }))
	}
}

// copyOfArchive holds the companions to the summary, as a sync does.
func (m *Mirror) copyOfArchive(ctx context.Context, c *databaseCopy, s *catalog.Source, report func(packages.Companion, error)) {
	companions := m.companionsOf(s.Archive.Format, s.Archive.File)
	if len(companions) == 0 {
		return
	}
	wanted := map[string]content.ID{}
	for _, e := range keptFiles(s) {
		wanted[e.Member] = e.Content
	}
	for _, companion := range companions {
		if want, kept := wanted[companion.Name]; kept {
			companion.Size = want.Size
			report(companion, m.copyCompanion(ctx, s.Archive.File, companion, m.fetcher(ctx, c, s.Archive.File, companion), func(got content.ID) error {
				if !got.Matches(want) {
					return &content.MismatchError{Want: want, Got: got}
				}
				return nil
			}))
		}
	}
}

func (m *Mirror) fetcher(ctx context.Context, c *databaseCopy, archive db.Blob, companion packages.Companion) func() (io.ReadCloser, error) {
	return func() (io.ReadCloser, error) {
		return c.Origin.GetBeside(ctx, archive, companion.Suffix, companion.Size, m.card.Scratch())
	}
}

func (m *Mirror) companionsOf(format string, blob db.Blob) (companions []packages.Companion) {
	_ = container.WithFile(m.objectFile(blob.Content.MD5), func(file *os.File, size int64) error { // If it is missing, that was reported.
		companions = packages.Companions(format, file, size)
		return nil
	})
	return companions
}

func (m *Mirror) copyCompanion(ctx context.Context, archive db.Blob, companion packages.Companion, get func() (io.ReadCloser, error), check func(content.ID) error) error {
	if err := relpath.Check(companion.Name); err != nil {
		return err
	}
	copyChecked := func(out io.Writer, body io.Reader) error {
		hasher := content.NewHasher(true)
		if _, err := io.Copy(io.MultiWriter(out, hasher), interruptible.Reader(ctx, body)); err != nil {
			return err
		}
		return check(hasher.ID())
	}
	path := m.objectFile(archive.Content.MD5) + filepath.FromSlash(companion.Suffix)
	if err := container.WithFile(path, func(file *os.File, _ int64) error { return copyChecked(io.Discard, file) }); err == nil || ctx.Err() != nil {
		return err
	}
	_ = os.Remove(path) // The mirror is asked first, and would answer with the old one.
	body, err := get()
	if err != nil {
		return err
	}
	defer body.Close()
	return atomicfile.Write(ctx, path, func(out io.Writer) error { return copyChecked(out, body) })
}
