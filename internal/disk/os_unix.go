//go:build unix

package disk

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// ErrInvalid is how the system says that a disk cannot do something.
const ErrInvalid = unix.EINVAL

// The os package would look each name up once more, and would unlink the user's link to a folder.
func (System) Rename(from, to string) error {
	return persist(func() error { return unix.Rename(from, to) })
}
func (System) Unlink(path string) error { return persist(func() error { return unix.Unlink(path) }) }
func (System) Rmdir(path string) error  { return persist(func() error { return unix.Rmdir(path) }) }

func persist(call func() error) error {
	for {
		if err := call(); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

func syncFile(path string) error   { return syncOpened(os.Open(path)) }
func syncFolder(path string) error { return syncOpened(os.Open(path)) }

func syncOpened(file *os.File, err error) error {
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}

// DeviceOf identifies the disk of a folder.
func DeviceOf(folder string) (ID, error) {
	var stat unix.Stat_t
	err := unix.Stat(folder, &stat)
	return ID{device: int64(stat.Dev)}, err
}
