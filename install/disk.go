package install

import (
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"

	"downloader/internal/fat"
)

// fileSystem is every step that changes a disk. The crash test stands in for it.
type fileSystem interface {
	open(path string, flag int) (io.WriteCloser, error)
	rename(from, to string) error
	link(from, to string) error
	symlink(target, path string) error
	unlink(path string) error
	mkdir(path string) error
	rmdir(path string) error
	// sync makes these files' content and, except on FAT, these folders' entries durable.
	sync(files, folders []string) error
	// syncWhole makes all durable that is on the disks of these, where the system can.
	syncWhole(files, folders []string) (done bool, err error)
	isFAT(folder string) bool
}

var steps fileSystem = osSteps{}

type osSteps struct{}

func (osSteps) open(path string, flag int) (io.WriteCloser, error) {
	// Asking for no blocking means nothing to a file, but spares the runtime four calls on each.
	return os.OpenFile(path, flag|os.O_WRONLY|os.O_CREATE|syscall.O_NONBLOCK, 0o666)
}
func (osSteps) link(from, to string) error        { return os.Link(from, to) }
func (osSteps) symlink(target, path string) error { return os.Symlink(target, path) }
func (osSteps) mkdir(path string) error           { return os.Mkdir(path, 0o777) }

func (osSteps) isFAT(folder string) bool { return fat.Holds(folder) }

func (osSteps) sync(files, folders []string) error {
	for _, path := range files {
		if err := syncFile(path); !harmless(err) {
			return err
		}
	}
	for _, path := range folders {
		if err := syncFolder(path); !harmless(err) {
			return err
		}
	}
	return nil
}

// harmless covers a file that was dropped meanwhile and a disk that has no way to flush.
func harmless(err error) bool {
	return err == nil || isAbsent(err) || errors.Is(err, errors.ErrUnsupported) || errors.Is(err, errInvalid)
}

// A disk makes changes and remembers which of them are not durable yet.
type disk struct {
	flushing   sync.Mutex
	fatFolders sync.Map

	mu             sync.Mutex
	files, folders map[string]bool // changed since the last flush
	existing       map[string]bool // folders known to be there
}

func newDisk() *disk {
	return &disk{files: map[string]bool{}, folders: map[string]bool{}, existing: map[string]bool{}}
}

// wrote notes a file whose content the next flush must cover.
func (d *disk) wrote(path string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.files[path] = true
}

// named notes that a name came or went, unless the step failed.
func (d *disk) named(err error, paths ...string) error {
	if err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, path := range paths {
		d.folders[filepath.Dir(path)] = true
	}
	return nil
}

func (d *disk) flush() error {
	d.flushing.Lock()
	defer d.flushing.Unlock()
	d.mu.Lock()
	files, folders := slices.Sorted(maps.Keys(d.files)), slices.Sorted(maps.Keys(d.folders))
	clear(d.files)
	clear(d.folders)
	d.mu.Unlock()
	if len(files)+len(folders) == 0 {
		return nil
	}
	// A few files are flushed one by one, which does not wait for other programs' writes.
	const few = 16
	onFAT := func(file string) bool { return d.isFAT(filepath.Dir(file)) }
	if len(files)+len(folders) > few || slices.ContainsFunc(folders, d.isFAT) || slices.ContainsFunc(files, onFAT) {
		if done, err := steps.syncWhole(files, folders); done {
			return err
		}
	}
	return steps.sync(files, folders)
}

func (d *disk) isFAT(folder string) bool {
	is, known := d.fatFolders.Load(folder)
	if !known {
		is = steps.isFAT(folder)
		d.fatFolders.Store(folder, is)
	}
	return is.(bool)
}

func (d *disk) rename(from, to string) error { return d.named(steps.rename(from, to), from, to) }
func (d *disk) link(from, to string) error   { return d.named(steps.link(from, to), to) }

// remove unlinks a file, if it is there.
func (d *disk) remove(path string) error {
	if err := d.named(steps.unlink(path), path); !isAbsent(err) {
		return err
	}
	return nil
}

func (d *disk) removeFolder(path string) error {
	d.mu.Lock()
	delete(d.existing, path)
	d.mu.Unlock()
	return d.named(steps.rmdir(path), path)
}

// makeFolder makes a folder and its parents. A link to a folder counts as one.
func (d *disk) makeFolder(path string) error {
	d.mu.Lock()
	known := d.existing[path]
	d.mu.Unlock()
	if known {
		return nil
	}
	if !isFolder(path) {
		if parent := filepath.Dir(path); parent != path {
			if err := d.makeFolder(parent); err != nil {
				return err
			}
		}
		if err := d.named(steps.mkdir(path), path); errors.Is(err, fs.ErrExist) && !isFolder(path) {
			return inTheWay(path)
		} else if err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.existing[path] = true
	return nil
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// writeFile creates or overwrites a file that nothing refers to yet.
func (d *disk) writeFile(path string, body io.Reader) error { return d.write(path, os.O_TRUNC, body) }

// createFile is writeFile for a name that must be new.
func (d *disk) createFile(path string, body io.Reader) error { return d.write(path, os.O_EXCL, body) }

func (d *disk) write(path string, flag int, body io.Reader) error {
	if err := d.makeFolder(filepath.Dir(path)); err != nil {
		return err
	}
	file, err := steps.open(path, flag)
	if err != nil {
		return err
	}
	if err = errors.Join(copyInLargeWrites(file, body), file.Close()); err != nil {
		_ = steps.unlink(path)
		return err
	}
	d.wrote(path)
	return d.named(nil, path)
}

// inheritMode gives a replacement the permissions of the file before it, where the disk has any.
func inheritMode(old, replacement string) {
	before, err := os.Lstat(old)
	if err != nil || !before.Mode().IsRegular() {
		return
	}
	if after, err := os.Lstat(replacement); err == nil && after.Mode().IsRegular() && after.Mode() != before.Mode() {
		_ = os.Chmod(replacement, before.Mode().Perm())
	}
}

// names lists a folder, or nothing if it cannot be read.
func names(folder string) []string {
	dir, err := os.Open(folder)
	if err != nil {
		return nil
	}
	defer dir.Close()
	list, _ := dir.Readdirnames(-1)
	return list
}
