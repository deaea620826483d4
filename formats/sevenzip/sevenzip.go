// Package sevenzip reads 7z archives. Members are taken in stored order, so a solid block is
// decoded once however many of them are wanted.
package sevenzip

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"slices"
	"strings"

	"github.com/bodgit/sevenzip"

	"downloader/formats"
)

type archive struct {
	files   []*sevenzip.File
	members []formats.Member
	windows windows
}

// Is reports whether a file that starts with these bytes claims to be a 7z.
func Is(head []byte) bool { return bytes.HasPrefix(head, []byte("7z\xbc\xaf\x27\x1c")) }

// Open reads the index of a 7z.
func Open(file io.ReaderAt, size int64) (_ formats.Archive, err error) {
	defer contain(&err)
	windows, err := screen(file, size)
	if err != nil {
		return nil, err
	}
	reader, err := sevenzip.NewReader(file, size)
	if err != nil {
		return nil, fmt.Errorf("its index is damaged: %w", err)
	}
	a := &archive{files: reader.File, windows: windows}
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
	d := &decoder{windows: a.windows}
	for _, i := range slices.Sorted(slices.Values(wanted)) {
		m := &member{file: a.files[i], decoder: d}
		err := visit([]int{i}, formats.Exactly(m, a.members[i].Size))
		if m.body = nil; err != nil {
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
	windows windows
	last    io.ReadCloser
	block   int
}

func (d *decoder) open(file *sevenzip.File) (_ io.Reader, err error) {
	if file.UncompressedSize == 0 {
		return strings.NewReader(""), nil
	}
	if d.last != nil && d.block == file.Stream {
		_ = d.last.Close()
	} else {
		d.last = nil
		if err := d.windows.check(); err != nil {
			return nil, err
		}
	}
	d.block = file.Stream
	d.last, err = file.Open()
	return d.last, err
}

// A member checks the CRC, which the library leaves to its caller.
type member struct {
	file    *sevenzip.File
	decoder *decoder
	body    io.Reader
	crc     uint32
	broken  error
}

func (m *member) Read(p []byte) (int, error) {
	n, err := m.decode(p)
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

func (m *member) decode(p []byte) (n int, err error) {
	defer contain(&err)
	if m.body == nil {
		if m.body, err = m.decoder.open(m.file); err != nil {
			return 0, err
		}
	}
	return m.body.Read(p)
}
