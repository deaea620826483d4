package zip

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"strings"
	"unicode/utf8"

	"github.com/klauspost/compress/zip"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
)

func decodeName(f *zip.File) (name, alias string) {
	if isPlain(f) {
		return f.Name, ""
	}
	legacy, _ := charmap.CodePage437.NewDecoder().String(f.Name) // Every byte has a character.
	if unicode := unicodePath(f); unicode != "" {
		return unicode, legacy
	}
	if utf8.ValidString(f.Name) {
		return f.Name, legacy
	}
	return legacy, ""
}

// isPlain reports whether a name is ASCII or flagged as UTF-8.
func isPlain(f *zip.File) bool {
	const flaggedUTF8 = 0x800
	return f.Flags&flaggedUTF8 != 0 || !strings.ContainsFunc(f.Name, func(r rune) bool { return r >= utf8.RuneSelf })
}

// UnmarkedNames returns the bytes of the names whose encoding the zip does not state.
func (a *archive) UnmarkedNames() (names []string) {
	for _, f := range a.files {
		if !isPlain(f) && unicodePath(f) == "" {
			names = append(names, f.Name)
		}
	}
	return names
}

// DecodeNames reads those names anew. One that does not fit the encoding may still be UTF-8.
func (a *archive) DecodeNames(as encoding.Encoding) error {
	for i, f := range a.files {
		if isPlain(f) || unicodePath(f) != "" {
			continue
		}
		// The second byte of a character may be that of a backslash, so folders are told apart afterwards.
		if name, err := as.NewDecoder().String(f.Name); err == nil && !strings.ContainsRune(name, utf8.RuneError) {
			m := describe(f, name, "")
			m.Start, m.End = a.members[i].Start, a.members[i].End
			a.members[i] = m
		} else if !utf8.ValidString(f.Name) {
			return fmt.Errorf("the name %.200q is not valid %v", f.Name, as)
		}
	}
	return nil
}

// unicodePath reads Info-ZIP's extra field, which counts only while its CRC matches the plain name.
func unicodePath(f *zip.File) string {
	const fieldID = 0x7075
	for extra := f.Extra; len(extra) >= 4; {
		id, size := binary.LittleEndian.Uint16(extra), int(binary.LittleEndian.Uint16(extra[2:]))
		if size > len(extra)-4 {
			break
		}
		field := extra[4 : 4+size]
		if id == fieldID && size > 5 && binary.LittleEndian.Uint32(field[1:]) == crc32.ChecksumIEEE([]byte(f.Name)) && utf8.Valid(field[5:]) {
			return string(field[5:])
		}
		extra = extra[4+size:]
	}
	return ""
}
