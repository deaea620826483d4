package mirror

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"downloader/engine/internal/origin"
	"downloader/internal/archive/container"
	"downloader/internal/archive/frame"
	"downloader/internal/content"
	"downloader/internal/disk"
	"downloader/internal/disk/atomicfile"
)

// Compress gives each object a compressed copy where that saves enough, and lists them.
func (m *Mirror) Compress(ctx context.Context) error {
	list := filepath.Join(m.config.BasePath, origin.CopiesName)
	last, _ := os.ReadFile(list) // Without it, every copy is made again.
	known, copies := origin.ReadCopies(bytes.NewReader(last)), origin.Copies{}
	var compressor frame.Compressor
	var failure error
	names, _ := fs.Glob(os.DirFS(m.config.BasePath), "objects/*/*")
	for _, name := range names {
		var sum content.Sum
		if sum.UnmarshalText([]byte(filepath.Base(name))) != nil {
			continue
		}
		size, listed := known[sum]
		if !listed || size != disk.SizeOf(m.objectFile(sum)+origin.CopySuffix) {
			if size, failure = compress(ctx, &compressor, m.objectFile(sum)); failure != nil {
				break // What is done is listed all the same.
			}
		}
		copies[sum] = size
	}
	return errors.Join(failure, m.writeIfChanged(list, copies.Encode()))
}

// compress returns the size of the copy, or 0 if it is not kept.
func compress(ctx context.Context, compressor *frame.Compressor, object string) (int64, error) {
	path := object + origin.CopySuffix
	if err := atomicfile.Write(ctx, path, func(out io.Writer) error {
		return container.WithFile(object, func(file *os.File, size int64) error { return compressor.Compress(out, file, size) })
	}); err != nil {
		return 0, err
	}
	if size := disk.SizeOf(path); frame.Saves(size, disk.SizeOf(object)) {
		return size, nil
	}
	return 0, os.Remove(path)
}

// DropCopies removes what an earlier Compress made.
func (m *Mirror) DropCopies() error {
	root := m.config.BasePath
	if !disk.Exists(filepath.Join(root, origin.CopiesName)) {
		return nil
	}
	names, _ := fs.Glob(os.DirFS(root), "objects/*/*"+origin.CopySuffix)
	for _, name := range append(names, origin.CopiesName) {
		if err := os.Remove(filepath.Join(root, name)); err != nil {
			return err
		}
	}
	return nil
}
