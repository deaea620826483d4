// Package disk changes files so that a kill or a power cut at any step loses none.
//
// A Writer takes each step through one narrow interface, which the crash tests stand in for.
//
// exFAT and FAT, both called FAT here, add two rules. The MiSTer's driver never frees the clusters
// of a file that is renamed over, so a name is freed before it is taken. And a rename changes two
// directory entries, which are saved apart. A cut between them leaves twins: two names on the same
// clusters. Removing or truncating one frees the content of the other, and the next file that is
// saved overwrites it. So a name that may be a twin is set aside for good, and never removed.
package disk

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
)

// A Writer makes changes and remembers which of them are not durable yet. It is safe for concurrent use.
type Writer struct {
	flushing   sync.Mutex
	fatFolders sync.Map
	guards     sync.Map // by note

	mu             sync.Mutex
	files, folders map[string]bool // changed since the last flush
	existing       map[string]bool // folders known to be there
	doubtful       map[string]bool // files that a failed rename may have left as twins
	twins          []string
}

// NewWriter returns a Writer with nothing to flush.
func NewWriter() *Writer {
	return &Writer{files: map[string]bool{}, folders: map[string]bool{}, existing: map[string]bool{}, doubtful: map[string]bool{}}
}

// A NotFolderError names what stands where a folder is needed.
type NotFolderError struct{ Path string }

func (e *NotFolderError) Error() string {
	if target, err := os.Readlink(e.Path); err == nil {
		return e.Path + " links to " + target + ", which is not a folder now; mount that disk or remove the link"
	}
	return e.Path + " is a file where a folder is needed; move it away"
}

// Wrote notes a file whose content the next flush must cover.
func (w *Writer) Wrote(path string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.files[path] = true
}

// named notes that a name came or went, unless the step failed.
func (w *Writer) named(err error, paths ...string) error {
	if err != nil {
		return err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, path := range paths {
		w.folders[filepath.Dir(path)] = true
	}
	return nil
}

// Flush makes all changes so far durable.
func (w *Writer) Flush() error {
	w.flushing.Lock()
	defer w.flushing.Unlock()
	w.mu.Lock()
	files, folders := slices.Sorted(maps.Keys(w.files)), slices.Sorted(maps.Keys(w.folders))
	clear(w.files)
	clear(w.folders)
	w.mu.Unlock()
	if len(files)+len(folders) == 0 {
		return nil
	}
	// A few files are flushed one by one, which does not wait for other programs' writes.
	const few = 16
	if len(files)+len(folders) > few || slices.ContainsFunc(folders, w.IsFAT) || slices.ContainsFunc(files, w.OnFAT) {
		if done, err := steps.SyncWhole(files, folders); done {
			return err
		}
	}
	return steps.Sync(files, folders)
}

// IsFAT asks the disk only once for each folder.
func (w *Writer) IsFAT(folder string) bool {
	is, known := w.fatFolders.Load(folder)
	if !known {
		is = IsFAT(folder)
		w.fatFolders.Store(folder, is)
	}
	return is.(bool)
}

// OnFAT is IsFAT for a file.
func (w *Writer) OnFAT(file string) bool { return w.IsFAT(filepath.Dir(file)) }

func (w *Writer) Rename(from, to string) error { return w.named(steps.Rename(from, to), from, to) }
func (w *Writer) Link(from, to string) error   { return w.named(steps.Link(from, to), to) }
func (w *Writer) Symlink(target, path string) error {
	return w.named(steps.Symlink(target, path), path)
}

// Open creates a file or opens it for writing, and has the next flush cover its name.
func (w *Writer) Open(path string, flag int) (io.WriteCloser, error) {
	file, err := steps.Open(path, flag)
	return file, w.named(err, path)
}

// OpenUnnoted is Open for a file whose name need not be durable, as it will get another.
func (*Writer) OpenUnnoted(path string, flag int) (io.WriteCloser, error) {
	return steps.Open(path, flag)
}

func (w *Writer) doubt(paths []string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, path := range paths {
		w.doubtful[path] = true
	}
}

// Remove unlinks a file, if it is there.
func (w *Writer) Remove(path string) error {
	w.mu.Lock()
	doubtful := w.doubtful[path]
	w.mu.Unlock()
	if doubtful && Exists(path) {
		return w.setAside(path)
	}
	if err := w.named(steps.Unlink(path), path); !IsAbsent(err) {
		return err
	}
	return nil
}

// RemoveAll removes a file, or a folder with all that is in it.
func (w *Writer) RemoveAll(path string) (failures error) {
	if info, err := os.Lstat(path); err != nil || !info.IsDir() {
		return w.Remove(path)
	}
	for _, name := range Names(path) {
		failures = errors.Join(failures, w.RemoveAll(filepath.Join(path, name)))
	}
	return cmp.Or(failures, w.RemoveFolder(path))
}

// RemoveFolder removes a folder if it is empty and is not a link.
func (w *Writer) RemoveFolder(path string) error {
	w.mu.Lock()
	delete(w.existing, path)
	w.mu.Unlock()
	return w.named(steps.Rmdir(path), path)
}

// MakeFolder makes a folder and its parents. A link to a folder counts as one.
func (w *Writer) MakeFolder(path string) error {
	w.mu.Lock()
	known := w.existing[path]
	w.mu.Unlock()
	if known {
		return nil
	}
	if !IsFolder(path) {
		if parent := filepath.Dir(path); parent != path {
			if err := w.MakeFolder(parent); err != nil {
				return err
			}
		}
		if err := w.named(steps.Mkdir(path), path); errors.Is(err, fs.ErrExist) && !IsFolder(path) {
			return &NotFolderError{path}
		} else if err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.existing[path] = true
	return nil
}

// WriteFile creates or overwrites a file that nothing refers to yet.
func (w *Writer) WriteFile(path string, body io.Reader) error { return w.write(path, os.O_TRUNC, body) }

// CreateFile is WriteFile for a name that must be new.
func (w *Writer) CreateFile(path string, body io.Reader) error { return w.write(path, os.O_EXCL, body) }

func (w *Writer) write(path string, flag int, body io.Reader) error {
	if err := w.MakeFolder(filepath.Dir(path)); err != nil {
		return err
	}
	file, err := w.Open(path, flag)
	if err != nil {
		return err
	}
	if err = errors.Join(copyInLargeWrites(file, body), file.Close()); err != nil {
		_ = steps.Unlink(path)
		return err
	}
	w.Wrote(path)
	return w.named(nil, path) // Another goroutine's flush may have come and gone since it was opened.
}

// InheritMode gives a replacement the permissions of the file before it, where the disk has any.
func InheritMode(old, replacement string) {
	before, err := os.Lstat(old)
	if err != nil || !before.Mode().IsRegular() {
		return
	}
	if after, err := os.Lstat(replacement); err == nil && after.Mode().IsRegular() && after.Mode() != before.Mode() {
		_ = os.Chmod(replacement, before.Mode().Perm())
	}
}
