package memory

import "golang.org/x/sys/unix"

func systemLimit() int64 {
	bytes, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return unlimited
	}
	return int64(bytes)
}

func dataLeft() int64 { return unlimited }
