package mister

import (
	"context"
	"errors"
	"io"
)

// UpdateLinuxFailingRename is UpdateLinux with its nth rename failing. It reports whether there was an nth.
func (d Device) UpdateLinuxFailingRename(n int, fetch func(func(io.ReaderAt, int64) error) error) (struck bool, err error) {
	u := d.newLinuxUpdate()
	u.rename = func(from, to string) error {
		n--
		if n == 0 {
			return errors.New("the rename failed")
		}
		return u.writer.Rename(from, to)
	}
	err = u.run(context.Background(), fetch, func(string) {})
	return n <= 0, err
}
