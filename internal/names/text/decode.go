package text

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"io"
	"unicode/utf16"

	"golang.org/x/text/encoding/unicode"
)

// sniff tells the encoding from the first bytes: the byte order of UTF-16, or nil for
// an 8-bit encoding, and the length of the byte-order mark.
func sniff(head []byte) (order binary.ByteOrder, mark int) {
	switch {
	case bytes.HasPrefix(head, []byte("\xef\xbb\xbf")):
		return nil, 3
	case bytes.HasPrefix(head, []byte("\xff\xfe")):
		return binary.LittleEndian, 2
	case bytes.HasPrefix(head, []byte("\xfe\xff")):
		return binary.BigEndian, 2
	case len(head) >= 2 && head[0] != 0 && head[1] == 0:
		return binary.LittleEndian, 0
	case len(head) >= 2 && head[0] == 0 && head[1] != 0:
		return binary.BigEndian, 0
	}
	return nil, 0
}

// UTF8 returns r without its byte-order mark, converted if it is UTF-16.
func UTF8(r io.Reader) *bufio.Reader {
	buffered := bufio.NewReader(r)
	head, _ := buffered.Peek(3) // A read error comes back on the next read.
	order, mark := sniff(head)
	_, _ = buffered.Discard(mark)
	if order == nil {
		return buffered
	}
	endian := unicode.LittleEndian
	if order == binary.BigEndian {
		endian = unicode.BigEndian
	}
	return bufio.NewReader(unicode.UTF16(endian, unicode.IgnoreBOM).NewDecoder().Reader(buffered))
}

// A Line is decoded text and the bytes it came from, line end included.
type Line struct {
	Text       string
	Start, End int
	Garbled    bool // it is in an encoding that is not known here, so what is not ASCII is likely wrong
}

// Lines splits a file in UTF-8, UTF-16, GBK or Windows-1252 at any kind of line end.
func Lines(raw []byte) []Line {
	order, start := sniff(raw)
	width, unit := 1, func(at int) uint16 { return uint16(raw[at]) }
	if order != nil {
		width, unit = 2, func(at int) uint16 { return order.Uint16(raw[at:]) }
	}
	var lines []Line
	chinese := order == nil && isGBK(raw)
	for start+width <= len(raw) {
		stop := start
		for stop+width <= len(raw) && unit(stop) != '\n' && unit(stop) != '\r' {
			stop += width
		}
		end := min(stop+width, len(raw))
		if end+width <= len(raw) && unit(stop) == '\r' && unit(end) == '\n' {
			end += width
		}
		line := Line{Start: start, End: end}
		if order != nil {
			line.Text = fromUTF16(raw[start:stop], order)
		} else {
			line.Text, line.Garbled = fromBytes(raw[start:stop], chinese)
		}
		lines = append(lines, line)
		start = end
	}
	return lines
}

// Plain is a small file's text in UTF-8, with no byte-order mark, and lines that end in \n.
func Plain(raw []byte) (plain []byte) {
	for _, line := range Lines(raw) {
		plain = append(append(plain, line.Text...), '\n')
	}
	return plain
}

func fromUTF16(line []byte, order binary.ByteOrder) string {
	units := make([]uint16, len(line)/2)
	for i := range units {
		units[i] = order.Uint16(line[2*i:])
	}
	return string(utf16.Decode(units))
}

// EncoderLike returns the means to add text to a file in its own manner: its encoding and its line end.
// An 8-bit file that is not in GBK gets UTF-8, which Lines reads beside any other.
func EncoderLike(raw []byte) (encode func(string) []byte, lineEnd string) {
	order, _ := sniff(raw)
	encode = func(s string) []byte {
		if order == nil {
			return toBytes(s, isGBK(raw))
		}
		units := utf16.Encode([]rune(s))
		encoded := make([]byte, 2*len(units))
		for i, unit := range units {
			order.PutUint16(encoded[2*i:], unit)
		}
		return encoded
	}
	if bytes.Contains(raw, encode("\r\n")) {
		return encode, "\r\n"
	}
	return encode, "\n"
}
