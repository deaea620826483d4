package install

import (
	"context"
	"crypto/md5"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"downloader/internal/content"
)

const (
	stagingName = "partial"
	// strayPrefix marks files staged among the user's own, where a link leads to another disk.
	strayPrefix = ".downloader-"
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

	checker  *content.Checker
	backlog  backlog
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
	if s.onDisk && feed(ctx, s.path, s.checker) != nil {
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
		err = r.card.disk.named(steps.symlink(filepath.FromSlash(target), s.path), s.path)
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
		err = feed(ctx, from, s)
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

func (r *Run) name(s *Staged, at Location) error {
	if err := refuseName(at.Path); err != nil {
		return illegalName(err)
	}
	v := r.card.volumeAt(at)
	v.prepare.Do(func() { r.card.prepareStaging(v) })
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

func (r *Run) uniqueName() string { return strconv.FormatInt(r.serial.Add(1), 36) }

// nameBeside first tells the journal of the folder, so that a kill leaves nothing there for good.
func (r *Run) nameBeside(at Location) (string, error) {
	folder := filepath.Dir(r.card.Path(at))
	if err := r.journal.noteStray(at, folder); err != nil {
		return "", err
	}
	return filepath.Join(folder, strayPrefix+r.uniqueName()), r.card.disk.makeFolder(folder)
}

// prepareStaging clears what an earlier run left, but for downloads that can be resumed.
func (c *Card) prepareStaging(v *volume) {
	if v.home.Path == "" {
		return
	}
	folder := filepath.Join(c.Path(v.home), stagingName)
	if c.disk.makeFolder(folder) != nil || v.home.Drive.External() && !c.canWrite(folder) {
		return // A share's root is often read-only while its folders are not.
	}
	v.staging, v.partials = folder, map[string]bool{}
	for _, name := range names(folder) {
		if isPartial(name) {
			v.partials[name] = true
		} else {
			_ = c.disk.remove(filepath.Join(folder, name))
		}
	}
}

func (c *Card) canWrite(folder string) bool {
	return c.disk.writeFile(filepath.Join(folder, "probe"), strings.NewReader("")) == nil
}

func isPartial(name string) bool { return new(content.Sum).UnmarshalText([]byte(name)) == nil }

// homes lists our own folder on each drive, whether or not it exists.
func (c *Card) homes() []string {
	homes := []string{c.state}
	for _, d := range c.drives {
		homes = append(homes, filepath.Join(d.Root, driveFolder))
	}
	return homes
}

// DropPartials removes the broken downloads that this run had no use for, and that are not spared.
func (r *Run) DropPartials(spared ...content.Sum) {
	for _, home := range r.card.homes() {
		for _, name := range names(filepath.Join(home, stagingName)) {
			path := filepath.Join(home, stagingName, name)
			if _, used := r.busyPartials[path]; !used && isPartial(name) && !slices.ContainsFunc(spared, func(s content.Sum) bool { return s.String() == name }) {
				_ = r.card.disk.remove(path)
			}
		}
	}
}

// Scratch is a folder for temporary files too large for memory, or "" for the system's own.
func (c *Card) Scratch() string {
	if c.layout.ReadOnly {
		return ""
	}
	v := c.volumeAt(Location{c.SystemDrive(), stateFolder + "/" + stagingName})
	v.prepare.Do(func() { c.prepareStaging(v) })
	return v.staging
}

func (s *Staged) Write(p []byte) (int, error) {
	if _, err := s.checker.Write(p); err != nil {
		return 0, err
	}
	if err := s.backlog.add(p, s.spill); err != nil {
		return 0, err
	}
	return len(p), nil
}

// spill writes the backlog out.
func (s *Staged) spill() error {
	if len(s.backlog.chunks) == 0 {
		return nil
	}
	defer s.backlog.drop()
	return s.withFile(func() error { return s.backlog.writeTo(s.file) })
}

func (s *Staged) withFile(use func() error) error {
	err := s.run.card.withRoom(filepath.Dir(s.path), func() (err error) {
		if s.file == nil {
			flag := os.O_TRUNC
			if s.onDisk {
				flag = os.O_APPEND
			}
			file, err := steps.open(s.path, flag)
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
func (s *Staged) Size() int64 { return s.checker.Size() }

// Path is where verified content can be read.
func (s *Staged) Path() string { return s.path }

// Verify checks the content against its hash and, if it is right, completes the file.
func (s *Staged) Verify() error {
	err := s.checker.Verify()
	if err == nil {
		err = s.spill()
	}
	if err == nil && !s.onDisk {
		err = s.withFile(func() error { return nil })
	}
	if err == nil {
		err = s.closeFile()
	}
	if err == nil {
		s.verified = Version{MD5: s.want.MD5, Size: s.Size(), Exists: true}
	}
	return err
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
	s.backlog.drop()
	_ = s.closeFile()
	s.checker, s.verified = content.NewChecker(s.want), Version{}
	if !s.onDisk {
		return nil
	}
	s.onDisk = false
	return explain(s.run.card.disk.remove(s.path))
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
	inheritMode(old, s.path)
	if s.executable {
		s.MakeExecutable()
	}
}
