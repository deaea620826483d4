// Package edgeless reads and writes Edgeless packages of the second generation (.es, .esz),
// and checks those of the first.
//
// The second generation is a draft with no other implementation. Where it is silent, as on
// content names and the mount list, the choices are this project's: see docs/packages.md.
package edgeless

import (
	"archive/tar"
	"bufio"
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/klauspost/compress/zstd"

	"downloader/formats"
	"downloader/internal/content"
	"downloader/internal/limits/memory"
)

const (
	metadataName  = ".esmetadata"
	contentName   = ".escontent"
	markerName    = ".edgeless"
	mountlistName = ".mountlist"
	manifestName  = ".package"

	maxMountlistBytes = 64 << 20
	maxEntries        = 2_000_000
)

// A Package is an opened .es or .esz. Its members' sizes are known only once they are read.
type Package struct {
	Manifest *Manifest

	file       io.ReaderAt
	size       int64
	compressed bool
	members    []formats.Member
	hashes     []content.Strong
}

// IsES reports whether a file that starts with these bytes is a tar, as an .es is.
func IsES(head []byte) bool { return len(head) >= 262 && string(head[257:262]) == "ustar" }

// IsESZ reports whether it is a zstd stream, as an .esz is.
func IsESZ(head []byte) bool { return bytes.HasPrefix(head, []byte("\x28\xb5\x2f\xfd")) }

// Open reads and validates the metadata of an .es, or of an .esz if compressed is set.
func Open(file io.ReaderAt, size int64, compressed bool) (*Package, error) {
	p := &Package{file: file, size: size, compressed: compressed}
	if err := p.inBundle(metadataName, false, p.readMetadata); err != nil {
		return nil, err
	}
	return p, nil
}

// inBundle hands read the tar inside one member of the outer tar. With toEnd, it then checks the rest of the file.
func (p *Package) inBundle(name string, toEnd bool, read func(*tar.Reader) error) error {
	walk := func(stream io.Reader) error {
		outer, found := tar.NewReader(stream), false
		for toEnd || !found {
			header, err := outer.Next()
			if errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				return err
			}
			if strings.TrimPrefix(header.Name, "./") != name {
				continue
			}
			if found {
				return fmt.Errorf("it has %s twice", name)
			}
			found, err = true, decompress(outer, true, func(inner io.Reader) error { return read(tar.NewReader(inner)) })
			if err != nil {
				return err
			}
		}
		if !found {
			return fmt.Errorf("it has no %s, so it is not an Edgeless package or is cut short", name)
		}
		return nil
	}
	file := io.NewSectionReader(p.file, 0, p.size)
	if p.compressed {
		return explain(decompress(file, toEnd, walk))
	}
	return explain(walk(file))
}

// decompress reads to the stream's end if drain is set, since its checksum is there.
func decompress(stream io.Reader, drain bool, read func(io.Reader) error) error {
	input := bufio.NewReaderSize(stream, 64<<10)
	maxWindow := uint64(memory.WindowRoom(firstWindow(input)))
	decoder, err := zstd.NewReader(input,
		zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecoderMaxWindow(maxWindow), zstd.WithDecoderMaxMemory(maxWindow))
	if err != nil {
		return err
	}
	defer decoder.Close()
	if err = read(decoder); err == nil && drain {
		const mostPadding = 16 << 20
		if _, err = io.CopyN(io.Discard, decoder, mostPadding); errors.Is(err, io.EOF) {
			return nil
		} else if err == nil {
			err = errors.New("it is past the limit of 16 MiB of padding after a tar")
		}
	}
	if errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		return memory.WindowRefusal("zstd window", int64(maxWindow))
	}
	return err
}

// firstWindow is that of a stream's first frame, which is mostly its only one.
func firstWindow(input *bufio.Reader) int64 {
	var header zstd.Header
	if head, _ := input.Peek(zstd.HeaderMaxSize); header.Decode(head) != nil {
		return 0 // The decoder will say what is wrong.
	}
	if header.SingleSegment {
		header.WindowSize = header.FrameContentSize
	}
	return int64(min(header.WindowSize, 1<<62))
}

func explain(err error) error {
	switch {
	case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return memory.WindowRefusal("zstd window", memory.MaxWindow())
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("it is cut short")
	case errors.Is(err, tar.ErrHeader), errors.Is(err, zstd.ErrMagicMismatch):
		return fmt.Errorf("it is damaged, or not an Edgeless package: %w", err)
	}
	return err
}

func (p *Package) readMetadata(bundle *tar.Reader) error {
	seen := map[string]bool{}
	for {
		header, err := bundle.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		name := strings.TrimPrefix(header.Name, "./")
		switch {
		case seen[name]:
			err = fmt.Errorf("its metadata has %.100q twice", name)
		case header.Size > maxMountlistBytes || len(seen) > 64:
			err = fmt.Errorf("its metadata is past the limit of %d MiB a member, or of 64 members", maxMountlistBytes>>20)
		case name == mountlistName:
			err = p.readMountlist(bundle)
		case name == manifestName:
			p.Manifest, err = ReadManifest(bundle)
		}
		seen[name] = true
		if err != nil {
			return err
		}
	}
	for _, name := range []string{markerName, mountlistName, manifestName} {
		if !seen[name] {
			return fmt.Errorf("its metadata has no %s", name)
		}
	}
	return p.Manifest.checkPaths(p.members)
}

func (p *Package) readMountlist(list io.Reader) error {
	const entryBytes = 200
	var index memory.Index
	lines := bufio.NewScanner(list)
	for number := 1; lines.Scan(); number++ {
		line := strings.TrimPrefix(lines.Text(), "\ufeff")
		if line == "" {
			continue
		}
		digits, name, _ := strings.Cut(line, "  ")
		var sum content.Strong
		m := formats.Member{Name: name, Size: -1}
		if folder, isFolder := strings.CutSuffix(name, "/"); isFolder && digits == "-" {
			m = formats.Member{Name: folder, Kind: formats.Folder}
		} else if isFolder || name == "" || sum.UnmarshalText([]byte(digits)) != nil {
			return fmt.Errorf("line %d of its %s is not a SHA-256, two spaces and a path: %.100q", number, mountlistName, line)
		}
		if len(p.members) == maxEntries {
			return errors.New("it is past the limit of 2,000,000 entries")
		}
		if err := index.Grow(int64(entryBytes + len(line))); err != nil {
			return err
		}
		p.members, p.hashes = append(p.members, m), append(p.hashes, sum)
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("a line of its %s is past the limit of 64 KiB", mountlistName)
	}
	return lines.Err()
}

// Members implements formats.Archive.
func (p *Package) Members() []formats.Member { return p.members }

// Extract implements formats.Archive. Equal files are stored once, and so are visited together.
func (p *Package) Extract(wanted []int, visit formats.Visit) error {
	byName := map[string][]int{}
	for _, i := range wanted {
		byName[p.hashes[i].String()] = append(byName[p.hashes[i].String()], i)
	}
	err := p.inBundle(contentName, true, func(bundle *tar.Reader) error {
		for {
			header, err := bundle.Next()
			if errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
			name := strings.TrimPrefix(header.Name, "./")
			if members := byName[name]; members != nil && header.Typeflag == tar.TypeReg {
				delete(byName, name)
				if err := visit(members, &named{bundle, sha256.New(), p.hashes[members[0]]}); err != nil {
					return err
				}
			}
		}
	})
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		if err == nil {
			err = visit(byName[name], formats.Broken(fmt.Errorf("its content %s is not in the package", name)))
		}
	}
	return err
}

// named checks content against the hash that is its name.
type named struct {
	body io.Reader
	hash hash.Hash
	name content.Strong
}

func (n *named) Read(p []byte) (int, error) {
	read, err := n.body.Read(p)
	n.hash.Write(p[:read])
	if !errors.Is(err, io.EOF) {
		return read, explain(err)
	}
	if got := content.Strong(n.hash.Sum(nil)); got != n.name {
		return read, fmt.Errorf("its content has the hash %s, not the %s that it is named by", got, n.name)
	}
	return read, io.EOF
}
