package install

import (
	"cmp"
	"io"
	"os"
	"path/filepath"
	"sync/atomic"

	"downloader/internal/disk"
)

const headroomName = "headroom"

// The headroom is a file of zeros in the state folder. It is given up when the journal, the state
// or an INI finds the disk full, so that an owner can still say what should go.
type headroom struct {
	disk *disk.Writer
	undo *undoArea
	path string

	spent atomic.Bool
}

// headroomBytes holds the journal of one batch, a head, an INI, and the notes of their renames.
func headroomBytes(cluster int64) int64 { return 128<<10 + 6*min(cluster, 1<<20) }

func (h *headroom) size() int64 {
	info, err := os.Lstat(h.path)
	if err != nil {
		return 0
	}
	return info.Size()
}

// fill takes the room, or what there is of it.
func (h *headroom) fill() {
	space, err := Measure(filepath.Dir(h.path))
	has := h.size()
	if want := min(headroomBytes(space.Block), has+space.Free); err == nil && want > has {
		_ = h.disk.WriteFile(h.path, io.LimitReader(zeros{}, want)) // The next run tries again.
	}
	h.spent.Store(false)
}

// withRoom retries a step in a folder that finds the disk full. The undo area gives way after the headroom.
func (h *headroom) withRoom(folder string, step func() error) error {
	err := step()
	if !isFull(err) {
		return err
	}
	own, _ := diskOf(filepath.Dir(h.path))
	if full, _ := diskOf(folder); full == own && !h.spent.Swap(true) {
		_ = cmp.Or(h.disk.Remove(h.path), h.disk.Flush()) // Some disks free nothing before a flush.
	}
	return h.undo.withRoom(folder, step)
}

// Headroom is the room that the state has taken for itself in advance.
func (c *Card) Headroom() int64 { return c.state.room.size() }
