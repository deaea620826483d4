package install

import (
	"context"
	"crypto/md5"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strconv"

	"downloader/internal/content"
	"downloader/internal/disk"
)

const (
	stagingName = "partial"
	// resumableSize is the least size for which a broken download is kept for the next run.
	resumableSize = 256 << 10
)

// A Staged is content on its way to the card, on its target's own disk. It is hashed as it is
// written, and only one that has passed Verify can be committed.
type Staged struct {
	run       *Run
	path      string
	want      content.ID
	resumable bool
	unhashed  bool // any content passes
	borrowed  bool // it is the undo area's own file, which stays there unless it is committed

	checker  *content.Checker
	backlog  disk.Backlog
	file     io.WriteCloser
	onDisk   bool
	verified Version

	executable bool
}

// Stage begins a file for a location. It may start with bytes from an earlier run.
func (r *Run) Stage(ctx context.Context, at Location, want content.ID) (*Staged, error) {
	s := &Staged{run: r, want: want, checker: content.NewChecker(want)}
	if err := r.name(s, at); err != nil {
		return nil, explainAt(at.Path, err)
	}
	return s.takeUp(ctx)
}

// takeUp hashes the bytes that an earlier run left, if there are any.
func (s *Staged) takeUp(ctx context.Context) (*Staged, error) {
	if s.onDisk && feed(ctx, s.run.card.disk, s.path, s.checker) != nil {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		return s, s.Reset()
	}
	return s, nil
}

// StageLink makes a symbolic link for a location.
func (r *Run) StageLink(at Location, target string) (*Staged, error) {
	s := &Staged{run: r, checker: content.NewChecker(content.ID{}), verified: Version{MD5: md5.Sum([]byte(target)), Exists: true, Link: true}}
	err := r.name(s, at)
	if err == nil {
		err = r.card.disk.Symlink(filepath.FromSlash(target), s.path)
	}
	if err != nil {
		return nil, explainAt(at.Path, err)
	}
	s.onDisk = true
	return s, nil
}

// StageCopy stages a file that is on this machine, if it has the wanted content.
func (r *Run) StageCopy(ctx context.Context, at Location, want content.ID, from string) (*Staged, error) {
	if info, err := os.Stat(from); err != nil || !info.Mode().IsRegular() {
		return nil, errors.New(from + " is gone")
	}
	s, err := r.Stage(ctx, at, want)
	if err != nil {
		return nil, err
	}
	if err = s.Reset(); err == nil {
		err = feed(ctx, r.card.disk, from, s)
	}
	if err == nil {
		err = s.Verify()
	}
	if err != nil {
		s.Discard()
		return nil, err
	}
	return s, nil
}

// StageKept stages a file of the undo area where it lies, so that committing it moves it and writes nothing.
// The caller vouches for its content, and for its being on the location's disk.
func (r *Run) StageKept(at, kept Location, holds content.ID) (*Staged, error) {
	s := &Staged{run: r, borrowed: true, verified: Version{MD5: holds.MD5, Size: holds.Size, Exists: true}}
	if err := r.name(s, at); err != nil {
		return nil, explainAt(at.Path, err)
	}
	s.path = r.card.Path(kept)
	return s, nil
}

func (r *Run) name(s *Staged, at Location) error {
	if err := refuseName(at.Path); err != nil {
		return illegalName(err)
	}
	if err := r.card.drives.checkPlugged(at.Drive); err != nil {
		return err
	}
	v := r.card.volumes.at(at)
	v.prepare.Do(func() { r.card.volumes.prepareStaging(v) })
	if v.staging == "" {
		var err error
		s.path, err = r.nameBeside(at)
		return err
	}
	s.path = filepath.Join(v.staging, r.uniqueName())
	if s.want.Size >= resumableSize {
		r.mu.Lock()
		defer r.mu.Unlock()
		name := s.want.MD5.String()
		if path := filepath.Join(v.staging, name); !r.busyPartials[path] {
			r.busyPartials[path] = true
			s.path, s.resumable, s.onDisk = path, true, v.partials[name]
			v.partials[name] = true
		}
	}
	return nil
}

// uniqueName is not left to the card's ID alone, since a copy of a card has the same.
func (r *Run) uniqueName() string { return r.token + strconv.FormatInt(r.serial.Add(1), 36) }

// Scratch is a folder for temporary files too large for memory, or "" for the system's own.
func (c *Card) Scratch() string {
	if c.layout.ReadOnly {
		return ""
	}
	v := c.volumes.at(Location{c.SystemDrive(), stateFolder + "/" + stagingName})
	v.prepare.Do(func() { c.volumes.prepareStaging(v) })
	return v.staging
}

func (s *Staged) Write(p []byte) (int, error) {
	if _, err := s.checker.Write(p); err != nil {
		return 0, err
	}
	if err := s.backlog.Add(p, s.spill); err != nil {
		return 0, err
	}
	return len(p), nil
}

// spill writes the backlog out.
func (s *Staged) spill() error {
	if s.backlog.IsEmpty() {
		return nil
	}
	defer s.backlog.Drop()
	return s.withFile(func() error { return s.backlog.Spill(s.file) })
}

func (s *Staged) withFile(use func() error) error {
	err := s.run.card.undo.withRoom(filepath.Dir(s.path), func() (err error) {
		if s.file == nil {
			flag := os.O_TRUNC
			if s.onDisk {
				flag = os.O_APPEND
			}
			file, err := s.run.card.disk.OpenUnnoted(s.path, flag)
			if err != nil {
				return err
			}
			s.file, s.onDisk = file, true
		}
		return use()
	})
	if err != nil {
		s.resumable = false // What is on the disk is short of what was hashed, and the disk may be full.
	}
	return explain(err)
}

func (s *Staged) closeFile() (err error) {
	if s.file != nil {
		err, s.file = s.file.Close(), nil
	}
	return explain(err)
}

// Size is the number of bytes staged.
func (s *Staged) Size() int64 {
	if s.borrowed {
		return s.verified.Size
	}
	return s.checker.Size()
}

// Content identifies the bytes staged.
func (s *Staged) Content() content.ID { return s.checker.ID() }

// Path is where verified content can be read.
func (s *Staged) Path() string { return s.path }

// Verify checks the content against its hash and, if it is right, completes the file.
func (s *Staged) Verify() (err error) {
	sum := s.want.MD5
	if s.unhashed {
		sum = s.Content().MD5
	} else {
		err = s.checker.Verify()
	}
	if err == nil {
		err = s.spill()
	}
	if err == nil && !s.onDisk {
		err = s.withFile(func() error { return nil })
	}
	if err == nil {
		err = s.closeFile()
	}
	if err == nil && s.resumable {
		err = s.checkUnshared()
	}
	if err == nil {
		s.verified = Version{MD5: sum, Size: s.Size(), Exists: true}
	}
	return err
}

// checkUnshared notices a copy of this card resuming the same download on a share, as both then append.
func (s *Staged) checkUnshared() error {
	if info, err := os.Stat(s.path); err != nil || info.Size() != s.Size() {
		s.resumable = false
		return &Error{message: "something else changed the download while it was under way; run again"}
	}
	return nil
}

// MakeExecutable sets the executable bit of verified content, where the disk has one.
func (s *Staged) MakeExecutable() {
	s.executable = true
	if info, err := os.Stat(s.path); err == nil && info.Mode()&0o100 == 0 {
		_ = os.Chmod(s.path, info.Mode().Perm()|info.Mode()&0o444>>2)
	}
}

// Reset drops the bytes staged so far.
func (s *Staged) Reset() error {
	s.backlog.Drop()
	_ = s.closeFile()
	s.checker, s.verified = content.NewChecker(s.want), Version{}
	if !s.onDisk {
		return nil
	}
	s.onDisk = false
	return explain(s.run.card.disk.Remove(s.path))
}

// Discard ends a Staged that will not be committed.
func (s *Staged) Discard() {
	_ = s.Reset() // The next run clears what stays.
	s.release()
}

// Suspend is Discard, but keeps the bytes of a large file for another try or another run.
func (s *Staged) Suspend() {
	if !s.resumable || s.spill() != nil || s.closeFile() != nil {
		s.Discard()
		return
	}
	if s.unhashed {
		s.keepBookmark()
	}
	s.release()
}

func (s *Staged) release() {
	s.run.mu.Lock()
	defer s.run.mu.Unlock()
	if s.run.busyPartials[s.path] {
		s.run.busyPartials[s.path] = false
	}
}

// inheritMode keeps permissions that the user gave the old file, and a package's executable bit.
func (s *Staged) inheritMode(old string) {
	disk.InheritMode(old, s.path)
	if s.executable {
		s.MakeExecutable()
	}
}
