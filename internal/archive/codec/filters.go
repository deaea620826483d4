package codec

import (
	"encoding/binary"
	"errors"
	"io"
	"math/bits"
)

// A Filter undoes a step that made content easier to compress. 7z and xz have the same ones.
type Filter func(input io.Reader, properties []byte) (io.Reader, error)

// The filters for machine code that the 7z library lacks.
var (
	Thumb = branchFilter(undoThumb)
	IA64  = branchFilter(undoIA64)
	RISCV = branchFilter(undoRISCV)
)

type delta struct {
	input io.Reader
	past  []byte
	at    int
}

// Delta adds to each byte the one that came out a fixed distance before it.
func Delta(input io.Reader, properties []byte) (io.Reader, error) {
	if len(properties) != 1 {
		return nil, errors.New("it is damaged: its Delta filter has no distance")
	}
	return &delta{input: input, past: make([]byte, int(properties[0])+1)}, nil
}

func (d *delta) Read(p []byte) (int, error) {
	n, err := d.input.Read(p)
	for i := range p[:n] {
		p[i] += d.past[d.at]
		d.past[d.at] = p[i]
		d.at++
		if d.at == len(d.past) {
			d.at = 0
		}
	}
	return n, err
}

// An undo makes the absolute addresses in machine code relative again. pc is the address of code.
// It returns how many bytes it has dealt with, and leaves the few that may be half an instruction.
type undo func(code []byte, pc uint32) int

type branches struct {
	input       io.Reader
	undo        undo
	pc          uint32
	buffer      []byte
	ready, rest []byte
	err         error
}

func branchFilter(u undo) Filter {
	return func(input io.Reader, properties []byte) (io.Reader, error) {
		b := &branches{input: input, undo: u, buffer: make([]byte, 16<<10)}
		if len(properties) == 4 {
			b.pc = binary.LittleEndian.Uint32(properties)
		}
		return b, nil
	}
}

func (b *branches) Read(p []byte) (int, error) {
	if len(b.ready) == 0 && b.err == nil {
		filled := copy(b.buffer, b.rest)
		for filled < len(b.buffer) && b.err == nil {
			n, err := b.input.Read(b.buffer[filled:])
			filled, b.err = filled+n, err
		}
		done := b.undo(b.buffer[:filled], b.pc)
		b.pc += uint32(done)
		if b.err != nil {
			done = filled
		}
		b.ready, b.rest = b.buffer[:done], b.buffer[done:filled]
	}
	n := copy(p, b.ready)
	if b.ready = b.ready[n:]; len(b.ready) > 0 {
		return n, nil
	}
	return n, b.err
}

var little = binary.LittleEndian

// x86 deals with CALL and JMP to somewhere near, where the address starts with 00 or FF.
// An opcode that was passed over just before may overlap this one, and so has a say.
func x86(input io.Reader, properties []byte) (io.Reader, error) {
	near := func(top byte) bool { return top == 0 || top == 0xff }
	var passed uint8 // a bit for each of the last three bytes, the latest lowest
	return branchFilter(func(code []byte, pc uint32) (at int) {
		for ; at+5 <= len(code); at++ {
			back := bits.Len8(passed)
			switch {
			case code[at]&0xfe != 0xe8:
				passed = passed << 1 & 7
			case !near(code[at+4]) || passed != 0 && (passed&(passed-1) != 0 || near(code[at+4-back])):
				passed = (passed<<1 | 1) & 7
			default:
				next := pc + uint32(at) + 5
				target := little.Uint32(code[at+1:]) - next
				if back > 0 && near(byte(target>>(24-8*back))) {
					target = (target ^ (1<<(32-8*back) - 1)) - next
				}
				little.PutUint32(code[at+1:], uint32(int32(target<<7)>>7))
				at, passed = at+4, 0
			}
		}
		return at
	})(input, properties)
}

// undoThumb deals with BL, two halfwords that have 11 bits of the address each.
func undoThumb(code []byte, pc uint32) (at int) {
	const half, first, second = 0x7ff, 0xf000, 0xf800
	for ; at+4 <= len(code); at += 2 {
		high, low := uint32(little.Uint16(code[at:])), uint32(little.Uint16(code[at+2:]))
		if high&^half == first && low&^half == second {
			target := (high&half<<11 | low&half) - (pc+uint32(at)+4)/2
			little.PutUint32(code[at:], first|target>>11&half|(second|target&half)<<16)
			at += 2
		}
	}
	return at
}

// undoIA64 deals with br.call. A bundle is a template of 5 bits, and three slots of 41.
func undoIA64(code []byte, pc uint32) (at int) {
	const low20 = 1<<20 - 1
	branchSlots := [16]int{8: 1, 9: 2, 11: 3, 12: 1, 14: 1} // how many of the last, by half the template
	for ; at+16 <= len(code); at += 16 {
		for slot := 3 - branchSlots[code[at]&0x1f/2]; slot < 3; slot++ {
			offset := min((5+41*slot)/8, 8)
			field, shift := code[at+offset:], 5+41*slot-8*offset
			word := little.Uint64(field)
			if op := word >> shift; op>>37&0xf == 5 && op>>9&7 == 0 {
				target := (op>>13&low20 | op>>36&1<<20) - uint64(pc+uint32(at))/16
				word &^= (low20<<13 | 1<<36) << shift
				little.PutUint64(field, word|(target&low20<<13|target>>20&1<<36)<<shift)
			}
		}
	}
	return at
}

const opAUIPC = 0x17

// undoRISCV deals with a JAL that links x1 or x5, and an AUIPC with the instruction that uses it.
func undoRISCV(code []byte, pc uint32) (at int) {
	for at+8 <= len(code) {
		switch op := little.Uint32(code[at:]); {
		case op&0xdff == 0x0ef:
			target := (op>>12&0xf<<17 | op>>16&0xff<<9 | op>>24<<1) - (pc + uint32(at))
			little.PutUint32(code[at:], op&0xfff|target&0xff000|target>>11&1<<20|target>>1&0x3ff<<21|target>>20&1<<31)
			at += 4
		case op&0x7f == opAUIPC:
			at += undoAUIPC(code[at:], pc+uint32(at))
		default:
			at += 2
		}
	}
	return at
}

// undoAUIPC returns how far to go on. The packer marks a pair that it has converted with the
// register x2, and swaps code that had this mark by chance into the form of a pair.
func undoAUIPC(code []byte, pc uint32) int {
	const upper = 0xfffff000
	first, second := little.Uint32(code), little.Uint32(code[4:])
	if register := first >> 7 & 31; register != 0 && register != 2 {
		if second&3 != 3 || second>>15&31 != register {
			return 6
		}
		first, second = opAUIPC|2<<7|second<<12, first&upper+second>>20
	} else {
		source := first >> 27
		if register != 2 || first>>12&3 != 3 || source == 0 || source == 2 {
			return 4
		}
		target := binary.BigEndian.Uint32(code[4:]) - pc
		first, second = opAUIPC|source<<7|(target+0x800)&upper, first>>12|target<<20
	}
	little.PutUint32(code, first)
	little.PutUint32(code[4:], second)
	return 8
}
