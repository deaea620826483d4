package install

import (
	"errors"
	"unsafe"

	"golang.org/x/sys/windows"

	"downloader/internal/names/relpath"
)

func isFull(err error) bool {
	return errors.Is(err, windows.ERROR_DISK_FULL) || errors.Is(err, windows.ERROR_HANDLE_DISK_FULL)
}

func isHeld(err error) bool {
	return errors.Is(err, windows.ERROR_SHARING_VIOLATION) || errors.Is(err, windows.ERROR_LOCK_VIOLATION)
}

func isCrossDevice(err error) bool { return errors.Is(err, windows.ERROR_NOT_SAME_DEVICE) }

// refuseName acts before the disk can, which would take some names for devices or streams.
func refuseName(path string) error { return relpath.Unportable(path) }

func measure(folder string) (free, block int64, err error) {
	name, err := windows.UTF16PtrFromString(folder)
	if err != nil {
		return 0, 0, err
	}
	var available uint64
	err = windows.GetDiskFreeSpaceEx(name, &available, nil, nil)
	return int64(available), clusterSize(name), err
}

var getDiskFreeSpace = windows.NewLazySystemDLL("kernel32.dll").NewProc("GetDiskFreeSpaceW")

func clusterSize(folder *uint16) int64 {
	const usual = 4096
	var root [windows.MAX_PATH + 1]uint16
	if windows.GetVolumePathName(folder, &root[0], uint32(len(root))) != nil {
		return usual
	}
	var sectors, sectorBytes, free, total uint32
	if ok, _, _ := getDiskFreeSpace.Call(uintptr(unsafe.Pointer(&root[0])), uintptr(unsafe.Pointer(&sectors)),
		uintptr(unsafe.Pointer(&sectorBytes)), uintptr(unsafe.Pointer(&free)), uintptr(unsafe.Pointer(&total))); ok == 0 {
		return usual
	}
	return int64(sectors) * int64(sectorBytes)
}

func mayWrite(string) bool { return true } // Only trying can tell.
