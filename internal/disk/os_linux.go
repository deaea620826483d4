package disk

import (
	"errors"
	"io"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// Identify tells mounts apart as well as devices, since a rename cannot cross either.
func Identify(folder string) (ID, error) {
	var stat unix.Statx_t
	if err := unix.Statx(unix.AT_FDCWD, folder, 0, unix.STATX_MNT_ID, &stat); err != nil {
		return DeviceOf(folder)
	}
	return ID{device: int64(unix.Mkdev(stat.Dev_major, stat.Dev_minor)), mount: stat.Mnt_id}, nil
}

// SyncWhole flushes each disk once, however many files changed on it.
func (System) SyncWhole(files, folders []string) (done bool, err error) {
	seenFolders, seenDisks := map[string]bool{}, map[ID]bool{}
	for i, path := range append(files[:len(files):len(files)], folders...) {
		folder := path
		if i < len(files) {
			folder = filepath.Dir(path)
		}
		if seenFolders[folder] {
			continue
		}
		seenFolders[folder] = true
		if id, err := DeviceOf(folder); err == nil && !seenDisks[id] {
			seenDisks[id] = true
			if err := syncVolume(folder); errors.Is(err, errors.ErrUnsupported) {
				return false, nil
			} else if err != nil {
				return true, err
			}
			// FUSE does not pass syncfs on, but its disks flush whole on any fsync.
			if err := syncFile(path); !harmless(err) {
				return true, err
			}
		}
	}
	return true, nil
}

func syncVolume(folder string) error {
	dir, err := os.Open(folder)
	if err != nil {
		return err
	}
	defer dir.Close()
	return unix.Syncfs(int(dir.Fd()))
}

// DropCache has a file read from its disk. Under exfat-fuse the kernel caches each spelling of a name
// as a file of its own, and goes on serving it after another spelling got new content of that size.
func DropCache(file *os.File) {
	if raw, err := file.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.Fadvise(int(fd), 0, 0, unix.FADV_DONTNEED) })
	}
}

// writeSome writes as many of the chunks as one call can.
func writeSome(w io.Writer, chunks [][]byte) (n int, err error) {
	file, ok := w.(*os.File)
	if !ok || len(chunks) == 1 {
		return w.Write(chunks[0])
	}
	if raw, rawErr := file.SyscallConn(); rawErr == nil {
		_ = raw.Control(func(fd uintptr) { n, _ = unix.Writev(int(fd), chunks) })
	}
	if n <= 0 {
		return file.Write(chunks[0]) // It meets the same error, retries what can be, and words it.
	}
	return n, nil
}
