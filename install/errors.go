package install

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"syscall"

	"downloader/internal/disk"
	"downloader/internal/names/relpath"
)

// An Error is trouble with the disk, which no other source of the same bytes would mend.
// It leaves out the file's name, so equal causes read alike.
type Error struct {
	message string
	cause   error
}

func (e *Error) Error() string { return e.message }
func (e *Error) Unwrap() error { return e.cause }

// ErrEdited says that a file was changed between the plan and its removal, and so stays.
var ErrEdited = errors.New("it was changed while the run was under way")

var errFolderInTheWay = &Error{message: "a folder or special file has its name; move that away"}

func explain(err error) error {
	if err == nil || errors.As(err, new(*Error)) || errors.Is(err, context.Canceled) || errors.Is(err, ErrEdited) {
		return err
	}
	message := err.Error()
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		message = errno.Error()
	}
	switch {
	case isFull(err):
		message = "no space is left on the disk; free some and run again"
	case errors.Is(err, syscall.EROFS):
		message = "the disk is read-only; check its lock switch, or repair and mount it again"
	case isHeld(err):
		message = "another program has it open; close that program and run again"
	case errors.Is(err, fs.ErrPermission):
		message = "permission denied; run as a user who may write there"
	case errors.Is(err, syscall.EIO):
		message = "the disk gave an input/output error; check it, and that it is still plugged in"
	case errors.Is(err, syscall.EFBIG):
		message = "the file is too large for this disk"
	}
	return &Error{message, err}
}

// explainAt also considers that the disk may have refused the name, which each reports in its own way.
func explainAt(path string, err error) error {
	refusable := errors.Is(err, disk.ErrInvalid) || errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.EILSEQ) || errors.Is(err, syscall.ENAMETOOLONG)
	if refusable && !errors.As(err, new(*Error)) {
		if reason := relpath.Unportable(path); reason != nil {
			return illegalName(reason)
		}
	}
	return explain(err)
}

func illegalName(reason error) error {
	return &Error{message: fmt.Sprintf("this disk cannot hold the name: %v; tell the database's maintainer", reason)}
}
