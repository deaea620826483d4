package packages

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path"
	"slices"
	"strings"

	"downloader/db"
	"downloader/formats"
	"downloader/formats/asar"
	"downloader/install"
	"downloader/internal/archive/container"
	"downloader/internal/archive/filetype"
)

// asarKind is Electron's archive. Its unpacked files are its companions, and its block hashes
// let an update fetch only what changed.
type asarKind struct{ plain }

func (asarKind) handles(format string) bool { return format == filetype.Asar }

func companionOf(m asar.Outside) Companion {
	return Companion{Name: m.Name, Suffix: container.UnpackedSuffix + "/" + m.Name, Size: m.Size, SHA256: m.SHA256}
}

func (asarKind) companions(open func() formats.Archive) (companions []Companion) {
	if archive, opened := open().(*asar.Archive); opened {
		for _, m := range archive.Outside() {
			companions = append(companions, companionOf(m))
		}
	}
	return companions
}

func (asarKind) attach(archive formats.Archive, open companionOpener) formats.Archive {
	return container.BySummary(archive.(*asar.Archive), func(m asar.Outside) (io.ReadCloser, error) { return open(companionOf(m)) })
}

// check gathers the unpacked files, and leaves what is to be taken out as the archive. Hashing its members then judges them.
func (asarKind) check(ctx context.Context, o *opening) error {
	archive, store := o.result.Archive.(*asar.Archive), &o.result.companions
	outside, err := container.Outside(archive, o.pkg)
	if err != nil {
		return err
	}
	archive.Unpacked = func(m asar.Outside) (io.ReadCloser, error) { return io.NopCloser(store.open(m.Name)), nil }
	if o.pkg.Install == db.AsFile {
		packed := slices.DeleteFunc(o.items, func(item container.Item) bool { return archive.IsOutside(item.Index) })
		if err := container.Hash(ctx, archive, packed, o.unpackingLimit()); err != nil {
			return err
		}
		o.result.Archive = container.OutsideFolder(outside, archive.Unpacked)
	} else if o.pkg.UnpackedFiles != nil {
		o.result.Archive = archive.WithOutside(outside)
	}
	if o.items, err = container.Survey(o.result.Archive); err != nil {
		return err
	}
	for _, m := range o.result.Archive.(*asar.Archive).Outside() {
		if err := gatherUnpacked(ctx, o, companionOf(m)); err != nil {
			return fmt.Errorf("its unpacked file %s: %w", m.Name, err)
		}
	}
	return nil
}

// gatherUnpacked takes a file from the card where that has it.
func gatherUnpacked(ctx context.Context, o *opening, c Companion) error {
	at := o.at(path.Join(o.pkg.Target, c.Name))
	if o.pkg.Install == db.AsFile {
		at = o.at(o.pkg.Target + c.Suffix)
	}
	keep := func(body io.Reader) error { return o.result.companions.add(c.Name, body, o.Card.Scratch()) }
	if have := observe(ctx, o.Card, at, install.StronglyHashed).Content.SHA256; have != nil && *have == *c.SHA256 {
		return container.WithFile(o.Card.Path(at), func(file *os.File, _ int64) error { return keep(file) })
	}
	var listedErr error
	if i, listed := slices.BinarySearchFunc(o.pkg.UnpackedFiles, c.Name, func(f db.UnpackedFile, name string) int { return strings.Compare(f.Name, name) }); listed {
		spool, err := o.origin.Spool(ctx, o.pkg.UnpackedFiles[i].File, math.MaxInt64, o.Card.Scratch())
		if err == nil {
			return errors.Join(keep(spool.Reader()), spool.Close())
		}
		if !o.origin.HasMirror() { // A mirror that an older program made has the file only beside its package.
			return err
		}
		listedErr = err
	}
	body, err := o.origin.GetBeside(ctx, o.pkg.File, c.Suffix, c.Size, o.Card.Scratch())
	if err != nil {
		return cmp.Or(listedErr, err)
	}
	return errors.Join(keep(body), body.Close())
}

func (k asarKind) list(ctx context.Context, o *opening) error {
	if err := k.plain.list(ctx, o); err != nil || o.pkg.Install != db.AsFile {
		return err
	}
	return o.addMembers(o.result.place+container.UnpackedSuffix, nil)
}
