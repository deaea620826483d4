// Package atomicfile writes the output of the publishing commands, so that a file is complete or as it was.
package atomicfile

import (
	"bufio"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"

	"downloader/internal/disk"
	"downloader/internal/disk/fat"
	"downloader/internal/disk/fileop"
	"downloader/internal/limits/interruptible"
)

// PendingSuffix ends the name of a file that is being written.
const PendingSuffix = ".downloader-new"

// Pending is where a file is while it is being written.
func Pending(path string) string { return path + PendingSuffix }

// Write gives path what fill writes, unless fill fails or ctx ends.
func Write(ctx context.Context, path string, fill func(io.Writer) error) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	if err := disk.NewWriter().DropLeftovers(Pending(path)); err != nil {
		return err
	}
	file, err := os.Create(Pending(path))
	if err != nil {
		return err
	}
	buffered := bufio.NewWriterSize(interruptible.Writer(ctx, file), 256<<10)
	if err = fill(buffered); err == nil {
		err = buffered.Flush()
	}
	if err = errors.Join(err, file.Close()); err == nil {
		err = fat.MakeWay(path)
	}
	if err == nil {
		err = fileop.Rename(file.Name(), path)
	}
	if err != nil {
		_ = fileop.Remove(file.Name())
	}
	return err
}

// RemoveAll is os.RemoveAll for output, among which may be a file that a power cut left pending.
func RemoveAll(path string) error {
	if strings.HasSuffix(path, PendingSuffix) {
		return disk.NewWriter().DropLeftovers(path)
	}
	return os.RemoveAll(path)
}

// Bytes fills a file with data.
func Bytes(data []byte) func(io.Writer) error {
	return func(out io.Writer) error {
		_, err := out.Write(data)
		return err
	}
}

// CreateSecret writes a key that only its owner can read. It never replaces one.
func CreateSecret(path string, key []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(key)
	return errors.Join(err, file.Sync(), file.Close())
}
