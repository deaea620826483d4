package container

import (
	"bytes"
	"errors"
	"io"
	"path"
	"regexp"
	"strings"

	"downloader/formats/edgeless"
	"downloader/internal/archive/filetype"
	"downloader/internal/archive/landmark"
)

var errNep = errors.New("it is a .nep package, which is not supported; install it with Edgeless's ept")

// isNep reports whether a file is a tar that starts with either member of a .nep.
func isNep(head []byte) bool {
	if !edgeless.IsES(head) {
		return false
	}
	first, _, _ := strings.Cut(string(head[:100]), "\x00")
	return path.Base(first) == "signature.toml" || strings.HasSuffix(first, ".tar.zst")
}

// explainES names a .nep that was taken for an .es, as both are a tar.
func explainES(file io.ReaderAt, err error) error {
	head := make([]byte, 512)
	if n, _ := file.ReadAt(head, 0); isNep(head[:n]) {
		return errNep
	}
	return err
}

var partName = regexp.MustCompile(`(?i)\.(\d{3}|zx?\d{2,})$`)

// isPart reports whether a file is named like a part of a split archive, and is not a whole zip or 7z.
// Most parts have no mark but their name.
func isPart(file io.ReaderAt, size int64, name string, head []byte) bool {
	if !partName.MatchString(name) {
		return false
	}
	if bytes.HasPrefix(head, []byte("PK")) {
		end, _ := landmark.ZipEnd(file, size)
		return end == 0
	}
	_, end := landmark.SevenZip(file, size)
	return end == 0 || end > size
}

// behindStub returns the format of an archive that follows a self-extractor, or "".
// If one is stored in the other, the outer one ends last.
func behindStub(file io.ReaderAt, size int64, head []byte) string {
	zipEnd, laterPart := landmark.ZipEnd(file, size)
	if laterPart { // The last part of a split zip starts anywhere. Opening it says what it is.
		return filetype.Zip
	}
	if !landmark.IsProgram(head) { // It may be an archive of another kind that has a zip stored in it.
		return ""
	}
	switch _, sevenZipEnd := landmark.SevenZip(file, size); {
	case sevenZipEnd > zipEnd:
		return filetype.SevenZip
	case zipEnd > 0:
		return filetype.Zip
	}
	return ""
}
