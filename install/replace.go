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

// outsideFiles replaces the single files that no run installs, such as an INI or the original's store.
type outsideFiles struct {
	disk   *disk.Writer
	state  *state
	system string // the system path
}

// RemoveFile removes a file of the kind that WriteFile writes, if it is there.
func (c *Card) RemoveFile(path string) error {
	if err := cmp.Or(c.disk.Remove(path), c.disk.Flush()); err != nil {
		return fmt.Errorf("cannot remove %s: %w", path, explain(err))
	}
	return nil
}

// WriteFile replaces a small file outside the state, whole or not at all.
func (c *Card) WriteFile(path string, data []byte) error {
	return c.state.room.withRoom(filepath.Dir(path), func() error { return c.outside.write(path, bytes.NewReader(data)) })
}

func (o *outsideFiles) write(path string, body io.Reader) (err error) {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	note, noted := filepath.Join(o.state.folder, replacingName), o.disk.OnFAT(path)
	if noted {
		err = cmp.Or(o.disk.WriteFile(note, strings.NewReader(o.portableName(path))), o.disk.Flush())
	}
	if err == nil {
		err = o.disk.Replace(o.replacementOf(path), body)
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, explain(err))
	}
	if noted {
		_ = cmp.Or(o.disk.Remove(note), o.disk.Flush()) // If it stays, the next run finds nothing to do.
	}
	return nil
}

func (o *outsideFiles) replacementOf(path string) disk.Replacement {
	return disk.Beside(path, o.state.id.name)
}

// portableName names a file on the card from the card's root, which may be mounted elsewhere next time.
func (o *outsideFiles) portableName(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if relative, err := filepath.Rel(o.system, path); err == nil && filepath.IsLocal(relative) {
		return filepath.ToSlash(relative)
	}
	return path
}

// closeGap clears up after a WriteFile that was cut short.
func (o *outsideFiles) closeGap() error {
	note := filepath.Join(o.state.folder, replacingName)
	name, _ := os.ReadFile(note)
	if len(name) == 0 {
		return nil
	}
	path := filepath.FromSlash(string(name))
	if !filepath.IsAbs(path) {
		path = filepath.Join(o.system, path)
	}
	file := o.replacementOf(path)
	if err := o.disk.CloseGap(file); err != nil {
		return fmt.Errorf("%w: %s was left as %s: %w", ErrStateUnkept, path, file.Standing(), explain(err))
	}
	_ = cmp.Or(o.disk.Recover(file), o.disk.Remove(note)) // The file's next replacement tries again.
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
