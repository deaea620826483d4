package install

import (
	"io"
	"path/filepath"
	"testing"
)

// A Watcher sees each step that changes a disk, before and after it happens.
// An error from Before takes the step's place.
type Watcher interface {
	Before(step, path string) error
	Synced(files, folders []string)
	SyncedWhole()
	After()
}

// A Format is the kind of disk that a test makes believe.
type Format string

// The formats differ in how an old version can be kept.
const (
	WithLinks    Format = "with hard links"
	WithoutLinks Format = "without hard links"
	// FAT has none either. Its fsync keeps no names, and a rename over any but a boot file fails the test.
	FAT Format = "FAT"
)

// Watch routes every step through w until the test ends or the returned function is called.
func Watch(t testing.TB, w Watcher, format Format) (stop func()) {
	steps = watched{w, t, format}
	stop = func() { steps = osSteps{} }
	t.Cleanup(stop)
	return stop
}

// SkipFlushes speeds up runs whose durability is not under test.
func SkipFlushes(t testing.TB, format Format) { Watch(t, unwatched{}, format) }

type unwatched struct{}

func (unwatched) Before(_, _ string) error { return nil }
func (unwatched) Synced(_, _ []string)     {}
func (unwatched) SyncedWhole()             {}
func (unwatched) After()                   {}

type watched struct {
	Watcher
	t      testing.TB
	format Format
}

func (w watched) isFAT(string) bool { return w.format == FAT }

func (w watched) do(step, path string, real func() error) error {
	defer w.After()
	if err := w.Before(step, path); err != nil {
		return err
	}
	return real()
}

func (w watched) open(path string, flag int) (file io.WriteCloser, err error) {
	err = w.do("open", path, func() (err error) {
		file, err = osSteps{}.open(path, flag)
		return err
	})
	return watchedFile{file, w, path}, err
}

func (w watched) rename(from, to string) error {
	if name := filepath.Base(to); w.format == FAT && exists(from) && exists(to) && name != "MiSTer" && name != "menu.rbf" && name != programName {
		w.t.Errorf("%s was renamed over %s, which loses that file's clusters", from, to)
	}
	return w.do("rename", to, func() error { return osSteps{}.rename(from, to) })
}

func (w watched) link(from, to string) error {
	if w.format != WithLinks {
		return errInvalid
	}
	return w.do("link", to, func() error { return osSteps{}.link(from, to) })
}

func (w watched) symlink(target, path string) error {
	return w.do("symlink", path, func() error { return osSteps{}.symlink(target, path) })
}

func (w watched) unlink(path string) error {
	return w.do("unlink", path, func() error { return osSteps{}.unlink(path) })
}

func (w watched) mkdir(path string) error {
	return w.do("mkdir", path, func() error { return osSteps{}.mkdir(path) })
}

func (w watched) rmdir(path string) error {
	return w.do("rmdir", path, func() error { return osSteps{}.rmdir(path) })
}

func (w watched) sync(files, folders []string) error {
	if w.format == FAT {
		folders = nil
	}
	return w.do("sync", "", func() error { w.Synced(files, folders); return nil })
}

// syncWhole declines on other disks, so that there only what was asked for is believed.
func (w watched) syncWhole(_, _ []string) (bool, error) {
	if w.format != FAT {
		return false, nil
	}
	return true, w.do("sync", "", func() error { w.SyncedWhole(); return nil })
}

type watchedFile struct {
	io.WriteCloser
	steps watched
	path  string
}

func (f watchedFile) Write(p []byte) (n int, err error) {
	err = f.steps.do("write", f.path, func() (err error) {
		n, err = f.WriteCloser.Write(p)
		return err
	})
	return n, err
}
