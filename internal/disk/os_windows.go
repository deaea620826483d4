package disk

import (
	"io/fs"
	"os"

	"golang.org/x/sys/windows"

	"downloader/internal/disk/fileop"
)

// ErrInvalid is how the system says that a disk cannot do something.
const ErrInvalid = windows.ERROR_INVALID_FUNCTION

func (System) Rename(from, to string) error { return fileop.Rename(from, to) }
func (System) Unlink(path string) error     { return fileop.Remove(path) }

func (System) Rmdir(path string) error {
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() != fs.ModeDir {
		return windows.ERROR_DIRECTORY // A link or junction is the user's.
	}
	return fileop.Remove(path)
}

func syncFile(path string) error { return fileop.Sync(path) }
func syncFolder(string) error    { return nil } // Windows cannot flush a folder.

// DeviceOf identifies the disk of a folder.
func DeviceOf(folder string) (ID, error) {
	dir, err := os.Open(folder)
	if err != nil {
		return ID{}, err
	}
	defer dir.Close()
	var info windows.ByHandleFileInformation
	err = windows.GetFileInformationByHandle(windows.Handle(dir.Fd()), &info)
	return ID{device: int64(info.VolumeSerialNumber)}, err
}
