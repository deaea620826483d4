package packages

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path"

	"downloader/db"
	"downloader/formats"
	"downloader/formats/asar"
	"downloader/install"
	"downloader/internal/container"
)

// asarKind is Electron's archive. Its unpacked files are its companions, and its block hashes
// let an update fetch only what changed.
type asarKind struct{ plain }

const unpackedSuffix = ".unpacked"

func (asarKind) handles(format string) bool { return format == "asar" }

func companionOf(m asar.Outside) Companion {
	return Companion{Name: m.Name, Suffix: unpackedSuffix + "/" + m.Name, Size: m.Size, SHA256: m.SHA256}
}

func (asarKind) companions(open func() formats.Archive) (companions []Companion) {
	if archive, opened := open().(*asar.Archive); opened {
		for _, m := range archive.Outside() {
			companions = append(companions, companionOf(m))
		}
	}
	return companions
}

func (asarKind) attach(archive formats.Archive, open companionOpener) {
	archive.(*asar.Archive).Unpacked = func(m asar.Outside) (io.ReadCloser, error) { return open(companionOf(m)) }
}

// check gathers the unpacked files, which hashing the members then judges.
func (k asarKind) check(ctx context.Context, o *opening) error {
	for _, c := range k.companions(func() formats.Archive { return o.result.Archive }) {
		if err := gatherUnpacked(ctx, o, c); err != nil {
			return fmt.Errorf("its unpacked file %s: %w", c.Name, err)
		}
	}
	store := &o.result.companions
	k.attach(o.result.Archive, func(c Companion) (io.ReadCloser, error) { return io.NopCloser(store.open(c.Name)), nil })
	return nil
}

// gatherUnpacked takes a file from the card where that has it.
func gatherUnpacked(ctx context.Context, o *opening, c Companion) error {
	if c.SHA256 == nil {
		return errors.New("it has no integrity, so nothing vouches for it; pack the archive with asar 3.1 or later")
	}
	at := o.at(path.Join(o.pkg.Target, c.Name))
	if o.pkg.Install == db.AsFile {
		at = o.at(o.pkg.Target + c.Suffix)
	}
	keep := func(body io.Reader) error { return o.result.companions.add(c.Name, body, o.Card.Scratch()) }
	if have := observe(ctx, o.Card, at, install.StronglyHashed).Content.SHA256; have != nil && *have == *c.SHA256 {
		return container.WithFile(o.Card.Path(at), func(file *os.File, _ int64) error { return keep(file) })
	}
	body, err := o.origin.GetBeside(ctx, o.pkg.File, c.Suffix, c.Size, o.Card.Scratch())
	if err != nil {
		return err
	}
	return errors.Join(keep(body), body.Close())
}

func (k asarKind) list(ctx context.Context, o *opening) error {
	if err := k.plain.list(ctx, o); err != nil || o.pkg.Install != db.AsFile {
		return err
	}
	store := &o.result.companions
	for _, item := range o.items {
		if store.has(item.Name) {
			e := db.Entry{Path: o.result.place + unpackedSuffix + "/" + item.Name, Content: item.Content, Executable: item.Executable}
			o.addMade(e, func(write func(io.Reader) error) error { return write(store.open(item.Name)) })
		}
	}
	return nil
}
