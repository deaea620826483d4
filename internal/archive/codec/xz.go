package codec

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/ulikunitz/xz/lzma"
)

// The library reads xz too, but without the filters that WinZip puts on programs, and with the
// whole declared dictionary for each small member. A zip's own size and CRC vouch for the
// content, so the checks and the index of the xz stream are passed over.

var errXZ = errors.New("it is damaged: its xz header is not valid")

var xzFilters = map[byte]Filter{3: Delta, 4: x86, 6: IA64, 8: Thumb, 11: RISCV}

type xzStream struct {
	input     *bufio.Reader
	size      uint64
	room      Room
	granted   int64
	checkSize int

	block  io.Reader
	packed counter
}

type counter struct {
	io.Reader
	bytes int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.bytes += int64(n)
	return n, err
}

func newXZ(input *bufio.Reader, size uint64, room Room) (io.Reader, error) {
	var head [12]byte
	if _, err := io.ReadFull(input, head[:]); err != nil {
		return nil, err
	}
	if !bytes.HasPrefix(head[:], []byte("\xfd7zXZ\x00\x00")) || head[7] > 15 {
		return nil, errXZ
	}
	x := &xzStream{input: input, size: size, room: room}
	if check := head[7]; check > 0 {
		x.checkSize = 4 << ((check - 1) / 3)
	}
	return x, nil
}

func (x *xzStream) Read(p []byte) (n int, err error) {
	for n == 0 && err == nil && len(p) > 0 {
		if x.block == nil {
			if x.block, err = x.nextBlock(); err != nil {
				return 0, err
			}
		}
		if n, err = x.block.Read(p); errors.Is(err, io.EOF) {
			_, err = x.input.Discard(int(-x.packed.bytes&3) + x.checkSize)
			x.block, err = nil, cutShort(err)
		}
	}
	return n, err
}

func (x *xzStream) nextBlock() (io.Reader, error) {
	const moreFilters, hasSizes = 0x03, 0xc0
	words, err := x.input.ReadByte()
	if err != nil {
		return nil, cutShort(err)
	} else if words == 0 { // The index follows.
		return nil, io.EOF
	}
	header := append([]byte{words}, make([]byte, 4*int(words)+3)...)
	if _, err := io.ReadFull(x.input, header[1:]); err != nil {
		return nil, cutShort(err)
	}
	end := len(header) - 4
	if crc32.ChecksumIEEE(header[:end]) != little.Uint32(header[end:]) {
		return nil, errXZ
	}
	flags, fields := header[1], bytes.NewBuffer(header[2:end])
	for sizes := flags & hasSizes; sizes != 0; sizes &= sizes - 1 {
		_, _ = binary.ReadUvarint(fields)
	}
	return x.chain(fields, int(flags&moreFilters))
}

// chain reads so many filters, and then LZMA2, which is undone first.
func (x *xzStream) chain(fields *bytes.Buffer, filters int) (io.Reader, error) {
	const lzma2 = 0x21
	head := fields.Next(2)
	if len(head) < 2 {
		return nil, errXZ
	}
	id, properties := head[0], fields.Next(int(head[1]))
	if filters > 0 {
		if xzFilters[id] == nil {
			return nil, unsupported(fmt.Sprint("xz with the filter number ", id))
		}
		inner, err := x.chain(fields, filters-1)
		if err != nil {
			return nil, err
		}
		return xzFilters[id](inner, properties)
	}
	if id != lzma2 || len(properties) != 1 {
		return nil, errXZ
	}
	window := Dictionary(LZMA2Dictionary(properties[0]), x.size)
	if window > x.granted {
		if err := x.room(window); err != nil {
			return nil, err
		}
		x.granted = window
	}
	x.packed = counter{Reader: x.input}
	return lzma.Reader2Config{DictCap: int(window)}.NewReader2(&x.packed)
}
