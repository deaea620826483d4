// Package secrets finds private keys, so that no command publishes or packs one.
//
// It knows a key by its content: minisign, PEM of any kind (which covers OpenSSH and PGP) and PuTTY.
// It reads all of a text file or a small file, and looks into archives. It passes over large binary
// files, as libraries and disk images have test keys that nobody could take out. It guards against
// accidents, not against someone who hides a key.
package secrets

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"os"

	"downloader/formats"
	"downloader/internal/archive/container"
	"downloader/internal/archive/landmark"
	"downloader/internal/limits/interruptible"
	"downloader/internal/names/text"
)

const (
	smallFile = 64 << 10
	// These bound the work that an archive can cause.
	deepest       = 4
	largestNested = 16 << 20
	mostRead      = 8 << 30
)

// A Key says where a private key was found.
type Key struct {
	File   string
	Member string // if File is an archive
}

func (k *Key) Error() string {
	if k.Member != "" {
		return k.File + " holds the private key " + text.Clean(k.Member)
	}
	return k.File + " holds a private key"
}

// InFile returns a *Key if a file is or holds one.
func InFile(ctx context.Context, path string) error {
	return container.WithFile(path, func(file *os.File, size int64) error { return In(ctx, path, file, size) })
}

// In is InFile for content that is already open.
func In(ctx context.Context, name string, file io.ReaderAt, size int64) error {
	s := &search{ctx: ctx, left: mostRead}
	if member, found := s.file(name, file, size, 0); found {
		return &Key{name, member}
	}
	return ctx.Err()
}

// A search ignores damage: what cannot be read gives no key away.
type search struct {
	ctx  context.Context
	left int64
}

func (s *search) file(name string, file io.ReaderAt, size int64, depth int) (member string, found bool) {
	if format, err := container.Detect(file, size, name); err == nil && depth < deepest {
		if archive, err := container.Open(format, interruptible.ReaderAt(s.ctx, file), size); err == nil && len(archive.Members()) > 0 {
			var head [4]byte
			_, _ = file.ReadAt(head[:], 0)
			if member, found = s.archive(archive, depth+1); found || !landmark.IsProgram(head[:]) { // A self-extractor may be a script.
				return member, found
			}
		}
	}
	return s.stream(name, io.NewSectionReader(file, 0, size), depth, false)
}

var errEnough = errors.New("the search is over")

func (s *search) archive(archive formats.Archive, depth int) (member string, found bool) {
	var files []int
	members := archive.Members()
	for i, m := range members {
		if m.Kind == formats.File {
			files = append(files, i)
		}
	}
	_ = archive.Extract(files, func(same []int, body io.Reader) error {
		if member, found = s.member(members[same[0]].Name, body, depth); found || s.left <= 0 {
			return errEnough
		}
		return s.ctx.Err()
	})
	return member, found
}

func (s *search) tar(r *tar.Reader, depth int) (member string, found bool) {
	for !found {
		header, err := r.Next()
		if err != nil {
			return "", false
		}
		member, found = s.member(header.Name, r, depth)
	}
	return member, true
}

func (s *search) member(name string, body io.Reader, depth int) (member string, found bool) {
	inner, found := s.stream(name, body, depth, true)
	if inner != "" {
		name += "/" + inner
	}
	return name, found
}

// stream searches content that can be read only once. With nested, that may be an archive with an index.
func (s *search) stream(name string, body io.Reader, depth int, nested bool) (member string, found bool) {
	limited := &io.LimitedReader{R: interruptible.Reader(s.ctx, body), N: s.left}
	defer func(before int64) { s.left -= before - limited.N }(s.left)
	head, _ := io.ReadAll(io.LimitReader(limited, smallFile))
	whole := io.MultiReader(bytes.NewReader(head), limited)
	if depth < deepest {
		if _, err := container.Detect(bytes.NewReader(head), int64(len(head)), name); err == nil && nested {
			data, _ := io.ReadAll(io.LimitReader(whole, largestNested))
			return s.file(name, bytes.NewReader(data), int64(len(data)), depth)
		}
		if bytes.HasPrefix(head, []byte("\x1f\x8b\x08")) {
			if unzipped, err := gzip.NewReader(whole); err == nil {
				return s.stream(name, unzipped, depth+1, true)
			}
			return "", false
		}
		if bytes.HasPrefix(head[min(257, len(head)):], []byte("ustar")) {
			return s.tar(tar.NewReader(whole), depth+1)
		}
	}
	if len(head) < smallFile {
		head = bytes.ReplaceAll(head, []byte{0}, nil) // This makes ASCII of any UTF-16 or UTF-32.
		return "", hasKey(head, len(head))
	}
	decoded := text.UTF8(whole)
	start, _ := decoded.Peek(1024)
	return "", bytes.IndexByte(start, 0) < 0 && searchText(decoded)
}
