package text

import (
	"bytes"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/simplifiedchinese"
)

// westernRun is the most bytes past ASCII that Western text has in a row, as Portuguese has in "ção".
const westernRun = 2

// isGBK reports whether a file was saved as Notepad does in China: it has a word of common
// Chinese characters, and every line that is not UTF-8 can be read so.
func isGBK(raw []byte) bool {
	hasWord := false
	for line := range bytes.Lines(raw) {
		if utf8.Valid(line) {
			continue
		}
		if _, ok := fromGBK(line); !ok {
			return false
		}
		hasWord = hasWord || hasChineseWord(line)
	}
	return hasWord
}

// hasChineseWord looks for two characters in a row from the common half of GB 2312. Japanese has none there.
func hasChineseWord(line []byte) bool {
	run := 0
	for i := 0; i+1 < len(line) && run <= westernRun; i++ {
		lead, trail := line[i], line[i+1]
		if lead >= utf8.RuneSelf {
			i++
		}
		if 0xb0 <= lead && lead <= 0xd7 && trail >= 0xa1 {
			run += 2
		} else {
			run = 0
		}
	}
	return run > westernRun
}

func fromGBK(line []byte) (string, bool) {
	decoded, err := simplifiedchinese.GBK.NewDecoder().Bytes(line)
	return string(decoded), err == nil && !bytes.ContainsRune(decoded, utf8.RuneError)
}

// fromBytes judges each line alone, as files edited on two systems mix encodings.
func fromBytes(line []byte, chinese bool) (decoded string, garbled bool) {
	// Some short words in GBK are valid UTF-8 by chance. They then have none of its three-byte characters.
	isUTF8 := utf8.Valid(line)
	if chinese && (!isUTF8 || !bytes.ContainsFunc(line, func(r rune) bool { return utf8.RuneLen(r) > 2 })) {
		if decoded, ok := fromGBK(line); ok {
			return decoded, false
		}
	}
	if isUTF8 {
		return string(line), false
	}
	runes, run := make([]rune, len(line)), 0
	for i, b := range line {
		runes[i], run = charmap.Windows1252.DecodeByte(b), run+1
		if b < utf8.RuneSelf {
			run = 0
		}
		garbled = garbled || run > westernRun
	}
	return string(runes), garbled
}

func toBytes(s string, chinese bool) []byte {
	if chinese {
		if encoded, err := simplifiedchinese.GBK.NewEncoder().String(s); err == nil {
			return []byte(encoded)
		}
	}
	return []byte(s)
}
