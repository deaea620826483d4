//go:build unix

package disktest

import (
	"io/fs"
	"syscall"
)

func nameCount(info fs.FileInfo) int { return int(info.Sys().(*syscall.Stat_t).Nlink) }
