package packages

import (
	"context"
	"fmt"
	"io"

	"downloader/db"
	"downloader/engine/internal/origin"
	"downloader/formats"
	"downloader/internal/archive/container"
	"downloader/internal/content"
	"downloader/internal/limits/interruptible"
)

// A Companion is a member of an archive that is published beside it, such as an asar's unpacked file.
type Companion struct {
	Name   string
	Suffix string // what its URL or path adds to the archive's
	Size   int64
	SHA256 *content.Strong // nil if the archive does not vouch for it
}

type companionOpener func(Companion) (io.ReadCloser, error)

// Check compares the SHA-256 of a fetched companion with its archive's word.
func (c Companion) Check(got content.Strong) error {
	if c.SHA256 == nil || *c.SHA256 == got {
		return nil
	}
	return fmt.Errorf("it fails its integrity check: the header gives SHA-256 %s, and it has %s", c.SHA256, got)
}

// Companions lists those of an archive. One that cannot be opened has none.
func Companions(format string, file io.ReaderAt, size int64) []Companion {
	return kindOf(format).companions(func() formats.Archive {
		archive, _ := container.Open(format, file, size)
		return archive
	})
}

// OpenArchive opens the file of one of a database's archives, which fetches its companions as they are read.
func OpenArchive(ctx context.Context, descriptor *db.Archive, file io.ReaderAt, size int64, from origin.Origin, scratch func() string) (formats.Archive, error) {
	archive, err := container.Open(descriptor.Format, interruptible.ReaderAt(ctx, file), size)
	if err != nil {
		return nil, err
	}
	archive = kindOf(descriptor.Format).attach(archive, func(c Companion) (io.ReadCloser, error) {
		return from.GetBeside(ctx, descriptor.File, c.Suffix, c.Size, scratch())
	})
	return archive, container.CheckSigner(archive, descriptor.ExtensionID)
}
