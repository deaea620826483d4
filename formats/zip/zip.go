// Package zip reads zip archives with the methods and names that real tools write, and writes deflated ones.
package zip

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"slices"
	"strings"

	"github.com/klauspost/compress/zip"

	"downloader/formats"
	"downloader/internal/archive/codec"
	"downloader/internal/archive/landmark"
	"downloader/internal/limits/interruptible"
	"downloader/internal/limits/memory"
)

const (
	maxIndexBytes = 128 << 20
	// A member is its local header, which may have more extra fields than the directory shows,
	// its data and a descriptor.
	mostOverhead = 30 + 2*math.MaxUint16 + 24
)

var errNotZip = errors.New("it is not a zip, or is cut short or damaged")

type archive struct {
	ctx     context.Context // of the file, as Extract takes none
	files   []*zip.File
	members []formats.Member
}

// Open reads the directory of a zip, which may follow a self-extractor.
func Open(file io.ReaderAt, size int64) (formats.Archive, error) {
	const firstPart, localHeader = "PK\x07\x08", "PK\x03\x04"
	_, laterPart := landmark.ZipEnd(file, size)
	a, err := readDirectory(file, size)
	if errors.Is(err, errNotZip) && hasAt(file, 0, firstPart) {
		return nil, landmark.ErrSplit
	}
	// Some packers number a whole zip's only part from 1, so the number alone does not refuse it.
	if laterPart && (err != nil || len(a.members) > 0 && !hasAt(file, a.members[0].Start, localHeader)) {
		return nil, landmark.ErrSplit
	}
	if err != nil {
		return nil, err
	}
	return a, nil
}

func hasAt(file io.ReaderAt, at int64, signature string) bool {
	var found [4]byte
	n, _ := file.ReadAt(found[:], at)
	return string(found[:n]) == signature
}

func readDirectory(file io.ReaderAt, size int64) (*archive, error) {
	source := &source{ReaderAt: file, indexLeft: maxIndexBytes}
	reader, err := zip.NewReader(source, size)
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		if errors.Is(err, zip.ErrFormat) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
			err = errNotZip
		}
		return nil, err
	}
	a := &archive{ctx: interruptible.ContextOf(file), files: reader.File, members: make([]formats.Member, len(reader.File))}
	for i, f := range reader.File {
		if f.UncompressedSize64 > 1<<60 || f.CompressedSize64 > uint64(size) {
			return nil, fmt.Errorf("the member %.200q declares an impossible size", f.Name)
		}
		name, alias := decodeName(f)
		a.members[i] = describe(f, name, alias)
		if a.members[i].Start = source.headerOffset(f); a.members[i].Start < 0 || a.members[i].Start >= size {
			return nil, fmt.Errorf("it is damaged: the member %.200q starts outside it", f.Name)
		}
	}
	source.indexLeft = -1
	a.setEnds(size)
	return a, nil
}

// source lets Open bound the directory and learn where members start.
type source struct {
	io.ReaderAt
	indexLeft int64 // negative once the directory is read
	index     memory.Index
	spy       *int64 // if set, receives the offset in place of a read
}

func (s *source) ReadAt(p []byte, at int64) (int, error) {
	if s.spy != nil {
		*s.spy = at
		return 0, io.EOF
	}
	if s.indexLeft < 0 {
		return s.ReaderAt.ReadAt(p, at)
	}
	s.indexLeft -= int64(len(p))
	if s.indexLeft < 0 {
		return 0, fmt.Errorf("its directory is past the limit of %d MiB", maxIndexBytes>>20)
	}
	const entrySignature, entryBytes = "PK\x01\x02", 320
	n, err := s.ReaderAt.ReadAt(p, at)
	if err := s.index.Grow(int64(2*n + entryBytes*bytes.Count(p[:n], []byte(entrySignature)))); err != nil {
		return 0, err
	}
	return n, err
}

// headerOffset watches where the library would read, as it does not export the offset
// and a real read would cost a request for each member of a remote zip.
func (s *source) headerOffset(f *zip.File) (offset int64) {
	s.spy = &offset
	_, _ = f.DataOffset()
	s.spy = nil
	return offset
}

func (a *archive) setEnds(size int64) {
	starts := make([]int64, len(a.members))
	for i, m := range a.members {
		starts[i] = m.Start
	}
	slices.Sort(starts)
	for i := range a.members {
		m := &a.members[i]
		m.End = min(size, m.Start+int64(a.files[i].CompressedSize64)+mostOverhead)
		if next, _ := slices.BinarySearch(starts, m.Start+1); next < len(starts) {
			m.End = min(m.End, starts[next])
		}
	}
}

func describe(f *zip.File, name, alias string) formats.Member {
	name = strings.ReplaceAll(name, `\`, "/")
	m := formats.Member{Name: strings.TrimSuffix(name, "/"), Alias: alias, Size: int64(f.UncompressedSize64)}
	switch mode := f.Mode(); {
	case m.Name != name || mode.IsDir():
		m.Kind = formats.Folder
	case mode&fs.ModeSymlink != 0:
		m.Kind = formats.Link
	default:
		m.Executable = mode&0o100 != 0
	}
	return m
}

func (a *archive) Members() []formats.Member { return a.members }

func (a *archive) Extract(wanted []int, visit formats.Visit) error {
	for _, i := range slices.SortedFunc(slices.Values(wanted), func(x, y int) int { return cmp.Compare(a.members[x].Start, a.members[y].Start) }) {
		if err := a.extract(i, visit); err != nil {
			return err
		}
	}
	return nil
}

func (a *archive) extract(i int, visit formats.Visit) error {
	body, err := a.open(i)
	if err != nil {
		return visit([]int{i}, formats.Broken(err))
	}
	defer body.Close()
	return visit([]int{i}, formats.Exactly(explained{body}, a.members[i].Size))
}

func (a *archive) open(i int) (io.ReadCloser, error) {
	f, m := a.files[i], a.members[i]
	if m.Start+int64(f.CompressedSize64) > m.End {
		return nil, errors.New("its data overlaps another member's")
	}
	body, err := codec.OpenZipped(a.ctx, f)
	if errors.Is(err, zip.ErrFormat) {
		err = errors.New("its header is damaged")
	}
	return body, err
}

// explained rewords the library's errors, which do not say what is wrong.
type explained struct{ io.Reader }

func (e explained) Read(p []byte) (int, error) {
	n, err := e.Reader.Read(p)
	switch {
	case err == nil:
	case errors.Is(err, zip.ErrChecksum):
		err = errors.New("it is damaged: its CRC does not match")
	case errors.Is(err, zip.ErrFormat):
		err = errors.New("it grows past the limit of its declared size")
	}
	return n, err
}
