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

	"downloader/internal/archive/codec"
	"downloader/internal/limits/memory"
)

// The library allocates whatever a header asks for, and running out of memory cannot be
// recovered from. So the header's counts and windows are screened before it sees them.

const (
	startBytes    = 32
	maxIndexBytes = 64 << 20
	maxEntries    = 2_000_000
	maxCoders     = 64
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

var errIndex = errors.New("its index is damaged")

// A block is what must be known of one before it is decoded.
type block struct {
	widest, all int64 // of its windows
	refusal     error // of one of its methods
}

func screen(file io.ReaderAt, size int64) (none []block, err error) {
	var start [startBytes]byte
	if _, err := file.ReadAt(start[:], 0); err != nil || !Is(start[:]) {
		return none, errors.New("it is not a 7z")
	}
	offset, length := binary.LittleEndian.Uint64(start[12:]), binary.LittleEndian.Uint64(start[20:])
	if room := uint64(size - startBytes); offset > room || length > room-offset {
		return none, errors.New("it is cut short, or is the first part of a split archive: its index lies past its end")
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
	return s.blocks, s.err
}

// A screener walks a header, and keeps the little that is needed to decode an encoded one.
type screener struct {
	rest []byte
	err  error

	packOffset uint64
	last       coder
	blocks     []block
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
	if err := s.blocks[0].check(); err != nil {
		return nil, err
	}
	input := bufio.NewReader(io.NewSectionReader(file, startBytes+int64(s.packOffset), size))
	var index io.Reader = input
	switch c := s.last; c.method {
	case methodCopy:
	case methodLZMA, methodLZMA2, methodZstd:
		index, err = ours[c.method](input, c.properties, c.size)
	default:
		err = errIndex
	}
	if err != nil {
		return nil, errIndex
	}
	return newScreener(index, s.last.size)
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

func (s *screener) numbers(n uint64) {
	for ; n > 0 && s.err == nil; n-- {
		s.number()
	}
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
func (s *screener) streams() (coders int) {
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
		s.expect(0)                      // They are not stored elsewhere.
		again := &screener{rest: s.rest} // The sizes follow all the coders, which are read twice rather than held.
		for i := uint64(0); i < folders && s.err == nil; i++ {
			coders += len(s.folder())
		}
		s.expect(idCoderSizes)
		for i := uint64(0); i < folders && s.err == nil; i++ {
			s.weigh(again.folder())
		}
		foldersHaveCRCs = s.crcs(folders)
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

func (s *screener) folder() (coders []coder) {
	const idLength, hasStreamCounts, hasProperties = 0x0f, 0x10, 0x20
	inputs, count := uint64(0), s.count(1)
	if count == 0 || count > maxCoders {
		s.fail(errIndex)
		return nil
	}
	for range count {
		flags, in := s.take(1)[0], uint64(1)
		c := coder{method: string(s.take(uint64(flags & idLength)))}
		if flags&hasStreamCounts != 0 {
			if in = s.number(); in == 0 || in > maxCoders || s.number() != 1 {
				s.fail(errIndex)
				return nil
			}
		}
		inputs += in
		if flags&hasProperties != 0 {
			c.properties = s.take(s.count(1))
		}
		s.judge(c)
		coders = append(coders, c)
	}
	s.numbers(2 * (count - 1))
	if packed := inputs - (count - 1); packed > 1 {
		s.numbers(packed)
	}
	return coders
}

func (s *screener) judge(c coder) {
	switch n := len(c.properties); {
	case c.method == methodAES:
		s.fail(errors.New("it uses encryption, which is not supported; pack it without a password"))
	case (c.method == methodLZMA || c.method == methodPPMd) && n != 5, c.method == methodLZMA2 && n != 1:
		s.fail(errIndex)
	}
}

// weigh reads the sizes of a block's coders, which bound their dictionaries.
func (s *screener) weigh(coders []coder) {
	var b block
	for _, c := range coders {
		c.size = s.number()
		s.last, b = c, block{max(b.widest, c.window()), b.all + c.window(), cmp.Or(b.refusal, c.refusal())}
	}
	s.blocks = append(s.blocks, b)
}

// check is called just before a block is decoded.
func (b block) check() error {
	switch {
	case b.refusal != nil:
		return b.refusal
	case b.widest > memory.MaxWindow():
		return codec.CheckWindow(b.widest)
	case !memory.Fits(b.all):
		return memory.WindowRefusal(fmt.Sprintf("dictionary of %d MiB", b.all>>20), memory.WindowRoom(b.all))
	}
	return nil
}
