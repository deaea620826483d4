package memory

import (
	"unsafe"

	"golang.org/x/sys/windows"
)

func systemLimit() int64 {
	var status struct { // MEMORYSTATUSEX
		length, _       uint32
		_, _, mayCommit uint64
		_               [4]uint64
	}
	status.length = uint32(unsafe.Sizeof(status))
	if ok, _, _ := windows.NewLazySystemDLL("kernel32.dll").NewProc("GlobalMemoryStatusEx").Call(uintptr(unsafe.Pointer(&status))); ok == 0 {
		return unlimited
	}
	return int64(status.mayCommit)
}

func dataLeft() int64 { return unlimited }
