// Package disktest stands in for the steps that change a disk, so that a test can watch or fail each.
package disktest

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"downloader/internal/disk"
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
	// FAT has none either, so a test's own hard links stand for names on the same clusters.
	// Its fsync keeps no names, and a rename over any but a boot file fails the test.
	FAT Format = "FAT"
)

var bootFiles = []string{"MiSTer", "menu.rbf", "downloader.exe", "linux.img", "zImage_dtb", "updateboot"}

// A Disk is a folder that a test takes for the root of a disk.
type Disk struct {
	Root   string
	Format Format
}

// Watch routes every step through w until the test ends or the returned function is called.
func (d Disk) Watch(t testing.TB, w Watcher) (stop func()) {
	disk.StandIn(watched{w, t, d})
	stop = func() { disk.StandIn(disk.System{}) }
	t.Cleanup(stop)
	return stop
}

// SkipFlushes speeds up runs whose durability is not under test.
func (d Disk) SkipFlushes(t testing.TB) { d.Watch(t, unwatched{}) }

type unwatched struct{}

func (unwatched) Before(_, _ string) error { return nil }
func (unwatched) Synced(_, _ []string)     {}
func (unwatched) SyncedWhole()             {}
func (unwatched) After()                   {}

type watched struct {
	Watcher
	t    testing.TB
	disk Disk
}

var system disk.System

func (w watched) IsFAT(path string) bool { return w.disk.Format == FAT && w.disk.holds(path) }

// holds follows links, also on the way to a path that does not exist yet.
func (d Disk) holds(path string) bool {
	const separator = string(filepath.Separator)
	if strings.HasPrefix(path+separator, d.Root+separator) {
		return true
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target != path && d.holds(target)
	}
	return path != filepath.Dir(path) && d.holds(filepath.Dir(path))
}

func (w watched) Root(string) string { return w.disk.Root }

func (w watched) do(step, path string, real func() error) error {
	defer w.After()
	if err := w.Before(step, path); err != nil {
		return err
	}
	return real()
}

func (w watched) Open(path string, flag int) (file io.WriteCloser, err error) {
	err = w.do("open", path, func() (err error) {
		if flag&os.O_TRUNC != 0 && w.free(path) {
			_ = system.Unlink(path) // The new content gets other clusters.
		}
		file, err = system.Open(path, flag)
		return err
	})
	return watchedFile{file, w, path}, err
}

func (w watched) Rename(from, to string) error {
	if w.IsFAT(to) && disk.Exists(from) && disk.Exists(to) && !slices.Contains(bootFiles, filepath.Base(to)) {
		w.t.Errorf("%s was renamed over %s, which loses that file's clusters", from, to)
	}
	return w.do("rename", to, func() error {
		if disk.Exists(from) && w.free(to) {
			_ = system.Unlink(to) // A rename between two hard links would do nothing.
		}
		return system.Rename(from, to)
	})
}

func (w watched) Link(from, to string) error {
	if w.disk.Format != WithLinks {
		return disk.ErrInvalid
	}
	return w.do("link", to, func() error { return system.Link(from, to) })
}

func (w watched) Symlink(target, path string) error {
	return w.do("symlink", path, func() error { return system.Symlink(target, path) })
}

func (w watched) Unlink(path string) error {
	return w.do("unlink", path, func() error {
		w.free(path)
		return system.Unlink(path)
	})
}

func (w watched) Mkdir(path string) error {
	return w.do("mkdir", path, func() error { return system.Mkdir(path) })
}

func (w watched) Rmdir(path string) error {
	return w.do("rmdir", path, func() error { return system.Rmdir(path) })
}

func (w watched) Sync(files, folders []string) error {
	if w.disk.Format == FAT {
		folders = nil
	}
	return w.do("sync", "", func() error { w.Synced(files, folders); return nil })
}

// SyncWhole declines on other disks, so that there only what was asked for is believed.
func (w watched) SyncWhole(_, _ []string) (bool, error) {
	if w.disk.Format != FAT {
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
