package tree

import (
	"errors"
	"io"
	"os"
	"regexp"

	"downloader/formats"
)

// ErrLFSPointer says what is wrong with a file for which IsLFSPointer holds.
var ErrLFSPointer = errors.New("it is only a Git LFS pointer, not the file itself; run git lfs pull, or give actions/checkout lfs: true")

// longestPointer is the limit in Git LFS's specification.
const longestPointer = 1024

var lfsPointer = regexp.MustCompile(`\Aversion https://(?:git-lfs|hawser)\.github\.com/spec/v1\r?\n(?:ext-.*\n)*oid sha256:[0-9a-f]{64}\r?\nsize \d+\s*\z`)

// IsLFSPointer reports whether content is the text that a checkout without Git LFS leaves in place of a large file.
func IsLFSPointer(content io.ReaderAt, size int64) bool {
	if size >= longestPointer {
		return false
	}
	data, _ := io.ReadAll(io.NewSectionReader(content, 0, size)) // Whoever reads it next reports that.
	return lfsPointer.Match(data)
}

// IsLFSPointer reports whether the item is a file that has such text.
func (item Item) IsLFSPointer() bool {
	if item.Kind != formats.File || item.Size >= longestPointer {
		return false
	}
	file, err := os.Open(item.Path)
	if err != nil {
		return false
	}
	defer file.Close()
	info, err := file.Stat()
	return err == nil && IsLFSPointer(file, info.Size())
}
