// Package landmark finds the fixed records of a zip or 7z in a file that has more than the
// archive, such as a self-extractor, or less, such as one part of a split archive.
package landmark

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
)

// ErrSplit refuses a part of a split archive.
var ErrSplit = errors.New("it is one part of a split archive, which is not supported; unpack it with 7z, or pack it as one file")

// ZipEnd returns where a zip's last record ends, or 0 if there is none,
// and whether that record says that other parts come before this one.
func ZipEnd(file io.ReaderAt, size int64) (end int64, laterPart bool) {
	const recordBytes, locatorBytes = 22, 20
	for _, reach := range []int64{1 << 10, 65 << 10} { // The short read spares a remote zip a request.
		tail := make([]byte, min(reach, size))
		start := size - int64(len(tail))
		if n, _ := file.ReadAt(tail, start); n < len(tail) || n < recordBytes {
			break
		}
		at := bytes.LastIndex(tail[:len(tail)-recordBytes+4], []byte("PK\x05\x06"))
		if at < 0 || at+recordBytes+int(binary.LittleEndian.Uint16(tail[at+20:])) > len(tail) { // Its comment must fit.
			continue
		}
		disk := uint32(binary.LittleEndian.Uint16(tail[at+4:]))
		if disk == 0xffff { // The locator of Zip64 has the number.
			disk = 0
			if at >= locatorBytes && bytes.HasPrefix(tail[at-locatorBytes:], []byte("PK\x06\x07")) {
				disk = binary.LittleEndian.Uint32(tail[at-locatorBytes+4:])
			}
		}
		return start + int64(at) + recordBytes, disk > 0
	}
	return 0, false
}

// SevenZipSignature starts every 7z.
const SevenZipSignature = "7z\xbc\xaf\x27\x1c"

// SevenZip returns the bounds of a 7z that starts a file or follows a program of up to 4 MiB.
// end is 0 if there is none, and may lie past the end of the file.
func SevenZip(file io.ReaderAt, size int64) (start, end int64) {
	const headerBytes, longestStub = 32, 4 << 20
	head := make([]byte, headerBytes)
	n, _ := file.ReadAt(head, 0)
	if IsProgram(head) {
		head = make([]byte, min(size, longestStub+headerBytes))
		n, _ = file.ReadAt(head, 0)
	}
	for rest := head[:n]; ; rest = rest[1:] {
		at := bytes.Index(rest, []byte(SevenZipSignature))
		if at < 0 || len(rest)-at < headerBytes {
			return 0, 0
		}
		// A self-extractor has the signature among its own constants too, but not the CRC.
		if rest = rest[at:]; crc32.ChecksumIEEE(rest[12:headerBytes]) == binary.LittleEndian.Uint32(rest[8:]) {
			offset, length := binary.LittleEndian.Uint64(rest[12:]), binary.LittleEndian.Uint64(rest[20:])
			start = int64(n - len(rest))
			return start, start + headerBytes + int64(min(offset, 1<<60)+min(length, 1<<60))
		}
	}
}

// IsProgram reports whether a file that starts with these bytes could be a self-extractor.
func IsProgram(head []byte) bool {
	for _, magic := range []string{"MZ", "\x7fELF", "#!", "\xcf\xfa\xed\xfe", "\xca\xfe\xba\xbe"} {
		if bytes.HasPrefix(head, []byte(magic)) {
			return true
		}
	}
	return false
}
