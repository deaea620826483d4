// Package fat recognises exFAT and FAT disks, which need care that others do not.
//
// The MiSTer's exFAT driver never frees the clusters of a file that a rename replaces, and only a
// flush of the whole disk makes a name durable there. A card travels, so every system keeps these rules.
package fat

import (
	"os"
	"path/filepath"

	"downloader/internal/disk/fileop"
)

// Holds reports whether a folder, which need not exist yet, is on such a disk.
func Holds(folder string) bool {
	is, err := holds(folder)
	if parent := filepath.Dir(folder); err != nil && parent != folder {
		return Holds(parent)
	}
	return is
}

// MakeWay removes the file that a rename is about to replace, where the disk requires that.
// It is for output that can be made again, as the name is absent until the rename.
func MakeWay(path string) error {
	if info, err := os.Lstat(path); err == nil && !info.IsDir() && Holds(filepath.Dir(path)) {
		return fileop.Remove(path)
	}
	return nil
}
