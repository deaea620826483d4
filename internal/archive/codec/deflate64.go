package codec

import (
	"errors"
	"io"
	"math/bits"
)

// Deflate64 is Deflate (RFC 1951) with a window of 64 KiB, two more distance codes, and
// a last length code that takes 16 extra bits. Windows packs files over 2 GB with it.

const (
	history     = 64 << 10
	longestCode = 15
	quickBits   = 9
	endOfBlock  = 256
	lastLength  = 285
)

var errDeflate64 = errors.New("it is damaged: its Deflate64 stream is not valid")

// Deflate64 decodes a bare stream.
func Deflate64(input io.ByteReader) io.Reader { return &inflater{input: input} }

type inflater struct {
	input io.ByteReader
	bits  uint32 // read ahead, the next one lowest
	held  uint
	err   error

	out   []byte // the history, then what has not been handed over
	given int

	last, coded         bool // of the current block
	stored              int  // what is left of it, if it is not coded
	literals, distances huffman
}

func (f *inflater) Read(p []byte) (int, error) {
	if f.given == len(f.out) && f.err == nil {
		f.out = f.out[:copy(f.out, f.out[max(len(f.out)-history, 0):])]
		for f.given = len(f.out); f.err == nil && len(f.out)-f.given < history; {
			f.step()
		}
	}
	n := copy(p, f.out[f.given:])
	f.given += n
	if f.given < len(f.out) {
		return n, nil
	}
	return n, f.err
}

func (f *inflater) fail(err error) {
	if f.err == nil {
		f.err = err
	}
}

// fill reads ahead as far as it can. The end of the input is an error only once its bits are taken.
func (f *inflater) fill(n uint) {
	for f.held < n {
		b, err := f.input.ReadByte()
		if err != nil {
			if !errors.Is(err, io.EOF) {
				f.fail(err)
			}
			return
		}
		f.bits, f.held = f.bits|uint32(b)<<f.held, f.held+8
	}
}

func (f *inflater) take(n uint) int {
	f.fill(n)
	if f.held < n {
		f.fail(io.ErrUnexpectedEOF)
		return 0
	}
	value := f.bits & (1<<n - 1)
	f.bits, f.held = f.bits>>n, f.held-n
	return int(value)
}

func (f *inflater) step() {
	switch {
	case f.coded:
		f.decodeSymbol()
	case f.stored > 0:
		f.stored--
		f.put(f.take(8))
	case f.last:
		f.fail(io.EOF)
	default:
		f.startBlock()
	}
}

func (f *inflater) put(b int) {
	if f.err == nil {
		f.out = append(f.out, byte(b))
	}
}

func (f *inflater) startBlock() {
	f.last = f.take(1) == 1
	switch f.take(2) {
	case 0:
		f.take(f.held % 8)
		if f.stored = f.take(16); f.stored^f.take(16) != 0xffff {
			f.fail(errDeflate64)
		}
	case 1:
		var lengths []byte
		for _, run := range [][2]int{{144, 8}, {112, 9}, {24, 7}, {8, 8}, {32, 5}} {
			lengths = repeat(lengths, run[1], run[0])
		}
		f.useCodes(lengths, 288)
	case 2:
		f.readCodes()
	default:
		f.fail(errDeflate64)
	}
}

func repeat(lengths []byte, length, times int) []byte {
	for range times {
		lengths = append(lengths, byte(length))
	}
	return lengths
}

func (f *inflater) readCodes() {
	literals, distances, listed := f.take(5)+257, f.take(5)+1, f.take(4)+4
	var own [19]byte
	for _, symbol := range []byte{16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15}[:listed] {
		own[symbol] = byte(f.take(3))
	}
	var code huffman
	if !code.build(own[:]) {
		f.fail(errDeflate64)
	}
	var lengths []byte
	for f.err == nil && len(lengths) < literals+distances {
		switch symbol := f.symbol(&code); {
		case symbol < 16:
			lengths = append(lengths, byte(symbol))
		case symbol == 17:
			lengths = repeat(lengths, 0, 3+f.take(3))
		case symbol == 18:
			lengths = repeat(lengths, 0, 11+f.take(7))
		case len(lengths) == 0:
			f.fail(errDeflate64)
		default:
			lengths = repeat(lengths, int(lengths[len(lengths)-1]), 3+f.take(2))
		}
	}
	if len(lengths) != literals+distances {
		f.fail(errDeflate64)
		return
	}
	f.useCodes(lengths, literals)
}

func (f *inflater) useCodes(lengths []byte, literals int) {
	if f.coded = f.literals.build(lengths[:literals]) && f.distances.build(lengths[literals:]); !f.coded {
		f.fail(errDeflate64)
	}
}

func (f *inflater) decodeSymbol() {
	switch symbol := f.symbol(&f.literals); {
	case symbol < endOfBlock:
		f.put(symbol)
	case symbol == endOfBlock:
		f.coded = false
	case symbol < lastLength:
		f.copyMatch(3 + f.ranged(symbol-endOfBlock-1, 4))
	case symbol == lastLength:
		f.copyMatch(3 + f.take(16))
	default:
		f.fail(errDeflate64)
	}
}

// ranged reads the value of a code. After the first two groups, each group takes one more extra bit.
func (f *inflater) ranged(code, group int) int {
	if code < 2*group {
		return code
	}
	extra := uint(code/group - 1)
	return (group+code%group)<<extra + f.take(extra)
}

func (f *inflater) copyMatch(length int) {
	from := len(f.out) - 1 - f.ranged(f.symbol(&f.distances), 2)
	if from < 0 {
		f.fail(errDeflate64)
	}
	for length > 0 && f.err == nil { // A match may overlap its own output.
		n := min(length, len(f.out)-from)
		f.out, length = append(f.out, f.out[from:from+n]...), length-n
	}
}

// A huffman is a canonical code: those of one length are consecutive, in the order of their symbols.
type huffman struct {
	quick   [1 << quickBits]uint16 // by the next bits: symbol<<4 | length, or 0 for a longer code
	counts  [longestCode + 1]int
	symbols [288]uint16 // in the order of their codes
}

// build reports whether the lengths leave room for every code.
func (h *huffman) build(lengths []byte) bool {
	*h = huffman{}
	code, used := 0, 0
	for length := 1; length <= longestCode; length++ {
		for symbol, its := range lengths {
			if int(its) != length {
				continue
			}
			if code >= 1<<length {
				return false
			}
			for at := int(bits.Reverse16(uint16(code)) >> (16 - length)); length <= quickBits && at < len(h.quick); at += 1 << length {
				h.quick[at] = uint16(symbol<<4 | length)
			}
			h.symbols[used] = uint16(symbol)
			h.counts[length]++
			code, used = code+1, used+1
		}
		code <<= 1
	}
	return true
}

func (f *inflater) symbol(h *huffman) int {
	f.fill(longestCode)
	if entry := h.quick[f.bits%(1<<quickBits)]; entry != 0 {
		f.take(uint(entry & 15))
		return int(entry >> 4)
	}
	rank, passed := 0, 0 // among the codes of this length, and how many are shorter
	for _, count := range h.counts[1:] {
		if rank = rank<<1 | f.take(1); rank < count {
			return int(h.symbols[passed+rank])
		}
		rank, passed = rank-count, passed+count
	}
	f.fail(errDeflate64)
	return 0
}
