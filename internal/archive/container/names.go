package container

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/simplifiedchinese"

	"downloader/formats"
	"downloader/internal/names/relpath"
)

// A recodable archive may have names whose encoding it does not state. Only a zip does.
type recodable interface {
	UnmarkedNames() []string
	DecodeNames(encoding.Encoding) error
}

// NameEncoding looks an encoding up by any of its usual spellings.
func NameEncoding(name string) (encoding.Encoding, error) {
	switch strings.NewReplacer("-", "", "_", "").Replace(strings.ToLower(name)) {
	case "gbk", "gb2312", "cp936":
		return simplifiedchinese.GBK, nil
	case "shiftjis", "sjis", "cp932":
		return japanese.ShiftJIS, nil
	case "cp866":
		return charmap.CodePage866, nil
	case "cp437":
		return charmap.CodePage437, nil
	}
	return nil, fmt.Errorf("%q is not one of gbk, shift-jis, cp866 and cp437", name)
}

// DecodeNames reads in an encoding those names of an archive that state none.
func DecodeNames(archive formats.Archive, as encoding.Encoding) error {
	if zip, ok := archive.(recodable); ok {
		return zip.DecodeNames(as)
	}
	return nil
}

// HasMisreadNames reports whether a name was read as CP437 that is unlikely to be:
// it has a run of letters outside ASCII, where a Western name has an accent here and there.
func HasMisreadNames(archive formats.Archive) bool {
	zip, ok := archive.(recodable)
	return ok && slices.ContainsFunc(zip.UnmarkedNames(), func(name string) bool {
		if utf8.ValidString(name) {
			return false
		}
		for i := 0; i+2 < len(name); i++ {
			if name[i] >= utf8.RuneSelf && name[i+2] >= utf8.RuneSelf && (name[i+1] >= utf8.RuneSelf || i+4 < len(name) && name[i+4] >= utf8.RuneSelf) {
				return true
			}
		}
		return false
	})
}

// isFolderIcon reports whether a member is the file in which macOS keeps a folder's icon, or that
// file's resource fork. Its name ends in a carriage return, and it is of no use outside the Finder.
func isFolderIcon(m formats.Member) bool {
	_, name := relpath.Split(m.Name)
	return m.Kind == formats.File && strings.TrimPrefix(name, "._") == "Icon\r" &&
		relpath.Check(strings.TrimPrefix(strings.TrimSuffix(m.Name, "\r"), "./")) == nil
}
