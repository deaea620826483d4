package disk

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
)

// An ID tells disks apart, and from Identify their mounts too.
type ID struct {
	device int64
	mount  uint64
}

// IsFAT reports whether a folder, which need not exist yet, is on exFAT or FAT.
func IsFAT(folder string) bool { return steps.IsFAT(folder) }

// IsAbsent reports whether an error says that nothing has the name.
func IsAbsent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

// Exists counts a link that leads nowhere too.
func Exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// IsFolder counts a link to a folder too.
func IsFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// SizeOf is 0 for a file that cannot be looked at.
func SizeOf(path string) int64 {
	info, err := os.Stat(path)
	if err != nil {
		return 0
	}
	return info.Size()
}

// Names lists a folder, or nothing if it cannot be read.
func Names(folder string) []string {
	dir, err := os.Open(folder)
	if err != nil {
		return nil
	}
	defer dir.Close()
	list, _ := dir.Readdirnames(-1)
	return list
}

// InClusters is the room that a file of some size takes.
func InClusters(size, cluster int64) int64 { return (size + cluster - 1) / cluster * cluster }

// RealPath resolves the links in a path, as far as that exists.
func RealPath(path string) string {
	real, err := filepath.EvalSymlinks(path)
	if parent := filepath.Dir(path); err != nil && parent != path {
		return filepath.Join(RealPath(parent), filepath.Base(path))
	}
	return cmp.Or(real, path)
}

// Hops lists each entry that opening a path goes through, in its real folder: every link, and what the last one names.
func Hops(path string) (hops []string) {
	for {
		folder := RealPath(filepath.Dir(path))
		path = filepath.Join(folder, filepath.Base(path))
		if slices.Contains(hops, path) {
			return hops
		}
		hops = append(hops, path)
		target, err := os.Readlink(path)
		if err != nil {
			return hops
		}
		if path = target; !filepath.IsAbs(path) {
			path = filepath.Join(folder, path)
		}
	}
}

// SameFile reports whether two paths lead to one file or folder.
func SameFile(a, b string) bool {
	x, errX := os.Stat(a)
	y, errY := os.Stat(b)
	return errX == nil && errY == nil && os.SameFile(x, y)
}
