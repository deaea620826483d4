package text

import (
	"bytes"
	"regexp"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/simplifiedchinese"
)

// westernRun is the most bytes past ASCII that Western text has in a row, as Portuguese has in "ção".
const westernRun = 2

// isGBK reports whether a file was saved as Notepad does in China: some of it is plainly
// Chinese, and every line that is not UTF-8 can be read so.
func isGBK(raw []byte) bool {
	chinese := false
	for line := range bytes.Lines(raw) {
		if isUTF8(line) {
			continue
		}
		if _, ok := fromGBK(line); !ok {
			return false
		}
		chinese = chinese || looksChinese(line)
	}
	return chinese
}

// twoByteLetters are the two-byte characters of UTF-8 that people write: Latin, Greek, Cyrillic, Armenian, Hebrew and Arabic.
var twoByteLetters = regexp.MustCompile(`^[\x00-\x{13e}\x{141}-\x{17f}ƠơƯưȘ-țΆ-ώЀ-џҐґԱ-ևא-ת،-ي]*$`)

// isUTF8 is false for the short Chinese words whose GBK is valid UTF-8 by chance. They give rare two-byte characters, and no longer ones.
func isUTF8(line []byte) bool {
	hasLonger := func(r rune) bool { return utf8.RuneLen(r) > 2 }
	return utf8.Valid(line) && (!looksChinese(line) || bytes.ContainsFunc(line, hasLonger) || twoByteLetters.Match(line))
}

// looksChinese looks for a Chinese comma, or for two different characters in a row from the common half of GB 2312.
// Shift JIS has none there, and a row of Western ornaments repeats one.
func looksChinese(line []byte) bool {
	var last []byte
	for i := 0; i+1 < len(line); i++ {
		pair := line[i : i+2]
		if pair[0] >= utf8.RuneSelf {
			i++
		}
		common := 0xb0 <= pair[0] && pair[0] <= 0xd7 && pair[1] >= 0xa1
		if string(pair) == "\xa3\xac" || common && last != nil && !bytes.Equal(last, pair) {
			return true
		}
		last = nil
		if common {
			last = pair
		}
	}
	return false
}

func fromGBK(line []byte) (string, bool) {
	decoded, err := simplifiedchinese.GBK.NewDecoder().Bytes(line)
	return string(decoded), err == nil && !bytes.ContainsRune(decoded, utf8.RuneError)
}

// fromBytes judges each line alone, as files edited on two systems mix encodings.
func fromBytes(line []byte, chinese bool) (decoded string, garbled bool) {
	if isUTF8(line) || !chinese && utf8.Valid(line) {
		return string(line), false
	}
	if decoded, ok := fromGBK(line); ok && chinese {
		return decoded, false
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
