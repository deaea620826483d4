package fileop

import (
	"errors"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/windows"
)

// Rename is os.Rename, which also replaces a read-only file.
func Rename(from, to string) error {
	err := os.Rename(from, to)
	if !mayPass(err) {
		return err
	}
	if info, statErr := os.Lstat(to); statErr == nil && info.IsDir() {
		return err // Nothing can be renamed over a folder.
	}
	err = unprotected(to, func() error { return os.Rename(from, to) })
	if errors.Is(err, windows.ERROR_ACCESS_DENIED) && isHeld(to) {
		return &os.LinkError{Op: "rename", Old: from, New: to, Err: windows.ERROR_SHARING_VIOLATION}
	}
	return err
}

// isHeld tells a file that another program has open from one that this user may not change.
func isHeld(path string) bool {
	name, err := windows.UTF16PtrFromString(path)
	if err != nil {
		return false
	}
	handle, err := windows.CreateFile(name, windows.DELETE, 0, nil, windows.OPEN_EXISTING, 0, 0)
	if err == nil {
		_ = windows.CloseHandle(handle)
	}
	return errors.Is(err, windows.ERROR_SHARING_VIOLATION)
}

// Remove is os.Remove, which also removes a read-only folder. What it cannot remove stays read-only.
func Remove(path string) error {
	return unprotected(path, func() error { return os.Remove(path) })
}

// Sync flushes a file, which Windows does only for one that is open for writing.
func Sync(path string) error {
	flush := func() error {
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(file.Sync(), file.Close())
	}
	if err := flush(); !mayPass(err) {
		return err
	}
	defer unprotect(path)()
	return persist(flush)
}

// unprotected persists in a call that does away with the file at path.
func unprotected(path string, call func() error) error {
	restore := unprotect(path)
	err := persist(call)
	if err != nil {
		restore()
	}
	return err
}

// unprotect lifts the read-only attribute. If it cannot, the call that follows reports the trouble.
func unprotect(path string) (restore func()) {
	info, err := os.Lstat(path)
	if err != nil || info.Mode()&0o200 != 0 || os.Chmod(path, 0o666) != nil {
		return func() {}
	}
	return func() { _ = os.Chmod(path, 0o444) }
}

// mayPass covers "access denied" too, as that is the answer to a rename over an open file.
func mayPass(err error) bool {
	return errors.Is(err, windows.ERROR_SHARING_VIOLATION) || errors.Is(err, windows.ERROR_LOCK_VIOLATION) ||
		errors.Is(err, windows.ERROR_ACCESS_DENIED)
}

const (
	patience = 2 * time.Second
	// After this many waits in vain, each within a minute of the last, a refusal is taken as final.
	// Otherwise a folder that the user may not change would cost two seconds for each of its files.
	mostVainWaits = 10
)

var (
	sleep = time.Sleep
	vain  vainWaits
)

func persist(call func() error) error {
	err := call()
	if !mayPass(err) || vain.tooMany() {
		return err
	}
	for pause, left := time.Millisecond, patience; left > 0; pause = min(2*pause, patience/8, left) {
		sleep(pause)
		left -= pause
		if err = call(); !mayPass(err) {
			return err
		}
	}
	vain.add()
	return err
}

type vainWaits struct {
	mu    sync.Mutex
	count int
	last  time.Time
}

func (v *vainWaits) tooMany() bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	if time.Since(v.last) > time.Minute {
		v.count = 0
	}
	return v.count >= mostVainWaits
}

func (v *vainWaits) add() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.count, v.last = v.count+1, time.Now()
}
