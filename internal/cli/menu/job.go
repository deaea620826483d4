package menu

import (
	"context"
	"strings"
	"sync"
)

// keptLines bounds what a job's output takes. The log has all of it.
const keptLines = 3000

// A job is work under way. It is the Output of that work, which runs beside the screen.
type job struct {
	title   string
	columns int
	careful bool // it changes the card, so one stray Esc does not stop it
	cancel  context.CancelFunc
	ended   chan struct{}

	askedToStop, stopping bool

	mu      sync.Mutex
	lines   []string
	partial string
	bar     string
}

func (j *job) Columns() int { return j.columns }

func (j *job) Write(p []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	lines := strings.Split(j.partial+string(p), "\n")
	j.lines, j.partial = append(j.lines, lines[:len(lines)-1]...), lines[len(lines)-1]
	j.lines = j.lines[max(len(j.lines)-keptLines, 0):]
	return len(p), nil
}

func (j *job) ShowBar(line string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.bar = line
}

func (j *job) escape() {
	if j.careful && !j.askedToStop {
		j.askedToStop = true
		return
	}
	j.stopping = true
	j.cancel()
}

func (j *job) draw(room size) string {
	j.mu.Lock()
	defer j.mu.Unlock()
	count := max(room.height-4, 1)
	rows := fold(j.lines[max(len(j.lines)-count, 0):], room.width)
	if len(rows) == 0 {
		rows = []string{"Working..."}
	}
	rows = append(rows[max(len(rows)-count, 0):], make([]string, count)...)[:count]
	keys := "Esc: stop"
	if j.stopping {
		keys = "Stopping..."
	} else if j.askedToStop {
		keys = "Esc again: stop   Enter: go on"
	}
	return strings.Join(append(append([]string{cut(j.title, room.width), rule(room.width, false, "")}, rows...), cut(j.bar, room.width), cut(keys, room.width)), "\n")
}
