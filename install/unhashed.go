package install

import (
	"cmp"
	"context"
	"crypto/md5"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"

	"downloader/internal/content"
)

// StageUnhashed begins a file whose hashes are not known in advance, so the caller must judge its Content.
// It has a name of its own, and no other download resumes it.
func (r *Run) StageUnhashed(at Location) (*Staged, error) {
	return r.stageUnhashed(at, content.ID{})
}

// StageOffered is StageUnhashed for a file that may start with bytes which an earlier run staged under the same name.
// The size is 0 if unknown. If those bytes have a Bookmark, it keeps only the ones before it, and returns it.
// Without one, the caller needs a hash to judge them by: a power cut can leave any bytes at the end of a file.
func (r *Run) StageOffered(ctx context.Context, at Location, name content.Sum, size int64) (_ *Staged, bookmark string, err error) {
	s, err := r.stageUnhashed(at, content.ID{MD5: name, Size: cmp.Or(size, resumableSize)})
	if err != nil || !s.onDisk {
		return s, "", err
	}
	written, _ := os.ReadFile(s.bookmarkFile()) // Most have none.
	var marked int64
	info, absent := os.Stat(s.path)
	if _, err := fmt.Sscan(string(written), &marked); err == nil && absent == nil && marked < info.Size() {
		_ = os.Truncate(s.path, marked) // If it fails, the seal does not match.
	}
	if s, err = s.takeUp(ctx); err != nil {
		return nil, "", err
	}
	if bookmark, intact := strings.CutPrefix(string(written), s.seal()); intact {
		return s, bookmark, nil
	}
	return s, "", nil
}

func (r *Run) stageUnhashed(at Location, namedAs content.ID) (*Staged, error) {
	s := &Staged{run: r, unhashed: true, want: namedAs}
	if err := r.name(s, at); err != nil {
		return nil, explainAt(at.Path, err)
	}
	s.want = content.ID{Size: math.MaxInt64, SHA256: new(content.Strong)} // Both hashes, and no limit.
	s.checker = content.NewChecker(s.want)
	return s, nil
}

// Bookmark notes what the bytes so far belong to, such as the server's name for their version.
// It writes them out first, and fails as a Write would if it cannot.
func (s *Staged) Bookmark(bookmark string) error {
	if !s.resumable || s.Size() == 0 {
		return nil
	}
	if err := s.spill(); err != nil {
		return err
	}
	_ = s.run.card.disk.WriteFile(s.bookmarkFile(), strings.NewReader(s.seal()+bookmark)) // Without it, the next run only fetches more.
	return nil
}

func (s *Staged) seal() string { return fmt.Sprintln(s.Size(), s.Content().MD5) }

// keepBookmark counts it as used, so that this run does not drop it.
func (s *Staged) keepBookmark() {
	s.run.mu.Lock()
	defer s.run.mu.Unlock()
	s.run.busyPartials[s.bookmarkFile()] = false
}

// bookmarkFile is named like a partial download, so that it is kept and dropped as those are.
func (s *Staged) bookmarkFile() string {
	folder, name := filepath.Split(s.path)
	return filepath.Join(folder, content.Sum(md5.Sum([]byte("bookmark "+name))).String())
}
