package packages

import (
	"errors"
	"io"
	"os"
)

// A companionStore holds a package's companions, end to end in one scratch file.
type companionStore struct {
	file  restingFile
	spans map[string]span
	size  int64
}

type span struct{ start, size int64 }

func (s *companionStore) open(name string) io.Reader {
	return io.NewSectionReader(&s.file, s.spans[name].start, s.spans[name].size)
}

func (s *companionStore) add(name string, body io.Reader, scratch string) error {
	file, err := s.openEnd(scratch)
	if err != nil {
		return err
	}
	n, err := io.Copy(file, body)
	s.spans[name], s.size = span{s.size, n}, s.size+n
	return errors.Join(err, file.Close())
}

func (s *companionStore) openEnd(scratch string) (*os.File, error) {
	if s.file.name != "" {
		return os.OpenFile(s.file.name, os.O_WRONLY|os.O_APPEND, 0)
	}
	file, err := os.CreateTemp(scratch, "downloader-*")
	if err == nil {
		s.file.name, s.spans = file.Name(), map[string]span{}
	}
	return file, err
}

func (s *companionStore) remove() {
	if s.file.name != "" {
		_ = os.Remove(s.file.name) // The next run clears what stays.
	}
}
