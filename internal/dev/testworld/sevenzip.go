package testworld

import (
	"encoding/binary"
	"hash/crc32"
	"maps"
	"slices"
	"unicode/utf16"
)

// The property IDs of a 7z header.
const (
	idEnd        = 0x00
	idHeader     = 0x01
	idStreams    = 0x04
	idFiles      = 0x05
	idPackInfo   = 0x06
	idUnpackInfo = 0x07
	idSubStreams = 0x08
	idSize       = 0x09
	idCRC        = 0x0a
	idFolder     = 0x0b
	idUnpackSize = 0x0c
	idName       = 0x11
)

// StoredSevenZip packs files without compression, in order of name. It needs no 7z command.
func StoredSevenZip(files Files) string {
	var content, sizes, sums, coders []byte
	names := []byte{0} // They are in the header itself.
	for _, name := range slices.Sorted(maps.Keys(files)) {
		content = append(content, files[name]...)
		sizes = append(sizes, sevenZipNumber(len(files[name]))...)
		sums = binary.LittleEndian.AppendUint32(sums, crc32.ChecksumIEEE([]byte(files[name])))
		coders = append(coders, 1, 1, 0) // One coder, whose ID is the one byte of Copy.
		for _, unit := range utf16.Encode([]rune(name + "\x00")) {
			names = binary.LittleEndian.AppendUint16(names, unit)
		}
	}
	count := sevenZipNumber(len(files))
	header := slices.Concat(
		[]byte{idHeader, idStreams},
		[]byte{idPackInfo, 0}, count, []byte{idSize}, sizes, []byte{idEnd},
		[]byte{idUnpackInfo, idFolder}, count, []byte{0}, coders, []byte{idUnpackSize}, sizes, []byte{idEnd},
		[]byte{idSubStreams, idCRC, 1}, sums, []byte{idEnd, idEnd},
		[]byte{idFiles}, count, []byte{idName}, sevenZipNumber(len(names)), names, []byte{idEnd, idEnd},
	)
	start := binary.LittleEndian.AppendUint64(nil, uint64(len(content)))
	start = binary.LittleEndian.AppendUint64(start, uint64(len(header)))
	start = binary.LittleEndian.AppendUint32(start, crc32.ChecksumIEEE(header))
	signature := binary.LittleEndian.AppendUint32([]byte("7z\xbc\xaf\x27\x1c\x00\x04"), crc32.ChecksumIEEE(start))
	return string(slices.Concat(signature, start, content, header))
}

// sevenZipNumber always takes the longest form, which readers accept for any value.
func sevenZipNumber(n int) []byte { return binary.LittleEndian.AppendUint64([]byte{0xff}, uint64(n)) }
