package sevenzip

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"

	"github.com/ulikunitz/xz/lzma"

	"downloader/internal/memory"
)

// The library allocates whatever a header asks for, and running out of memory cannot be
// recovered from. So the header's counts and windows are screened before it sees them.

const (
	startBytes    = 32
	maxIndexBytes = 64 << 20
	maxEntries    = 2_000_000
	maxCoders     = 8
	entryBytes    = 400 // of memory, for each file or block
)

// Property IDs of the header.
const (
	idEnd        = 0x00
	idHeader     = 0x01
	idStreams    = 0x04
	idFiles      = 0x05
	idPack       = 0x06
	idUnpack     = 0x07
	idSubstreams = 0x08
	idSizes      = 0x09
	idCRCs       = 0x0a
	idFolders    = 0x0b
	idCoderSizes = 0x0c
	idCounts     = 0x0d
	idEncoded    = 0x17
)

// Method IDs that need a word.
const (
	methodLZMA  = "\x03\x01\x01"
	methodLZMA2 = "\x21"
	methodPPMd  = "\x03\x04\x01"
	methodCopy  = "\x00"
)

var (
	errIndex    = errors.New("its index is damaged")
	unsupported = map[string]string{"\x06\xf1\x07\x01": "encryption", "\x04\x01\x09": "the method Deflate64", "\x04\xf7\x11\x01": "the method Zstandard"}
)

// windows are the widest dictionary of an archive, and the most that all those of one block take.
type windows struct{ widest, all int64 }

func screen(file io.ReaderAt, size int64) (none windows, err error) {
	var start [startBytes]byte
	if _, err := file.ReadAt(start[:], 0); err != nil || !Is(start[:]) {
		return none, errors.New("it is not a 7z")
	}
	offset, length := binary.LittleEndian.Uint64(start[12:]), binary.LittleEndian.Uint64(start[20:])
	if room := uint64(size - startBytes); offset > room || length > room-offset {
		return none, errors.New("it is cut short: its index lies past its end")
	}
	s, err := newScreener(io.NewSectionReader(file, startBytes+int64(offset), int64(length)), length)
	if err == nil && s.skip(idEncoded) {
		s, err = s.decodeIndex(file, size)
	}
	if err != nil {
		return none, err
	}
	s.expect(idHeader)
	if s.skip(idStreams) {
		s.streams()
	}
	if s.skip(idFiles) {
		s.count(4) // A name takes at least this many bytes.
	} else {
		s.expect(idEnd)
	}
	return s.windows, s.err
}

// A screener walks a header, and keeps the little that is needed to decode an encoded one.
type screener struct {
	rest []byte
	err  error

	packOffset, unpacked uint64
	method               string
	properties           []byte
	windows
}

func newScreener(index io.Reader, length uint64) (*screener, error) {
	if length > maxIndexBytes {
		return nil, fmt.Errorf("its index is past the limit of %d MiB", maxIndexBytes>>20)
	}
	if err := new(memory.Index).Grow(4 * int64(length)); err != nil { // The library decodes the names again.
		return nil, err
	}
	data, err := io.ReadAll(io.LimitReader(index, int64(length)))
	if err != nil {
		return nil, errIndex
	}
	return &screener{rest: data}, nil
}

func (s *screener) decodeIndex(file io.ReaderAt, size int64) (_ *screener, err error) {
	if coders := s.streams(); s.err != nil || coders != 1 || s.packOffset > uint64(size) {
		return nil, cmp.Or(s.err, errIndex)
	}
	if err := s.check(); err != nil {
		return nil, err
	}
	var index io.Reader = bufio.NewReader(io.NewSectionReader(file, startBytes+int64(s.packOffset), size))
	switch s.method {
	case methodCopy:
	case methodLZMA:
		index, err = lzma.NewReader(io.MultiReader(bytes.NewReader(binary.LittleEndian.AppendUint64(bytes.Clone(s.properties), s.unpacked)), index))
	case methodLZMA2:
		index, err = lzma.Reader2Config{DictCap: int(max(min(s.unpacked, maxIndexBytes), lzma.MinDictCap))}.NewReader2(index)
	default:
		err = errIndex
	}
	if err != nil {
		return nil, errIndex
	}
	return newScreener(index, s.unpacked)
}

func (s *screener) fail(err error) {
	s.err, s.rest = cmp.Or(s.err, err), nil
}

func (s *screener) take(n uint64) []byte {
	if n > uint64(len(s.rest)) {
		s.fail(errIndex)
		return make([]byte, min(n, 8))
	}
	taken := s.rest[:n]
	s.rest = s.rest[n:]
	return taken
}

func (s *screener) skip(id byte) (found bool) {
	s.rest, found = bytes.CutPrefix(s.rest, []byte{id})
	return found
}

func (s *screener) expect(id byte) {
	if !s.skip(id) {
		s.fail(errIndex)
	}
}

// number reads an integer whose first byte has a leading one for each further byte.
func (s *screener) number() uint64 {
	first := s.take(1)[0]
	more := bits.LeadingZeros8(^first)
	var low [8]byte
	copy(low[:], s.take(uint64(more)))
	return binary.LittleEndian.Uint64(low[:]) | uint64(first&(0x7f>>more))<<(8*more)
}

// count reads how many things follow, each of at least this many bytes.
func (s *screener) count(bytesEach uint64) uint64 {
	n := s.number()
	if n > maxEntries {
		s.fail(errors.New("it is past the limit of 2,000,000 entries"))
	} else if n*bytesEach > uint64(len(s.rest)) {
		s.fail(errIndex)
	} else if err := new(memory.Index).Grow(int64(n) * entryBytes); err != nil {
		s.fail(err)
	}
	if s.err != nil {
		return 0
	}
	return n
}

func (s *screener) numbers(n uint64) (last uint64) {
	for ; n > 0 && s.err == nil; n-- {
		last = s.number()
	}
	return last
}

func (s *screener) crcs(n uint64) (present bool) {
	if present = s.skip(idCRCs); present && s.take(1)[0] == 0 {
		defined := s.take((n + 7) / 8)
		n = 0
		for _, b := range defined {
			n += uint64(bits.OnesCount8(b))
		}
	}
	if present {
		s.take(4 * n)
	}
	return present
}

// streams returns the number of coders in all folders.
func (s *screener) streams() (coders uint64) {
	if s.skip(idPack) {
		s.packOffset = s.number()
		n := s.count(1)
		if s.skip(idSizes) {
			s.numbers(n)
		}
		s.crcs(n)
		s.expect(idEnd)
	}
	var folders uint64
	var foldersHaveCRCs bool
	if s.skip(idUnpack) {
		s.expect(idFolders)
		folders = s.count(2)
		s.expect(0) // They are not stored elsewhere.
		for range folders {
			coders += s.folder()
		}
		s.expect(idCoderSizes)
		s.unpacked, foldersHaveCRCs = s.numbers(coders), s.crcs(folders)
		s.expect(idEnd)
	}
	if s.skip(idSubstreams) {
		s.substreams(folders, foldersHaveCRCs)
	}
	s.expect(idEnd)
	return coders
}

func (s *screener) substreams(folders uint64, foldersHaveCRCs bool) {
	total, sizes := folders, uint64(0)
	if s.skip(idCounts) {
		for total = 0; folders > 0 && s.err == nil; folders-- {
			n := s.count(1)
			total, sizes = total+n, sizes+max(n, 1)-1
		}
	}
	if total > uint64(len(s.rest)) {
		s.fail(errIndex)
	}
	if s.skip(idSizes) {
		s.numbers(sizes)
	}
	if s.crcs(total) && foldersHaveCRCs { // Readers disagree on how many would follow.
		s.fail(errIndex)
	}
	s.expect(idEnd)
}

func (s *screener) folder() (coders uint64) {
	const idLength, hasStreamCounts, hasProperties = 0x0f, 0x10, 0x20
	inputs, window := uint64(0), int64(0)
	if coders = s.count(1); coders == 0 || coders > maxCoders {
		s.fail(errIndex)
		return 0
	}
	for range coders {
		flags, in := s.take(1)[0], uint64(1)
		s.method, s.properties = string(s.take(uint64(flags&idLength))), nil
		if flags&hasStreamCounts != 0 {
			if in = s.number(); in == 0 || in > maxCoders || s.number() != 1 {
				s.fail(errIndex)
				return 0
			}
		}
		if inputs += in; flags&hasProperties != 0 {
			s.properties = s.take(s.count(1))
		}
		coder := s.judgeCoder()
		window, s.widest = window+coder, max(s.widest, coder)
	}
	s.all = max(s.all, window)
	s.numbers(2 * (coders - 1))
	if packed := inputs - (coders - 1); packed > 1 {
		s.numbers(packed)
	}
	return coders
}

func (s *screener) judgeCoder() (window int64) {
	switch p := s.properties; {
	case unsupported[s.method] != "":
		s.fail(fmt.Errorf("it uses %s, which is not supported; pack it with LZMA2 and no password", unsupported[s.method]))
	case (s.method == methodLZMA || s.method == methodPPMd) && len(p) == 5:
		window = int64(binary.LittleEndian.Uint32(p[1:]))
	case s.method == methodLZMA2 && len(p) == 1:
		window = int64(2|p[0]&1) << (min(p[0], 40)/2 + 11)
	case s.method == methodLZMA || s.method == methodPPMd || s.method == methodLZMA2:
		s.fail(errIndex)
	}
	return window
}

// check is called just before a block is decoded.
func (w windows) check() error {
	if w.widest > memory.MaxWindow() {
		return memory.WindowRefusal(fmt.Sprintf("dictionary of %d MiB", w.widest>>20), memory.MaxWindow())
	}
	if !memory.Fits(w.all) {
		return memory.WindowRefusal(fmt.Sprintf("dictionary of %d MiB", w.all>>20), memory.WindowRoom(w.all))
	}
	return nil
}
