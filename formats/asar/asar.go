// Package asar reads, verifies and writes Electron's asar archives.
//
// An asar is a JSON index and then the files, end to end and uncompressed, so any member can be
// read on its own. Every hash that the index has is checked as the member is read.
package asar

import (
	"bufio"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"downloader/formats"
	"downloader/internal/content"
)

const (
	prefixBytes    = 16
	maxHeaderBytes = 256 << 20
)

// An Archive is an opened asar.
type Archive struct {
	// Unpacked, if set, opens a member that is kept outside, in the folder named after the archive.
	Unpacked func(m Outside) (io.ReadCloser, error)

	file       io.ReaderAt
	members    []formats.Member
	details    []detail
	headerHash content.Strong
}

// detail is what the index says of a member beyond formats.Member.
type detail struct {
	integrity *integrity
	link      string // relative to the link
	unpacked  bool
}

// Open reads the index of an asar.
func Open(file io.ReaderAt, size int64) (*Archive, error) {
	var prefix [prefixBytes]byte
	if _, err := file.ReadAt(prefix[:], 0); errors.Is(err, io.EOF) || err == nil && !Is(prefix[:]) {
		return nil, errors.New("it is not an asar: its first 16 bytes do not describe a header")
	} else if err != nil {
		return nil, err
	}
	dataStart, length := 8+int64(binary.LittleEndian.Uint32(prefix[4:])), int64(binary.LittleEndian.Uint32(prefix[12:]))
	if length > maxHeaderBytes {
		return nil, fmt.Errorf("its header is past the limit of %d MiB", maxHeaderBytes>>20)
	}
	if dataStart > size {
		return nil, fmt.Errorf("it is cut short: its header needs %d bytes, and it has %d", dataStart, size)
	}
	a, hash := &Archive{file: file}, sha256.New()
	// Large reads matter where each is a request.
	header := io.TeeReader(bufio.NewReaderSize(io.NewSectionReader(file, prefixBytes, length), int(min(length, 1<<20))), hash)
	if err := a.readIndex(header, dataStart, size); err != nil {
		return nil, err
	}
	hash.Sum(a.headerHash[:0])
	return a, nil
}

// Is reports whether a file that starts with these bytes looks like an asar, which has no magic number.
func Is(head []byte) bool {
	if len(head) < prefixBytes {
		return false
	}
	word := func(at int) int64 { return int64(binary.LittleEndian.Uint32(head[at:])) }
	return word(0) == 4 && word(8)+4 <= word(4) && word(12)+4 <= word(8)
}

// HeaderSHA256 is the hash that Electron's integrity fuse checks.
func (a *Archive) HeaderSHA256() content.Strong { return a.headerHash }

// Members implements formats.Archive.
func (a *Archive) Members() []formats.Member { return a.members }

// Extract implements formats.Archive.
func (a *Archive) Extract(wanted []int, visit formats.Visit) error {
	for _, i := range slices.SortedFunc(slices.Values(wanted), func(x, y int) int { return cmp.Compare(a.members[x].Start, a.members[y].Start) }) {
		if err := a.extract(i, visit); err != nil {
			return err
		}
	}
	return nil
}

func (a *Archive) extract(i int, visit formats.Visit) error {
	m, d := a.members[i], a.details[i]
	var body io.Reader = io.NewSectionReader(a.file, m.Start, m.End-m.Start)
	switch {
	case m.Kind == formats.Link:
		return visit([]int{i}, strings.NewReader(d.link))
	case d.unpacked && a.Unpacked == nil:
		return visit([]int{i}, formats.Broken(errors.New("it is kept in the archive's .unpacked folder, which is not at hand")))
	case d.unpacked:
		outside, err := a.Unpacked(a.outside(i))
		if err != nil {
			return visit([]int{i}, formats.Broken(fmt.Errorf("it is kept in the archive's .unpacked folder: %w", err)))
		}
		defer outside.Close()
		body = outside
	}
	if m.Size < 0 {
		return visit([]int{i}, body)
	}
	return visit([]int{i}, d.integrity.check(formats.Exactly(body, m.Size)))
}

// A Block is a stretch of an archive with a hash of its own.
type Block struct {
	Offset, Size int64
	SHA256       content.Strong
	Member       string
	Within       int64 // its offset in the member
}

// Blocks lists the hashed stretches in rising order, each byte at most once.
func (a *Archive) Blocks() []Block {
	var blocks []Block
	for i, m := range a.members {
		if integrity := a.details[i].integrity; integrity != nil && m.End > m.Start {
			for n, within := 0, int64(0); within < m.Size; n, within = n+1, within+integrity.blockSize {
				blocks = append(blocks, Block{m.Start + within, min(integrity.blockSize, m.Size-within), integrity.block(n), m.Name, within})
			}
		}
	}
	slices.SortStableFunc(blocks, func(x, y Block) int { return cmp.Compare(x.Offset, y.Offset) })
	reached := int64(0)
	return slices.DeleteFunc(blocks, func(b Block) bool {
		overlaps := b.Offset < reached
		reached = max(reached, b.Offset+b.Size)
		return overlaps
	})
}
