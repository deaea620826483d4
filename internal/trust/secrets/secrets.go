// Package secrets finds private keys, so that no command publishes or packs one unasked.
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
	"slices"
	"strings"

	"downloader/formats"
	"downloader/formats/crx"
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
	Signs  bool   // it signs what it is found in, so it cannot be allowed
}

func (k *Key) Error() string {
	switch member := text.Clean(k.Member); {
	case k.Signs:
		return strings.TrimSuffix(k.File+" holds the private key that signs it, which can never be allowed: "+member, ": ")
	case member != "":
		return k.File + " holds the private key " + member
	}
	return k.File + " holds a private key"
}

// InFile returns a *Key if a file is or holds one that is not let through. name is its path for the globs.
func (p *Permit) InFile(ctx context.Context, name, path string) error {
	return container.WithFile(path, func(file *os.File, size int64) error { return p.search(ctx, name, path, file, size) })
}

// In is InFile for content that is already open.
func (p *Permit) In(ctx context.Context, name string, file io.ReaderAt, size int64) error {
	return p.search(ctx, name, name, file, size)
}

func (p *Permit) search(ctx context.Context, name, path string, file io.ReaderAt, size int64) error {
	s := &search{ctx: ctx, left: mostRead, permit: p, path: path, trail: []string{name}, signers: slices.Clone(p.Signers)}
	if s.file(path, file, size, 0) {
		return s.found
	}
	return ctx.Err()
}

// A search ignores damage: what cannot be read gives no key away. Its methods report whether it has found one.
type search struct {
	ctx     context.Context
	left    int64
	permit  *Permit
	path    string
	trail   []string // the file's name, and those of the members that it is in
	signers []string
	found   *Key
}

func (s *search) judge(fingerprint string) bool {
	signs := maySign(s.signers, fingerprint)
	if !signs && s.permit.allows(s.path, s.trail, fingerprint) {
		return false
	}
	s.found = &Key{File: s.path, Member: strings.Join(s.trail[1:], "/"), Signs: signs}
	return true
}

func (s *search) file(name string, file io.ReaderAt, size int64, depth int) bool {
	if format, err := container.Detect(file, size, name); err == nil && depth < deepest {
		if archive, err := container.Open(format, interruptible.ReaderAt(s.ctx, file), size); err == nil && len(archive.Members()) > 0 {
			var head [4]byte
			_, _ = file.ReadAt(head[:], 0)
			if found := s.archive(archive, depth+1); found || !landmark.IsProgram(head[:]) { // A self-extractor may be a script.
				return found
			}
		}
	}
	return s.stream(name, io.NewSectionReader(file, 0, size), depth, false)
}

var errEnough = errors.New("the search is over")

func (s *search) archive(archive formats.Archive, depth int) (found bool) {
	if extension, ok := archive.(*crx.Package); ok {
		s.signers = append(s.signers, extension.ID)
	}
	var files []int
	members := archive.Members()
	for i, m := range members {
		if m.Kind == formats.File {
			files = append(files, i)
		}
	}
	_ = archive.Extract(files, func(same []int, body io.Reader) error {
		if found = s.member(members[same[0]].Name, body, depth); found || s.left <= 0 {
			return errEnough
		}
		return s.ctx.Err()
	})
	return found
}

func (s *search) tar(r *tar.Reader, depth int) bool {
	for {
		header, err := r.Next()
		if err != nil {
			return false
		}
		if s.member(header.Name, r, depth) {
			return true
		}
	}
}

func (s *search) member(name string, body io.Reader, depth int) bool {
	s.trail = append(s.trail, name)
	defer func() { s.trail = s.trail[:len(s.trail)-1] }()
	return s.stream(name, body, depth, true)
}

// stream searches content that can be read only once. With nested, that may be an archive with an index.
func (s *search) stream(name string, body io.Reader, depth int, nested bool) bool {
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
			unzipped, err := gzip.NewReader(whole)
			return err == nil && s.stream(name, unzipped, depth+1, true)
		}
		if bytes.HasPrefix(head[min(257, len(head)):], []byte("ustar")) {
			return s.tar(tar.NewReader(whole), depth+1)
		}
	}
	if len(head) < smallFile {
		head = bytes.ReplaceAll(head, []byte{0}, nil) // This makes ASCII of any UTF-16 or UTF-32.
		return searchPiece(head, len(head), s.judge)
	}
	decoded := text.UTF8(whole)
	start, _ := decoded.Peek(1024)
	return bytes.IndexByte(start, 0) < 0 && searchText(decoded, s.judge)
}
