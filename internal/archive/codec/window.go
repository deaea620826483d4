// Package codec has the decoders that zips, 7z files and zipped databases share.
//
// The libraries allocate whatever window a stream asks for, so each is weighed here first.
package codec

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz/lzma"

	"downloader/internal/limits/memory"
)

// A Room is asked for a window before it is allocated.
type Room func(window int64) error

// CheckWindow refuses a window that is past this machine's limit, or does not fit now.
func CheckWindow(window int64) error {
	if limit := memory.WindowRoom(window); window > limit {
		return memory.WindowRefusal(fmt.Sprintf("dictionary of %d MiB", window>>20), limit)
	}
	return nil
}

// Dictionary is as much of a declared dictionary as content of this size can refer to.
func Dictionary(declared int64, size uint64) int64 {
	return max(int64(min(uint64(declared), size)), lzma.MinDictCap)
}

// LZMA2Dictionary decodes the byte that stands for the size of one.
func LZMA2Dictionary(code byte) int64 { return int64(2|code&1) << (min(code, 40)/2 + 11) }

// LZMA decodes a bare stream that has these five bytes of properties.
func LZMA(input *bufio.Reader, properties []byte, size uint64, room Room) (io.Reader, error) {
	window := Dictionary(int64(binary.LittleEndian.Uint32(properties[1:])), size)
	if err := room(window); err != nil {
		return nil, err
	}
	header := binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint32([]byte{properties[0]}, uint32(window)), size)
	return lzma.NewReader(&prefixed{header, input})
}

// prefixed is a MultiReader that keeps ReadByte, which the decoder calls for every byte.
type prefixed struct {
	head []byte
	rest *bufio.Reader
}

func (p *prefixed) Read(into []byte) (int, error) {
	if len(p.head) == 0 {
		return p.rest.Read(into)
	}
	n := copy(into, p.head)
	p.head = p.head[n:]
	return n, nil
}

func (p *prefixed) ReadByte() (byte, error) {
	if len(p.head) == 0 {
		return p.rest.ReadByte()
	}
	b := p.head[0]
	p.head = p.head[1:]
	return b, nil
}

// Zstd allows no frame a wider window than the first has, or than 8 MiB if that is more.
// The decoder starts no goroutine, so it needs no closing.
func Zstd(input *bufio.Reader, room Room) (io.Reader, error) {
	var frame zstd.Header
	for {
		head, err := input.Peek(zstd.HeaderMaxSize)
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		if err := frame.Decode(head); err != nil {
			return nil, fmt.Errorf("it is damaged: %w", err)
		}
		if !frame.Skippable {
			break
		}
		if _, err := io.CopyN(io.Discard, input, int64(frame.HeaderSize)+int64(frame.SkippableSize)); err != nil {
			return nil, cutShort(err)
		}
	}
	if frame.SingleSegment {
		frame.WindowSize = frame.FrameContentSize
	}
	window := min(max(frame.WindowSize, 8<<20), 1<<62)
	if err := room(int64(window)); err != nil {
		return nil, err
	}
	return zstd.NewReader(input, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecoderMaxWindow(window), zstd.WithDecoderMaxMemory(window))
}

// cutShort keeps an early end of the input from reading as the end of the content.
func cutShort(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
