package disk

import (
	"io"
	"path/filepath"
)

const AsideSuffix = ".old"

// Swap moves the file at path aside and gives its name to another. After an error all is as it was, if the disk allows.
func (w *Writer) Swap(from, path, aside string) error {
	if err := w.Rename(path, aside); err != nil && Exists(path) {
		return err
	}
	err := w.Rename(from, path)
	if err != nil {
		_ = w.Rename(aside, path)
	}
	return err
}

// ReplaceFile gives path new content, durably, along with everything written before.
func (w *Writer) ReplaceFile(path, temporary string, body io.Reader) error {
	if err := w.WriteFile(temporary, body); err != nil {
		return err
	}
	InheritMode(path, temporary)
	aside, swaps := temporary+AsideSuffix, w.IsFAT(filepath.Dir(path)) && Exists(path)
	err := w.Flush()
	if err == nil && !swaps {
		err = w.Rename(temporary, path)
	} else if err == nil {
		if err = w.Remove(aside); err == nil {
			err = w.Swap(temporary, path, aside)
		}
	}
	if err != nil {
		_ = steps.Unlink(temporary)
		return err
	}
	if err = w.Flush(); err == nil && swaps {
		_ = w.Remove(aside) // The next replacement tries again.
	}
	return err
}
