package install

import (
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
// Unless the caller has a hash to judge them by, it may use those only if they have a Bookmark. The size is 0 if unknown.
func (r *Run) StageOffered(ctx context.Context, at Location, name content.Sum, size int64) (*Staged, error) {
	if size == 0 {
		size = resumableSize
	}
	s, err := r.stageUnhashed(at, content.ID{MD5: name, Size: size})
	if err != nil {
		return nil, err
	}
	return s.takeUp(ctx)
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

// SuspendWith is Suspend that leaves a bookmark, such as the server's name for the version that the bytes belong to.
func (s *Staged) SuspendWith(bookmark string) {
	if s.Size() == 0 || !s.resumable {
		s.Discard()
		return
	}
	if s.run.card.disk.WriteFile(s.bookmarkFile(), strings.NewReader(s.seal()+bookmark)) == nil {
		s.run.mu.Lock()
		s.run.busyPartials[s.bookmarkFile()] = false // It has been used, so this run does not drop it.
		s.run.mu.Unlock()
	}
	s.Suspend()
}

// Bookmark is what SuspendWith left, or "" unless the bytes staged are the very same as then.
// A kill or a power cut leaves other bytes, for which no server's word holds.
func (s *Staged) Bookmark() string {
	if s.Size() == 0 {
		return ""
	}
	written, _ := os.ReadFile(s.bookmarkFile())
	if bookmark, intact := strings.CutPrefix(string(written), s.seal()); intact {
		return bookmark
	}
	return ""
}

func (s *Staged) seal() string { return fmt.Sprintln(s.Content().MD5, s.Size()) }

// bookmarkFile is named like a partial download, so that it is kept and dropped as those are.
func (s *Staged) bookmarkFile() string {
	folder, name := filepath.Split(s.path)
	return filepath.Join(folder, content.Sum(md5.Sum([]byte("bookmark "+name))).String())
}
