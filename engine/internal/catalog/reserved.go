package catalog

import (
	"os"
	"path/filepath"
	"slices"

	"downloader/config"
	"downloader/install"
	"downloader/internal/disk"
	"downloader/internal/names/relpath"
)

// OwnPaths lists this program, its settings and its records. No database may write at or under one.
func OwnPaths(c *config.Config) []string {
	program, _ := os.Executable()
	beside := filepath.Dir(c.Path)
	own := []string{
		program, c.Path, c.LogFile, filepath.Join(beside, "downloader"), filepath.Join(beside, "downloader.d"),
		filepath.Join(c.SystemPath, install.ConfigFolder, "state"),
	}
	for _, section := range c.Databases {
		own = append(own, section.File)
	}
	slices.Sort(own)
	return slices.DeleteFunc(slices.Compact(own), func(path string) bool { return path == "" })
}

// reservedPaths is those of OwnPaths that lie among the installed files, as a database would name them.
// The survey finds the other ways to them, which are through links.
func reservedPaths(c *config.Config) (reserved []string) {
	own := OwnPaths(c)
	var roots []string
	for _, root := range slices.Compact([]string{c.BasePath, c.SystemPath}) {
		roots = append(roots, root, disk.RealPath(root)) // The program's path has its links resolved.
	}
	for _, root := range roots {
		for _, path := range own {
			if inside, err := filepath.Rel(root, path); err == nil && filepath.IsLocal(inside) {
				reserved = append(reserved, relpath.Key(filepath.ToSlash(inside)))
			}
		}
	}
	slices.Sort(reserved)
	return slices.Compact(reserved)
}
