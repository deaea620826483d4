package install

import (
	"io"
	"testing"
)

// A Watcher sees each step that changes a disk, before and after it happens.
// An error from Before takes the step's place.
type Watcher interface {
	Before(step, path string) error
	Synced(files, folders []string)
	After()
}

// Watch routes every step through w until the test ends or the returned function is called.
func Watch(t testing.TB, w Watcher, withoutLinks bool) (stop func()) {
	steps = watched{w, withoutLinks}
	stop = func() { steps = osSteps{} }
	t.Cleanup(stop)
	return stop
}

// SkipFlushes speeds up runs whose durability is not under test.
func SkipFlushes() { steps = unflushed{} }

type unflushed struct{ osSteps }

func (unflushed) sync(_, _ []string) error { return nil }

type watched struct {
	Watcher
	withoutLinks bool // as on exFAT
}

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
	return w.do("rename", to, func() error { return osSteps{}.rename(from, to) })
}

func (w watched) link(from, to string) error {
	if w.withoutLinks {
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
	return w.do("sync", "", func() error { w.Synced(files, folders); return nil })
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
