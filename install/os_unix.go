//go:build unix

package install

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

const errInvalid = unix.EINVAL

// The os package would look each name up once more, and would unlink the user's link to a folder.
func (osSteps) rename(from, to string) error {
	return persist(func() error { return unix.Rename(from, to) })
}
func (osSteps) unlink(path string) error { return persist(func() error { return unix.Unlink(path) }) }
func (osSteps) rmdir(path string) error  { return persist(func() error { return unix.Rmdir(path) }) }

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

func isFull(err error) bool        { return errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) }
func isCrossDevice(err error) bool { return errors.Is(err, unix.EXDEV) }

func isHeld(error) bool { return false } // An open file can be renamed and removed.

func refuseName(string) error { return nil } // The disk says so itself.

func measure(folder string) (free, block int64, err error) {
	var stat unix.Statfs_t
	err = unix.Statfs(folder, &stat)
	return wide(stat.Bavail) * wide(stat.Bsize), wide(stat.Bsize), err
}

func deviceOf(folder string) (volumeID, error) {
	var stat unix.Stat_t
	err := unix.Stat(folder, &stat)
	return volumeID{device: wide(stat.Dev)}, err
}

// wide converts the fields whose types differ between systems.
func wide[T int32 | uint32 | int64 | uint64](n T) int64 { return int64(n) }

func mayWrite(folder string) bool { return unix.Access(folder, unix.W_OK) == nil }
