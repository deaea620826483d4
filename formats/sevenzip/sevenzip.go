// Package sevenzip reads 7z archives. Members are taken in stored order, so a solid block is
// decoded once however many of them are wanted.
//
// It registers decoders of its own with github.com/bodgit/sevenzip, for the whole program.
package sevenzip

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"slices"
	"strings"

	"github.com/bodgit/sevenzip"

	"downloader/formats"
	"downloader/internal/archive/landmark"
	"downloader/internal/limits/interruptible"
)

type archive struct {
	ctx     context.Context // of the file, as Extract takes none
	files   []*sevenzip.File
	members []formats.Member
	blocks  []block
}

// Is reports whether a file that starts with these bytes claims to be a 7z.
func Is(head []byte) bool { return bytes.HasPrefix(head, []byte(landmark.SevenZipSignature)) }

// Open reads the index of a 7z, which may follow a self-extractor.
func Open(file io.ReaderAt, size int64) (formats.Archive, error) {
	ctx := interruptible.ContextOf(file)
	return interruptible.Call(ctx, func() (formats.Archive, error) {
		start, _ := landmark.SevenZip(file, size)
		return readIndex(ctx, io.NewSectionReader(file, start, size-start), size-start)
	})
}

func readIndex(ctx context.Context, file io.ReaderAt, size int64) (_ formats.Archive, err error) {
	defer contain(&err)
	blocks, err := screen(file, size)
	if err != nil {
		return nil, err
	}
	reader, err := sevenzip.NewReader(file, size)
	if err != nil {
		return nil, fmt.Errorf("its index is damaged: %w", err)
	}
	a := &archive{ctx: ctx, files: reader.File, blocks: blocks}
	for _, f := range reader.File {
		if f.UncompressedSize > 1<<60 {
			return nil, fmt.Errorf("the member %.200q declares an impossible size", f.Name)
		}
		m := formats.Member{Name: strings.TrimSuffix(strings.ReplaceAll(f.Name, `\`, "/"), "/"), Size: int64(f.UncompressedSize)}
		switch mode := f.Mode(); {
		case mode.IsDir() || strings.HasSuffix(f.Name, "/"):
			m.Kind = formats.Folder
		case mode&fs.ModeSymlink != 0:
			m.Kind = formats.Link
		default:
			m.Executable = mode&0o100 != 0
		}
		a.members = append(a.members, m)
	}
	return a, nil
}

// contain turns a panic of the library, which indexes by what an archive claims, into an error.
func contain(err *error) {
	if recover() != nil {
		*err = errors.New("it is damaged: its index contradicts itself")
	}
}

func (a *archive) Members() []formats.Member { return a.members }

func (a *archive) Extract(wanted []int, visit formats.Visit) error {
	d := &decoder{archive: a}
	for _, i := range slices.Sorted(slices.Values(wanted)) {
		m := &member{file: a.files[i], index: i, decoder: d}
		err := visit([]int{i}, formats.Exactly(m, a.members[i].Size))
		if err != nil {
			return err
		}
		// Each later member of a broken block would decode it again, only to fail at the same place.
		if m.broken != nil {
			return m.broken
		}
	}
	return nil
}

// A decoder holds one block's window at a time. Closing a member leaves its window with the
// library for good, so one is closed only to hand that window on to the next of its block.
type decoder struct {
	archive *archive
	last    io.ReadCloser
	at      int    // the member that last reads
	buffer  []byte // The caller's cannot be lent to work that may be abandoned.
}

// read decodes up to n bytes of a member. Members are asked for in rising order.
func (d *decoder) read(index, n int) ([]byte, error) {
	return interruptible.Call(d.archive.ctx, func() (_ []byte, err error) {
		defer contain(&err)
		if d.last == nil || d.at != index {
			if err := d.reach(index); err != nil {
				return nil, err
			}
		}
		if n = min(n, 256<<10); len(d.buffer) < n {
			d.buffer = make([]byte, n)
		}
		n, err = d.last.Read(d.buffer[:n])
		return d.buffer[:n], err
	})
}

// reach decodes what comes before a member in its block. The library would, but not interruptibly.
func (d *decoder) reach(index int) (err error) {
	files := d.archive.files
	block, from := files[index].Stream, d.at+1
	if d.last == nil || files[d.at].Stream != block {
		d.last = nil
		if err := d.archive.blocks[block].check(); err != nil {
			return err
		}
		for from = index; from > 0 && (files[from-1].UncompressedSize == 0 || files[from-1].Stream == block); {
			from--
		}
	}
	for i := from; i <= index; i++ {
		if files[i].UncompressedSize == 0 {
			continue
		}
		if d.last != nil {
			if _, err := io.Copy(io.Discard, interruptible.Reader(d.archive.ctx, d.last)); err != nil {
				return err
			}
			_ = d.last.Close()
		}
		d.at = i
		if d.last, err = files[i].Open(); err != nil {
			return err
		}
	}
	return nil
}

// A member checks the CRC, which the library leaves to its caller.
type member struct {
	file    *sevenzip.File
	decoder *decoder
	index   int
	crc     uint32
	broken  error
}

func (m *member) Read(p []byte) (int, error) {
	if m.broken != nil {
		return 0, m.broken
	}
	if m.file.UncompressedSize == 0 {
		return 0, io.EOF
	}
	decoded, err := m.decoder.read(m.index, len(p))
	n := copy(p, decoded)
	m.crc = crc32.Update(m.crc, crc32.IEEETable, p[:n])
	switch {
	case errors.Is(err, io.EOF) && m.file.CRC32 != 0 && m.crc != m.file.CRC32:
		return n, errors.New("it is damaged: its CRC does not match")
	case errors.Is(err, io.EOF):
		return n, io.EOF
	case err != nil:
		m.broken = fmt.Errorf("it cannot be decoded: %w", err)
	}
	return n, m.broken
}
