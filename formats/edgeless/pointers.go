package edgeless

import (
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"downloader/formats"
	"downloader/internal/archive/filetype"
)

// plainExtensions are those of files that Windows does not run. It runs too many kinds to list those instead.
var plainExtensions = []string{
	"", ".txt", ".md", ".nfo", ".log", ".rtf", ".pdf", ".ini", ".db", ".ds_store", ".json", ".xml", ".crs",
	".cur", ".ani", ".ico", ".bmp", ".gif", ".jpg", ".jpeg", ".png", ".webp",
}

func isPointer(name string) bool {
	lower := strings.ToLower(name)
	return strings.HasPrefix(lower, "aero_") && !strings.Contains(lower, "/") && slices.Contains([]string{".cur", ".ani"}, path.Ext(lower))
}

func checkPointers(files []string) error {
	for _, name := range files {
		// Windows drops the dots and spaces at the end of a name.
		if !slices.Contains(plainExtensions, path.Ext(strings.ToLower(strings.TrimRight(name, ". ")))) {
			return fmt.Errorf("mouse pointers must be named aero_*.cur or aero_*.ani, not %.100q, which may be a program or script", name)
		}
	}
	if !slices.ContainsFunc(files, isPointer) {
		return errors.New("it holds no mouse pointer named aero_*.cur or aero_*.ani")
	}
	return nil
}

// Warnings names what Edgeless will ignore in a package that OpenClassic accepted:
// the stray files among its mouse pointers, or among those of a theme.
func Warnings(kind string, archive formats.Archive) (warnings []string) {
	if kind != filetype.Pointers && kind != filetype.Theme {
		return nil
	}
	for i, m := range archive.Members() {
		switch {
		case m.Kind == formats.Folder:
		case kind == filetype.Pointers && !isPointer(m.Name):
			warnings = append(warnings, fmt.Sprintf("%.100q is not a mouse pointer named aero_*.cur or aero_*.ani, so Edgeless ignores it", m.Name))
		case kind == filetype.Theme && ThemePart(m.Name) == filetype.Pointers:
			_ = archive.Extract([]int{i}, func(_ []int, body io.Reader) error { // OpenClassic has read it without error.
				pointers, err := OpenPart(filetype.Pointers, body)
				if err == nil {
					warnings = append(warnings, Warnings(filetype.Pointers, pointers)...)
				}
				return err
			})
		}
	}
	if most := 10; len(warnings) > most {
		return append(warnings[:most], fmt.Sprintf("%d more files are not mouse pointers", len(warnings)-most))
	}
	return warnings
}
