package report

import (
	"fmt"
	"io"
	"time"

	"downloader/engine/event"
	"downloader/internal/disk"
)

const (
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
	file, err := disk.CreateLog(path, rotate)
	if err != nil {
		r.Emit(event.Warning{Code: "log", Message: fmt.Sprintf("there will be no log: %v", err)})
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.log.path, r.log.file, r.log.flushed = path, file, time.Now()
}

// FlushLog writes out the log, ahead of a step that the program may not outlive.
func (r *Reporter) FlushLog() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.log.flush()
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
