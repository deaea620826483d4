package codec

import (
	"bufio"
	"cmp"
	"compress/bzip2"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/klauspost/compress/zip"
	"golang.org/x/sync/semaphore"

	"downloader/internal/limits/memory"
)

// Method numbers of the zip format.
const (
	methodDeflate64 = 9
	methodBzip2     = 12
	methodLZMA      = 14
	methodOldZstd   = 20
	methodZstd      = 93
	methodXZ        = 95
	methodAES       = 99
)

var lacking = map[uint16]string{
	1: "Shrink", 2: "Reduce", 3: "Reduce", 4: "Reduce", 5: "Reduce", 6: "Implode", 10: "DCL Implode",
	94: "MP3", 96: "JPEG", 97: "WavPack", 98: "PPMd",
}

func unsupported(method string) error {
	return fmt.Errorf("it uses the compression method %s, which is not supported; pack it with Deflate", method)
}

// OpenZipped is File.Open for more methods. It fails with the library's errors where they apply.
// ctx ends a wait for memory.
func OpenZipped(ctx context.Context, f *zip.File) (io.ReadCloser, error) {
	const encrypted = 0x1
	if f.Flags&encrypted != 0 || f.Method == methodAES {
		return nil, errors.New("it uses encryption, which is not supported; pack it without a password")
	}
	switch f.Method {
	case zip.Store, zip.Deflate:
		return f.Open()
	case methodDeflate64, methodBzip2, methodLZMA, methodOldZstd, methodZstd, methodXZ:
	default:
		return nil, unsupported(cmp.Or(lacking[f.Method], fmt.Sprint("number ", f.Method)))
	}
	raw, err := f.OpenRaw()
	if err != nil {
		return nil, err
	}
	m := &member{ctx: ctx, file: f}
	if m.body, err = m.decoder(bufio.NewReaderSize(raw, int(min(f.CompressedSize64, 32<<10)+64))); err != nil {
		return nil, errors.Join(cutShort(err), m.Close())
	}
	return m, nil
}

// A member checks its size and CRC, and holds its share of the windows until it is closed.
type member struct {
	ctx   context.Context
	file  *zip.File
	body  io.Reader
	size  uint64
	crc   uint32
	share int64
	ended error // A decoder must not be read past its end.
}

func (m *member) decoder(input *bufio.Reader) (io.Reader, error) {
	if m.file.UncompressedSize64 == 0 { // Packers differ in what they write for nothing.
		return strings.NewReader(""), nil
	}
	switch m.file.Method {
	case methodDeflate64:
		return Deflate64(input), nil
	case methodBzip2:
		return bzip2.NewReader(input), m.reserve(4 << 20)
	case methodXZ:
		return newXZ(input, m.file.UncompressedSize64, m.reserve)
	case methodLZMA:
		var head [9]byte // the packer's version, the length of the properties, and those
		if _, err := io.ReadFull(input, head[:]); err != nil {
			return nil, err
		}
		if head[2] != 5 || head[3] != 0 {
			return nil, zip.ErrFormat
		}
		return LZMA(input, head[4:], m.file.UncompressedSize64, m.reserve)
	}
	return Zstd(input, m.reserve)
}

// Many members are decoded at once, and together they take no more than one widest window.
var windows = sync.OnceValue(func() *semaphore.Weighted { return semaphore.NewWeighted(memory.MaxWindow()) })

// longestWait ends a standstill, in which those that wait hold the connections that a holder needs,
// or the holder is the zip around this one. After it, the heap alone decides.
const longestWait = 2 * time.Minute

func (m *member) reserve(window int64) error {
	windows().Release(m.share) // A later block of an xz stream may ask for more.
	m.share = 0
	if window <= memory.MaxWindow() {
		ctx, cancel := context.WithTimeout(m.ctx, longestWait)
		defer cancel()
		if windows().Acquire(ctx, window) == nil {
			m.share = window
		}
	}
	return cmp.Or(m.ctx.Err(), CheckWindow(window))
}

func (m *member) Read(p []byte) (n int, err error) {
	if m.ended != nil {
		return 0, m.ended
	}
	defer func() {
		if recover() != nil { // The LZMA library panics where it finds itself inconsistent.
			n, err = 0, errors.New("it is damaged: it cannot be decoded")
		}
		m.ended = err
	}()
	n, err = m.body.Read(p)
	m.size, m.crc = m.size+uint64(n), crc32.Update(m.crc, crc32.IEEETable, p[:n])
	switch {
	case m.size > m.file.UncompressedSize64:
		return 0, zip.ErrFormat
	case !errors.Is(err, io.EOF):
	case m.size < m.file.UncompressedSize64:
		err = io.ErrUnexpectedEOF
	case m.crc != m.file.CRC32:
		err = zip.ErrChecksum
	}
	return n, err
}

func (m *member) Close() error {
	windows().Release(m.share)
	m.body, m.share = nil, 0
	return nil
}
