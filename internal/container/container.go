// Package container opens an archive of any format by the format's name.
package container

import (
	"fmt"
	"io"

	"downloader/formats"
	"downloader/formats/zip"
)

// Open reads the index of an archive.
func Open(format string, file io.ReaderAt, size int64) (formats.Archive, error) {
	if format == "zip" {
		return zip.Open(file, size)
	}
	return nil, fmt.Errorf("%q is not an archive format", format)
}
