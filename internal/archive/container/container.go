// Package container is what all archive formats share: opening one by name or by its bytes,
// judging its names and links, and unpacking it into a folder.
package container

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"strings"

	"downloader/formats"
	"downloader/formats/asar"
	"downloader/formats/crx"
	"downloader/formats/edgeless"
	"downloader/formats/sevenzip"
	"downloader/formats/zip"
	"downloader/internal/archive/filetype"
	"downloader/internal/archive/landmark"
)

// Open reads the index of an archive, and checks what its format lets be checked at that point.
// Pass a file from interruptible.ReaderAt, so that no decoder outlasts an interrupt.
func Open(format string, file io.ReaderAt, size int64) (formats.Archive, error) {
	switch filetype.Of(format).Bytes {
	case filetype.Zip:
		return zip.Open(file, size)
	case filetype.Asar:
		return opened(asar.Open(file, size))
	case filetype.CRX:
		return opened(crx.Open(file, size))
	case filetype.Resource:
		archive, err := edgeless.Open(file, size, format == filetype.ResourceZ)
		if err != nil {
			return nil, explainES(file, err)
		}
		return archive, nil
	case filetype.SevenZip:
		return edgeless.OpenClassic(format, file, size)
	case filetype.StartMenu:
		return script{}, edgeless.CheckStartMenu(io.NewSectionReader(file, 0, size))
	}
	return nil, fmt.Errorf("%q is not an archive format", format)
}

// opened keeps a nil pointer out of the interface.
func opened[T formats.Archive](archive T, err error) (formats.Archive, error) {
	if err != nil {
		return nil, err
	}
	return archive, nil
}

// A script is a package that is not an archive, and so has no members.
type script struct{}

func (script) Members() []formats.Member          { return nil }
func (script) Extract([]int, formats.Visit) error { return nil }

// Detect tells the format from the bytes. The name only picks among the kinds that share one.
func Detect(file io.ReaderAt, size int64, name string) (string, error) {
	head := make([]byte, 512)
	n, err := file.ReadAt(head, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return "", err
	}
	named := filetype.OfFile(name)
	switch head = head[:n]; {
	case crx.Is(head):
		return filetype.CRX, nil
	case isPart(file, size, name, head) && !edgeless.IsESZ(head) && !asar.Is(head) && !edgeless.IsES(head):
		return "", landmark.ErrSplit
	case bytes.HasPrefix(head, []byte("PK")):
		return filetype.Zip, nil
	case sevenzip.Is(head) && named.Bytes == filetype.SevenZip:
		return named.Name, nil
	case sevenzip.Is(head):
		return filetype.SevenZip, nil
	case edgeless.IsESZ(head):
		return filetype.ResourceZ, nil
	case asar.Is(head):
		return filetype.Asar, nil
	case edgeless.IsES(head) && strings.EqualFold(path.Ext(name), ".nep"):
		return "", errNep
	case edgeless.IsES(head):
		return filetype.Resource, nil
	case named.Name == filetype.StartMenu || named.Name == filetype.Zip: // A script has no signature, and a zip may follow a stub.
		return named.Name, nil
	}
	if format := behindStub(file, size, head); format != "" {
		return format, nil
	}
	return "", errors.New("it is not a zip, asar, CRX, 7z or Edgeless package")
}

// WithFile opens a regular file for the length of use.
func WithFile(name string, use func(file *os.File, size int64) error) error {
	info, err := os.Stat(name)
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() {
		return errors.New(name + " is not a file")
	}
	file, err := os.Open(name)
	if err != nil {
		return err
	}
	defer file.Close()
	return use(file, info.Size())
}
