package sevenzip

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"fmt"
	"io"

	"github.com/bodgit/sevenzip"
	"github.com/ulikunitz/xz/lzma"

	"downloader/internal/archive/codec"
)

// Method IDs that need a word.
const (
	methodCopy      = "\x00"
	methodDelta     = "\x03"
	methodLZMA      = "\x03\x01\x01"
	methodLZMA2     = "\x21"
	methodPPMd      = "\x03\x04\x01"
	methodDeflate64 = "\x04\x01\x09"
	methodZstd      = "\x04\xf7\x11\x01"
	methodThumb     = "\x03\x03\x07\x01"
	methodIA64      = "\x03\x03\x04\x01"
	methodRISCV     = "\x0b"
	methodAES       = "\x06\xf1\x07\x01"
)

type method func(input *bufio.Reader, properties []byte, size uint64) (io.Reader, error)

func filter(undo codec.Filter) method {
	return func(input *bufio.Reader, properties []byte, _ uint64) (io.Reader, error) {
		return undo(input, properties)
	}
}

// ours add to the library's methods, or replace them: its Delta never returns at a distance
// of 256, and its LZMA, LZMA2 and Zstandard go by the window that is declared.
var ours = map[string]method{
	methodDelta: filter(codec.Delta),
	methodThumb: filter(codec.Thumb),
	methodIA64:  filter(codec.IA64),
	methodRISCV: filter(codec.RISCV),
	methodLZMA: func(input *bufio.Reader, properties []byte, size uint64) (io.Reader, error) {
		if len(properties) != 5 {
			return nil, errIndex
		}
		return codec.LZMA(input, properties, size, func(int64) error { return nil }) // Its block was weighed.
	},
	methodLZMA2: func(input *bufio.Reader, properties []byte, size uint64) (io.Reader, error) {
		if len(properties) != 1 {
			return nil, errIndex
		}
		return lzma.Reader2Config{DictCap: int(coder{methodLZMA2, properties, size}.window())}.NewReader2(input)
	},
	methodDeflate64: func(input *bufio.Reader, _ []byte, _ uint64) (io.Reader, error) {
		return codec.Deflate64(input), nil
	},
	methodZstd: func(input *bufio.Reader, _ []byte, _ uint64) (io.Reader, error) {
		return codec.Zstd(input, codec.CheckWindow)
	},
}

// theirs are the methods that are left to the library.
var theirs = map[string]bool{
	methodCopy: true, methodPPMd: true,
	"\x04\x01\x08":     true, // Deflate
	"\x04\x02\x02":     true, // bzip2
	"\x04\xf7\x11\x02": true, // Brotli
	"\x04\xf7\x11\x04": true, // LZ4
	"\x03\x03\x01\x03": true, // BCJ
	"\x03\x03\x01\x1b": true, // BCJ2
	"\x03\x03\x02\x05": true, // PPC
	"\x03\x03\x05\x01": true, // ARM
	"\x03\x03\x08\x05": true, // SPARC
	"\x0a":             true, // ARM64
}

var lacking = map[string]string{"\x02\x03\x02": "Swap2", "\x02\x03\x04": "Swap4", "\x04\xf7\x11\x05": "LZ5", "\x04\xf7\x11\x06": "Lizard"}

func init() {
	for id, decode := range ours {
		sevenzip.RegisterDecompressor([]byte(id), func(properties []byte, size uint64, inputs []io.ReadCloser) (io.ReadCloser, error) {
			if len(inputs) != 1 {
				return nil, errIndex
			}
			body, err := decode(bufio.NewReader(inputs[0]), properties, size)
			if err != nil {
				return nil, err
			}
			return struct {
				io.Reader
				io.Closer
			}{body, inputs[0]}, nil
		})
	}
}

// A coder is one step in decoding a block.
type coder struct {
	method     string
	properties []byte
	size       uint64 // of what it yields
}

func (c coder) refusal() error {
	if ours[c.method] != nil || theirs[c.method] {
		return nil
	}
	return fmt.Errorf("it uses the method %s, which is not supported; pack it with LZMA2", cmp.Or(lacking[c.method], fmt.Sprintf("number %X", c.method)))
}

func (c coder) window() int64 {
	switch c.method {
	case methodLZMA:
		return codec.Dictionary(int64(binary.LittleEndian.Uint32(c.properties[1:])), c.size)
	case methodLZMA2:
		return codec.Dictionary(codec.LZMA2Dictionary(c.properties[0]), c.size)
	case methodPPMd:
		return int64(binary.LittleEndian.Uint32(c.properties[1:]))
	}
	return 0
}
