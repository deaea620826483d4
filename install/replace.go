package install

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"downloader/internal/disk"
)

// replacingName is a note in the state of the file outside it that is being replaced on FAT.
// It lets Open close the gap that a cut may leave.
const replacingName = "replacing"

// WriteFile replaces a small file outside the state, whole or not at all.
func (c *Card) WriteFile(path string, data []byte) error {
	return c.WriteFileFrom(path, bytes.NewReader(data))
}

// WriteFileFrom is WriteFile for content that is too large to hold.
func (c *Card) WriteFileFrom(path string, body io.Reader) (err error) {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	note, noted := filepath.Join(c.state, replacingName), c.disk.OnFAT(path)
	if noted {
		err = cmp.Or(c.disk.WriteFile(note, strings.NewReader(c.portableName(path))), c.disk.Flush())
	}
	if err == nil {
		err = c.disk.Replace(c.replacementOf(path), body)
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, explain(err))
	}
	if noted {
		_ = cmp.Or(c.disk.Remove(note), c.disk.Flush()) // If it stays, the next run finds nothing to do.
	}
	return nil
}

func (c *Card) replacementOf(path string) disk.Replacement {
	return disk.Beside(path, c.id.name)
}

// portableName names a file on the card from the card's root, which may be mounted elsewhere next time.
func (c *Card) portableName(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if relative, err := filepath.Rel(c.layout.System, path); err == nil && filepath.IsLocal(relative) {
		return filepath.ToSlash(relative)
	}
	return path
}

// recoverWrittenFile clears up after a WriteFile that was cut short.
func (c *Card) recoverWrittenFile() error {
	note := filepath.Join(c.state, replacingName)
	name, _ := os.ReadFile(note)
	if len(name) == 0 {
		return nil
	}
	path := filepath.FromSlash(string(name))
	if !filepath.IsAbs(path) {
		path = filepath.Join(c.layout.System, path)
	}
	file := c.replacementOf(path)
	if err := c.disk.CloseGap(file); err != nil {
		return fmt.Errorf("%w: %s was left as %s: %w", ErrStateUnkept, path, file.Standing(), explain(err))
	}
	_ = cmp.Or(c.disk.Recover(file), c.disk.Remove(note)) // The file's next replacement tries again.
	return nil
}

// RestoreSettings puts back the INIs in these folders that a run had moved aside when it was cut short.
//
// Deprecated: config.Load reads such an INI where it lies, and Open puts it back under the lock.
func RestoreSettings(folders ...string) {
	for _, folder := range folders {
		restoreSettings(disk.NewWriter(), folder, disk.Names(folder))
	}
}

func restoreSettings(d *disk.Writer, folder string, names []string) {
	for _, gap := range disk.Gaps(folder, names) {
		if strings.EqualFold(filepath.Ext(gap.Path), ".ini") {
			_ = d.CloseGap(gap) // The next run tries again.
		}
	}
}
