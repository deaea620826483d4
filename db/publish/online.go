package publish

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"golang.org/x/sync/errgroup"

	"downloader/db"
	"downloader/formats"
	"downloader/formats/asar"
	"downloader/internal/address"
	"downloader/internal/archive/container"
	"downloader/internal/archive/frame"
	"downloader/internal/content"
	"downloader/internal/limits/interruptible"
	"downloader/internal/names/text"
	"downloader/internal/tree"
)

const (
	fetchesAtOnce = 8
	mostUnpacked  = 1 << 42
)

// checkContent fetches everything that a sync might, the fallback of each member included.
func (l *Linter) checkContent(ctx context.Context, d *db.Database, parts []part) {
	var group errgroup.Group
	group.SetLimit(fetchesAtOnce)
	check := func(where string, blob db.Blob, inspect func(io.ReaderAt, int64) error) {
		group.Go(func() error {
			if err := l.Fetch(ctx, blob, func(file io.ReaderAt, size int64) error {
				if d.Linux == nil || blob.URL != d.Linux.File.URL { // A system image's host keys are no secret.
					l.checkKey(where, l.permit.In(ctx, where, file, size))
				}
				l.checkSize(where, blob, size)
				if tree.IsLFSPointer(file, size) {
					return tree.ErrLFSPointer
				}
				if inspect == nil {
					return nil
				}
				return inspect(file, size)
			}); err != nil {
				l.fail(where, "%v", err)
			}
			return nil
		})
	}
	checkFrames := func(where string, wanted content.ID, frames *db.Frames) {
		for _, f := range frames.All() {
			group.Go(func() error {
				if err := l.checkFrame(ctx, f, wanted); err != nil {
					l.warn(where, "%s is of no use, so users fetch the whole file: %v", address.Redacted(f.URL), err)
				}
				return nil
			})
		}
	}
	for _, p := range parts {
		for i := range p.listing.Entries {
			checkFrames(p.listing.Entries[i].Path, p.listing.Entries[i].Content, p.listing.Entries[i].Frames)
			if e := &p.listing.Entries[i]; !e.Folder && e.Problem == nil && p.listing.HasURL(e) {
				check(e.Path, db.Blob{Content: e.Content, URL: p.listing.URL(e)}, nil)
			}
		}
		if p.archive != nil && p.archive.Problem == nil {
			check("the archive "+p.archive.ID, p.archive.File, func(file io.ReaderAt, size int64) error { return l.checkMembers(ctx, p, file, size) })
		}
	}
	for _, pkg := range d.Packages {
		if pkg.Problem == nil {
			checkFrames("the package "+pkg.ID, pkg.File.Content, pkg.Frames)
			check("the package "+pkg.ID, pkg.File, func(file io.ReaderAt, size int64) error { return l.checkPackageFile(ctx, d, pkg, file, size) })
		}
	}
	if d.Linux != nil && d.Linux.Problem == nil {
		check("linux", d.Linux.File, nil)
	}
	_ = group.Wait()
}

// checkFrame can only measure a patch, as its old version is no longer published.
func (l *Linter) checkFrame(ctx context.Context, f db.Frame, wanted content.ID) error {
	if l.Frame == nil {
		return nil
	}
	body, err := l.Frame(ctx, f)
	if err != nil {
		return err
	}
	defer body.Close()
	if f.From == nil {
		checker := content.NewChecker(wanted)
		return cmp.Or(frame.Expand(checker, body), checker.Verify())
	}
	size, err := io.Copy(io.Discard, body)
	if err == nil && size != f.Size {
		err = fmt.Errorf("it has %d bytes, not the declared %d", size, f.Size)
	}
	return err
}

func (l *Linter) open(ctx context.Context, a *db.Archive, file io.ReaderAt, size int64) (formats.Archive, error) {
	archive, err := container.Open(a.Format, interruptible.ReaderAt(ctx, file), size)
	if packed, ok := archive.(*asar.Archive); ok {
		l.checkUnpacked(ctx, "the archive "+a.ID, a.File, packed)
		archive = container.BySummary(packed, func(m asar.Outside) (io.ReadCloser, error) { return l.Unpacked(ctx, a.File, m) })
	}
	return archive, err
}

func (l *Linter) checkMembers(ctx context.Context, p part, file io.ReaderAt, size int64) error {
	archive, err := l.open(ctx, p.archive, file, size)
	if err = cmp.Or(err, container.CheckSigner(archive, p.archive.ExtensionID)); err != nil {
		return err
	}
	hashes, listed := map[string]content.ID{}, map[string]bool{}
	if err := container.EachHash(ctx, archive, func(m formats.Member, id content.ID, err error) {
		hashes[m.Name] = id
		if err != nil {
			l.fail("the archive "+p.archive.ID, "%s: %v", m.Name, err)
		}
	}); err != nil {
		return err
	}
	for _, e := range p.listing.Entries {
		got, present := hashes[e.Member]
		listed[e.Member] = true
		switch {
		case e.Folder || e.Problem != nil:
		case !present:
			l.fail(e.Path, "the archive %s has no member %q", p.archive.ID, text.Shorten(e.Member))
		case !got.Matches(e.Content):
			l.fail(e.Path, "in the archive %s: %v", p.archive.ID, &content.MismatchError{Want: e.Content, Got: got})
		}
	}
	for name := range hashes {
		if !listed[name] && !p.archive.Selective {
			l.warn("the archive "+p.archive.ID, "its summary does not list %q, which only the original would write", text.Shorten(name))
		}
	}
	return nil
}

func (l *Linter) checkPackageFile(ctx context.Context, d *db.Database, pkg *db.Package, file io.ReaderAt, size int64) error {
	archive, err := container.Open(pkg.Format, interruptible.ReaderAt(ctx, file), size)
	if err != nil {
		return err
	}
	items, err := container.Survey(archive)
	if err = errors.Join(err, container.CheckClaims(archive, pkg)); err != nil {
		return err
	}
	if packed, ok := archive.(*asar.Archive); ok {
		if archive, err = l.checkOutside(ctx, d, pkg, packed); err == nil {
			items, err = container.Survey(archive)
		}
		if err != nil {
			return err
		}
	} else if pkg.Install == db.Unpacked {
		entries, leads := container.Entries(archive, items, pkg.Target)
		if _, err := d.PackageListing(entries, leads); err != nil {
			return err
		}
		for _, e := range entries {
			l.checkName(e.Path)
		}
	}
	return container.Hash(ctx, archive, items, mostUnpacked)
}

// checkUnpacked searches the small files that an asar keeps beside it for keys.
func (l *Linter) checkUnpacked(ctx context.Context, title string, blob db.Blob, archive *asar.Archive) {
	const largest = 1 << 20
	for _, m := range archive.Outside() {
		if m.Size > largest {
			continue
		}
		body, err := l.Unpacked(ctx, blob, m)
		if err != nil {
			continue // Hashing the asar reports this.
		}
		data, _ := io.ReadAll(io.LimitReader(body, largest))
		_ = body.Close()
		l.checkKey(title+"'s "+m.Name, l.permit.In(ctx, m.Name, bytes.NewReader(data), int64(len(data))))
	}
}
