package disk

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
)

const oldLogs = 5

// CreateLog starts a log afresh. With rotate, the last few move on to NAME_old1 and so on.
func CreateLog(path string, rotate bool) (io.WriteCloser, error) {
	writer := NewWriter()
	// The note changes at every run. It ends as the log does, so that a backup which skips the logs skips it too.
	guard := writer.Guard(filepath.Join(filepath.Dir(path), "."+NoteName+"."+filepath.Base(path)))
	if err := guard.Settle(); err != nil {
		return nil, err
	}
	if rotate {
		rotateLogs(writer, guard, path)
	}
	_ = writer.MakeFolder(filepath.Dir(path)) // Opening the file meets the same error.
	return writer.Open(path, os.O_TRUNC)
}

// rotateLogs leaves the old logs as they are if it cannot move them on.
func rotateLogs(writer *Writer, guard *Guard, path string) {
	if info, err := os.Lstat(path); err != nil || !info.Mode().IsRegular() {
		return // LOGFILE may name a device.
	}
	names, extension := []string{path}, filepath.Ext(path)
	for age := 1; age <= oldLogs; age++ {
		names = append(names, fmt.Sprintf("%s_old%d%s", strings.TrimSuffix(path, extension), age, extension))
	}
	if !guard.HasNote() && writer.SetAsideLookalikes(names[1:], names) != nil {
		return
	}
	// Each name is free before it is taken, as a rename over a file loses its room on the MiSTer's card.
	if writer.Remove(names[oldLogs]) != nil {
		return
	}
	_ = guard.Around(names[1:], func() error {
		for age := oldLogs; age > 0; age-- {
			if err := writer.Rename(names[age-1], names[age]); err != nil && !IsAbsent(err) {
				return err
			}
		}
		return nil
	})
	if writer.OnFAT(path) {
		_ = writer.Flush() // Or switching off after a run with nothing to do would have the logs set aside.
	}
}
