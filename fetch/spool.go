package fetch

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"downloader/internal/content"
	"downloader/internal/disk/fileop"
)

const spoolInMemory = 2 << 20

// A Spool is a Sink for something that is read and then dropped, such as a database.
// It stays in memory while it is small.
type Spool struct {
	want     *content.ID
	limit    int64
	folder   string
	inMemory int64 // the most that it holds there

	hasher *content.Hasher
	memory []byte
	file   *os.File
}

// NewSpool accepts up to limit bytes, which must match want unless that is nil.
// It overflows into folder, or the system's temporary folder if that is "".
func NewSpool(want *content.ID, limit int64, folder string) *Spool {
	s := &Spool{want: want, limit: limit, folder: folder, inMemory: spoolInMemory}
	s.empty()
	return s
}

func (s *Spool) Write(p []byte) (int, error) {
	size := s.Size() + int64(len(p))
	if s.want != nil && size-content.Slack > s.want.Size {
		return 0, &content.MismatchError{Want: *s.want, TooLong: true}
	}
	if size > s.limit {
		return 0, fmt.Errorf("it is past the limit of %d MiB", s.limit>>20)
	}
	_, _ = s.hasher.Write(p)
	if size <= s.inMemory {
		s.memory = append(s.memory, p...)
		return len(p), nil
	}
	if s.file == nil {
		if err := s.overflow(); err != nil {
			return 0, err
		}
	}
	return s.file.Write(p)
}

func (s *Spool) overflow() (err error) {
	if s.file, err = os.CreateTemp(s.folder, "downloader-*"); err != nil {
		return err
	}
	_, err = s.file.Write(s.memory)
	s.memory = nil
	return err
}

// Size is the number of bytes held.
func (s *Spool) Size() int64 { return s.hasher.Size() }

// ID identifies the bytes held.
func (s *Spool) ID() content.ID { return s.hasher.ID() }

// Verify compares the bytes held with those wanted.
func (s *Spool) Verify() error {
	if s.want != nil && !s.ID().Matches(*s.want) {
		return &content.MismatchError{Want: *s.want, Got: s.ID()}
	}
	return nil
}

// Reset empties the Spool.
func (s *Spool) Reset() error {
	err := s.Close()
	s.empty()
	return err
}

func (s *Spool) empty() {
	s.hasher, s.memory, s.file = content.NewHasher(s.want != nil && s.want.SHA256 != nil), nil, nil
}

// ReadAt reads the bytes held.
func (s *Spool) ReadAt(p []byte, at int64) (int, error) {
	var held io.ReaderAt = s.file
	if s.file == nil {
		held = bytes.NewReader(s.memory)
	}
	return held.ReadAt(p, at)
}

// Close removes the Spool's file, if it has one.
func (s *Spool) Close() error {
	if s.file == nil {
		return nil
	}
	return errors.Join(s.file.Close(), fileop.Remove(s.file.Name()))
}

// Reader reads the bytes held from their start.
func (s *Spool) Reader() io.Reader { return io.NewSectionReader(s, 0, s.Size()) }

// Spool downloads a file into a new Spool, which the caller must close unless there is an error.
// The last three arguments are those of NewSpool.
func (c *Client) Spool(ctx context.Context, request Request, want *content.ID, limit int64, folder string) (*Spool, Reply, error) {
	spool := NewSpool(want, limit, folder)
	request.Changing = want == nil
	reply, err := c.Download(ctx, request, spool)
	if err != nil {
		_ = spool.Close()
		return nil, reply, err
	}
	return spool, reply, nil
}

// ReadAll fetches into memory a file of at most limit bytes that has no known hash.
func (c *Client) ReadAll(ctx context.Context, request Request, limit int64) ([]byte, Reply, error) {
	spool := NewSpool(nil, limit, "")
	spool.inMemory, request.Changing = limit, true
	reply, err := c.Download(ctx, request, spool)
	if err != nil {
		return nil, reply, err
	}
	if spool.memory == nil { // An empty file is not a missing one.
		return []byte{}, reply, nil
	}
	return spool.memory, reply, nil
}

// Get fetches a file of at most limit bytes that has no known hash. The caller must close it.
func (c *Client) Get(ctx context.Context, request Request, limit int64, folder string) (io.ReadCloser, error) {
	spool, _, err := c.Spool(ctx, request, nil, limit, folder)
	if err != nil {
		return nil, err
	}
	return struct {
		io.Reader
		io.Closer
	}{spool.Reader(), spool}, nil
}
