//go:build unix

package install

import (
	"errors"

	"golang.org/x/sys/unix"
)

func isFull(err error) bool        { return errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) }
func isCrossDevice(err error) bool { return errors.Is(err, unix.EXDEV) }

func isHeld(error) bool { return false } // An open file can be renamed and removed.

func refuseName(string) error { return nil } // The disk says so itself.

func measure(folder string) (free, block int64, err error) {
	var stat unix.Statfs_t
	err = unix.Statfs(folder, &stat)
	return wide(stat.Bavail) * wide(stat.Bsize), wide(stat.Bsize), err
}

// wide converts the fields whose types differ between systems.
func wide[T int32 | uint32 | int64 | uint64](n T) int64 { return int64(n) }

func mayWrite(folder string) bool { return unix.Access(folder, unix.W_OK) == nil }
