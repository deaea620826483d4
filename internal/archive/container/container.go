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
	"slices"
	"strings"

	"downloader/formats"
	"downloader/formats/asar"
	"downloader/formats/crx"
	"downloader/formats/edgeless"
	"downloader/formats/sevenzip"
	"downloader/formats/zip"
	"downloader/internal/archive/landmark"
)

// Open reads the index of an archive, and checks what its format lets be checked at that point.
// Pass a file from interruptible.ReaderAt, so that no decoder outlasts an interrupt.
func Open(format string, file io.ReaderAt, size int64) (formats.Archive, error) {
	switch format {
	case "zip":
		return zip.Open(file, size)
	case "asar":
		return opened(asar.Open(file, size))
	case "crx":
		return opened(crx.Open(file, size))
	case "es", "esz":
		archive, err := edgeless.Open(file, size, format == "esz")
		if err != nil {
			return nil, explainES(file, err)
		}
		return archive, nil
	case "7z", "eth", "ess", "eis", "ems", "els":
		return edgeless.OpenClassic(format, file, size)
	case "esc":
		return script{}, edgeless.CheckStartMenu(io.NewSectionReader(file, 0, size))
	}
	return nil, fmt.Errorf("%q is not an archive format", format)
}

// HasWindow reports whether reading a format can take a large decompression window.
func HasWindow(format string) bool {
	return !slices.Contains([]string{"zip", "asar", "crx", "esc"}, format)
}

// Index is where a format keeps its index, if its members can be read by byte range.
type Index uint8

// The places of an Index.
const (
	NoIndex Index = iota
	IndexAtEnd
	IndexAtStart
)

// IndexOf returns that of a format.
func IndexOf(format string) Index {
	return map[string]Index{"zip": IndexAtEnd, "asar": IndexAtStart}[format]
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

// Named is the format that a file name's extension stands for, or "", and the format
// that the file's bytes would then show.
func Named(name string) (format, shown string) {
	switch extension := strings.TrimPrefix(strings.ToLower(path.Ext(name)), "."); extension {
	case "zip", "asar", "crx", "es", "esz", "esc":
		return extension, extension
	case "7z", "7zf", "7zl":
		return "7z", "7z"
	case "eth", "ess", "eis", "ems", "els":
		return extension, "7z"
	}
	return "", ""
}

// Detect tells the format from the bytes. The name only picks among the kinds that share one.
func Detect(file io.ReaderAt, size int64, name string) (string, error) {
	head := make([]byte, 512)
	n, err := file.ReadAt(head, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return "", err
	}
	named, shown := Named(name)
	switch head = head[:n]; {
	case crx.Is(head):
		return "crx", nil
	case isPart(file, size, name, head) && !edgeless.IsESZ(head) && !asar.Is(head) && !edgeless.IsES(head):
		return "", landmark.ErrSplit
	case bytes.HasPrefix(head, []byte("PK")):
		return "zip", nil
	case sevenzip.Is(head) && shown == "7z":
		return named, nil
	case sevenzip.Is(head):
		return "7z", nil
	case edgeless.IsESZ(head):
		return "esz", nil
	case asar.Is(head):
		return "asar", nil
	case edgeless.IsES(head) && strings.EqualFold(path.Ext(name), ".nep"):
		return "", errNep
	case edgeless.IsES(head):
		return "es", nil
	case named == "esc" || named == "zip": // A script has no signature, and a zip may follow a stub.
		return named, nil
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
