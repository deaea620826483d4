// Package relpath judges and compares slash-separated relative paths from foreign sources.
package relpath

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"path"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Limits on one path.
const (
	maxBytes = 4096
	maxDepth = 64
)

// OurPrefix starts the name of every file that we keep among the user's own.
const OurPrefix = ".downloader-"

// Check refuses a path that could leave its root or that has a second spelling.
func Check(path string) error {
	switch {
	case path == "":
		return errors.New("the path is empty")
	case len(path) > maxBytes:
		return fmt.Errorf("the path is past the limit of %d bytes", maxBytes)
	case strings.Count(path, "/") >= maxDepth:
		return fmt.Errorf("the path is past the limit of %d levels", maxDepth)
	case path[0] == '/' || hasDriveLetter(path):
		return errors.New("the path is absolute")
	case strings.Contains(path, `\`):
		return errors.New("the path has a backslash; folders are separated by /")
	case !utf8.ValidString(path):
		return errors.New("the path is not valid UTF-8")
	case strings.ContainsFunc(path, unicode.IsControl):
		return errors.New("the path has a control character")
	}
	for segment := range strings.SplitSeq(path, "/") {
		if strings.TrimRight(segment, ". ") == "" {
			return fmt.Errorf("the path has the segment %q, which does not name a file or folder", segment)
		}
	}
	return nil
}

func hasDriveLetter(path string) bool {
	return len(path) >= 3 && path[1:3] == ":/" && unicode.IsLetter(rune(path[0]))
}

// Key is equal for two paths that some disk takes for one: it ignores case,
// Unicode composition, and the final dots and spaces of each name.
func Key(path string) string {
	if isASCII(path) {
		path = strings.ToLower(path)
	} else {
		// Disks compare upper case, which also joins letters such as the long s and s.
		// Marks are taken off first, as some letters have a composed form in one case only.
		path = norm.NFC.String(strings.ToLower(strings.ToUpper(norm.NFD.String(path))))
	}
	path = strings.TrimRight(path, ". ")
	if !strings.Contains(path, "./") && !strings.Contains(path, " /") {
		return path
	}
	segments := strings.Split(path, "/")
	for i, segment := range segments {
		segments[i] = strings.TrimRight(segment, ". ")
	}
	return strings.Join(segments, "/")
}

func isASCII(s string) bool {
	for i := range len(s) {
		if s[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// Folder is a folder as a user wrote it, in the one spelling that Check takes, or "" for the top.
func Folder(written string) string {
	if cleaned := path.Clean(written); cleaned != "." {
		return cleaned
	}
	return ""
}

// IsMacLitter reports whether a file is one that macOS adds to folders and archives.
func IsMacLitter(file string) bool {
	name := path.Base(file)
	return strings.HasPrefix(file+"/", "__MACOSX/") || strings.HasPrefix(name, "._") || name == ".DS_Store"
}

// Split returns the folder of path, "" at the top, and its name.
func Split(path string) (folder, name string) {
	cut := strings.LastIndexByte(path, '/')
	return path[:max(cut, 0)], path[cut+1:]
}

// Parents yields the folders above path, deepest first.
func Parents(path string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for folder, _ := Split(path); folder != "" && yield(folder); {
			folder, _ = Split(folder)
		}
	}
}

// Unportable says why exFAT or Windows cannot hold path, or returns nil.
func Unportable(path string) error {
	if at := strings.IndexAny(path, `"*:<>?|`); at >= 0 {
		return fmt.Errorf("exFAT and Windows do not allow %q in a name", path[at])
	}
	for segment := range strings.SplitSeq(path, "/") {
		if utf8.RuneCountInString(segment) > 255 {
			return errors.New("a name is longer than 255 characters")
		}
		stem, _, _ := strings.Cut(strings.ToUpper(segment), ".")
		numbered := len(stem) == 4 && stem[3] >= '1' && stem[3] <= '9' && (stem[:3] == "COM" || stem[:3] == "LPT")
		if numbered || stem == "CON" || stem == "PRN" || stem == "AUX" || stem == "NUL" {
			return fmt.Errorf("%s is a device name on Windows", stem)
		}
	}
	return nil
}

// Toward is the target of a link at path that leads to destination. Both start from one root.
func Toward(path, destination string) string {
	folder, _ := Split(path)
	up := ""
	for ; folder != "" && destination != folder && !strings.HasPrefix(destination, folder+"/"); up += "../" {
		folder, _ = Split(folder)
	}
	rest := strings.TrimPrefix(destination[len(folder):], "/")
	if rest == "." {
		rest = ""
	}
	return cmp.Or(strings.TrimSuffix(up+rest, "/"), ".")
}
