package mister

import (
	"context"
	"io"
	"os"
)

// UpdateLinuxWatchingRenames is UpdateLinux from an archive on disk, with a call before each rename.
func (d Device) UpdateLinuxWatchingRenames(archive string, before func(from, to string)) error {
	u := d.newLinuxUpdate()
	u.rename = func(from, to string) error {
		before(from, to)
		return u.writer.Rename(from, to)
	}
	return u.run(context.Background(), func(use func(io.ReaderAt, int64) error) error {
		file, err := os.Open(archive)
		if err != nil {
			return err
		}
		defer file.Close()
		size, _ := file.Seek(0, io.SeekEnd)
		return use(file, size)
	}, func(string) {})
}
