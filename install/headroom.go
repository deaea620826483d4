package install

import (
	"cmp"
	"io"
	"path/filepath"
	"sync/atomic"

	"downloader/internal/disk"
)

const headroomName = "headroom"

// The headroom is a file of zeros in the state folder. It is given up when the journal, the state
// or an INI finds the disk full, so that an owner can still say what should go.
type headroom struct {
	disk   *disk.Writer
	undo   *undoArea
	path   string
	shards string // their folder

	spent    atomic.Bool
	outgrown atomic.Bool // it may be, as shards have been written
}

// leastHeadroom holds the journal of one batch, a head, an INI, and the notes of their renames.
func leastHeadroom(cluster int64) int64 { return 128<<10 + 6*min(cluster, 1<<20) }

// needed also holds a second copy of each shard, and a journal that names all their rows.
func (h *headroom) needed(cluster int64) int64 {
	const most = 64 << 20
	bytes := leastHeadroom(cluster)
	for _, name := range disk.Names(h.shards) {
		size := disk.SizeOf(filepath.Join(h.shards, name))
		bytes += disk.InClusters(size, cluster) + 2*size
	}
	return min(bytes, most)
}

// fill takes the room, or what there is of it. It takes some more, so that it is seldom written.
// Unless the state has changed, it looks no further than the file's size.
func (h *headroom) fill() {
	space, err := Measure(filepath.Dir(h.path))
	has, changed := disk.SizeOf(h.path), h.outgrown.Swap(false)
	h.spent.Store(false)
	if err != nil || !changed && has >= leastHeadroom(space.Block) {
		return
	}
	need := h.needed(space.Block)
	size := min(need+need/4, has+space.Free-space.Block) // A write that fails would leave none.
	if has < min(need, size) || has > 2*need {
		_ = h.disk.WriteFile(h.path, io.LimitReader(zeros{}, size)) // The next run tries again.
	}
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
func (c *Card) Headroom() int64 { return disk.SizeOf(c.state.room.path) }
