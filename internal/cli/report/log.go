package report

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"downloader/engine/event"
	"downloader/internal/disk"
)

const (
	oldLogs       = 5
	logBufferSize = 256 << 10
	logFlushEvery = 5 * time.Second
)

// A logFile gathers lines into few writes, as each waits for the device's card.
// Lines from before it is opened are kept for it.
type logFile struct {
	path    string
	file    io.WriteCloser
	buffer  []byte
	flushed time.Time
}

// OpenLog starts the log. Call it only while holding the lock, or two runs would share one file.
// A log that cannot be written is no reason to stop a run.
func (r *Reporter) OpenLog(path string, rotate bool) {
	file, err := createLog(path, rotate)
	if err != nil {
		r.Emit(event.Warning{Code: "log", Message: fmt.Sprintf("there will be no log: %v", err)})
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.log.path, r.log.file, r.log.flushed = path, file, time.Now()
}

func createLog(path string, rotate bool) (io.WriteCloser, error) {
	writer := disk.NewWriter()
	// The note changes at every run. It ends as the log does, so that a backup which skips the logs skips it too.
	guard := writer.Guard(filepath.Join(filepath.Dir(path), "."+disk.NoteName+"."+filepath.Base(path)))
	if err := guard.Settle(); err != nil {
		return nil, err
	}
	if rotate {
		rotateLogs(writer, guard, path)
	}
	_ = writer.MakeFolder(filepath.Dir(path)) // Opening the file meets the same error.
	return writer.Open(path, os.O_TRUNC)
}

// FlushLog writes out the log, ahead of a step that the program may not outlive.
func (r *Reporter) FlushLog() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.log.flush()
}

// rotateLogs leaves the old logs as they are if it cannot move them on.
func rotateLogs(writer *disk.Writer, guard *disk.Guard, path string) {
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
			if err := writer.Rename(names[age-1], names[age]); err != nil && !disk.IsAbsent(err) {
				return err
			}
		}
		return nil
	})
	if writer.OnFAT(path) {
		_ = writer.Flush() // Or switching off after a run with nothing to do would have the logs set aside.
	}
}

func (l *logFile) write(line string) {
	l.buffer = append(append(l.buffer, line...), '\n')
	if len(l.buffer) >= logBufferSize {
		l.flush()
	}
}

// flushNowAndThen bounds what a kill takes from the log.
func (l *logFile) flushNowAndThen() {
	if time.Since(l.flushed) > logFlushEvery {
		l.flush()
	}
}

func (l *logFile) flush() {
	if l.file != nil && len(l.buffer) > 0 {
		_, _ = l.file.Write(l.buffer)
	}
	l.buffer, l.flushed = l.buffer[:0], time.Now()
}

func (l *logFile) close() {
	l.flush()
	if l.file != nil {
		_ = l.file.Close()
		l.file = nil
	}
}
