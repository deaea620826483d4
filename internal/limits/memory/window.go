package memory

import (
	"errors"
	"fmt"
	"sync"
)

const usualWindow, widestWindow = 128 << 20, 512 << 20

// MaxWindow is the limit on a decompression window.
func MaxWindow() int64 { return min(max(Ceiling()/4, usualWindow), widestWindow) }

// A windowError says that an archive cannot be decoded here, though it may be sound.
type windowError string

func (e windowError) Error() string { return string(e) }

// IsWindow reports whether err is the refusal of a decompression window.
func IsWindow(err error) bool { return errors.As(err, new(windowError)) }

// WindowRefusal is the error for a window, given as its format calls it, that is past a limit.
func WindowRefusal(window string, limit int64) error {
	return windowError(fmt.Sprintf("its %s is past the limit of %d MiB on this machine; pack it with a smaller one", window, limit>>20))
}

// WindowRoom is MaxWindow, or less if a window of the size wanted does not fit now.
func WindowRoom(wanted int64) int64 {
	if wanted > MaxWindow() || Fits(wanted) {
		return MaxWindow()
	}
	return max(min(Ceiling()-heapInUse(), wanted-1), smallNeed)
}

// Each decoder may have two windows, as one stream can be nested in another.
var decoders = sync.OnceValue(func() chan struct{} { return make(chan struct{}, max(Ceiling()/(2*MaxWindow()), 1)) })

// AwaitWindow waits for a turn at decoding a format that has a large window. Turns must not be nested.
func AwaitWindow() (release func()) {
	decoders() <- struct{}{}
	return func() { <-decoders() }
}
