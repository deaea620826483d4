package disk

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"syscall"

	"downloader/internal/disk/fat"
)

// Steps are all the calls that change a disk, and those that tell what kind it is.
type Steps interface {
	Open(path string, flag int) (io.WriteCloser, error)
	Rename(from, to string) error
	Link(from, to string) error
	Symlink(target, path string) error
	Unlink(path string) error
	Mkdir(path string) error
	Rmdir(path string) error
	// Sync makes these files' content and, except on FAT, these folders' entries durable.
	Sync(files, folders []string) error
	// SyncWhole makes all durable that is on the disks of these, where the system can.
	SyncWhole(files, folders []string) (done bool, err error)
	IsFAT(folder string) bool
	// Root is the topmost folder that a file in this one can be renamed into.
	Root(folder string) string
}

var steps Steps = System{}

// StandIn has a test's Steps take the place of the system's, for the whole process.
func StandIn(s Steps) { steps = s }

// System is the real Steps.
type System struct{}

func (System) Open(path string, flag int) (io.WriteCloser, error) {
	// Asking for no blocking means nothing to a file, but spares the runtime four calls on each.
	return os.OpenFile(path, flag|os.O_WRONLY|os.O_CREATE|syscall.O_NONBLOCK, 0o666)
}

func (System) Link(from, to string) error        { return os.Link(from, to) }
func (System) Symlink(target, path string) error { return os.Symlink(target, path) }
func (System) Mkdir(path string) error           { return os.Mkdir(path, 0o777) }
func (System) IsFAT(folder string) bool          { return fat.Holds(folder) }

func (s System) Root(folder string) string {
	resolved, err := filepath.EvalSymlinks(folder)
	if parent := filepath.Dir(folder); err != nil && parent != folder {
		return s.Root(parent)
	}
	root, _ := filepath.Abs(resolved)
	id, _ := Identify(root)
	for parent := filepath.Dir(root); parent != root; parent = filepath.Dir(root) {
		if above, err := Identify(parent); err != nil || above != id {
			break
		}
		root = parent
	}
	return root
}

func (System) Sync(files, folders []string) error {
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
	return err == nil || IsAbsent(err) || errors.Is(err, errors.ErrUnsupported) || errors.Is(err, ErrInvalid)
}
