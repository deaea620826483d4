package plan

import (
	"fmt"

	"downloader/install"
	"downloader/internal/content"
	"downloader/internal/disk"
	"downloader/internal/names/text"
)

// A Disk is the room on one disk, and the user's rules for it.
type Disk struct {
	install.Space
	Reclaimable int64                 // what the undo area can give up
	Cores       int64                 // the part of Reclaimable that it gives up last
	Partials    map[content.Sum]int64 // downloads that have taken this much of their room already
	Reserve     int64                 // what must be free at the end of a run
	Headroom    int64                 // what the state has taken for itself in advance
	Unchecked   bool                  // nothing is refused for space
	HoldsState  bool
	Copies      bool // keeping an old version takes a copy, as it has no hard links
	Moves       bool // but ours is moved, and only the user's is copied
}

// A Room asks the undo area to give way until a disk has this much free.
type Room struct {
	Disk string
	Free int64
}

// A Shortage is the error of installs that do not fit.
type Shortage struct {
	Disk                  string
	Free, Needed, Reserve int64
}

func (s *Shortage) Error() string {
	if s.Reserve == 0 {
		return fmt.Sprintf("not enough space on %s: %s is free, and %s is needed; free some and run again", s.Disk, text.Bytes(s.Free), text.Bytes(s.Needed))
	}
	return fmt.Sprintf("not enough space on %s: %s is free, %s is needed, and %s must stay in reserve; free some, narrow the filter, or lower the minimum free space in the INI",
		s.Disk, text.Bytes(s.Free), text.Bytes(s.Needed), text.Bytes(s.Reserve))
}

// taken is the room that a file of some size takes, in whole clusters.
func (d *Disk) taken(size int64) int64 { return disk.InClusters(size, d.Block) }

// room is all that could be written now.
func (d *Disk) room() int64 { return d.Free + d.Reclaimable }

// clearFor is the Room for writing some bytes when there is this much room. The undo area
// gives way to the reserve too, but only where that is enough to keep it.
func (d *Disk) clearFor(bytes, room int64) Room {
	if room-bytes >= d.Reserve {
		bytes += d.Reserve
	}
	return Room{d.Name, bytes}
}

// Afford judges one download that has to come before the plan, and that will take the place of
// this many bytes. The Shortage is nil if it fits.
func (d *Disk) Afford(wanted content.ID, replaces int64) (Room, *Shortage) {
	need := max(d.taken(wanted.Size)-d.taken(d.Partials[wanted.MD5]), 0)
	if !d.Unchecked && (need > d.room() || d.room()-need+replaces < d.Reserve) {
		return Room{}, &Shortage{d.Name, d.room(), need, d.Reserve}
	}
	if need > d.room() {
		return Room{Disk: d.Name}, nil // Giving up the undo area in advance would be no use.
	}
	return d.clearFor(need, d.room()), nil
}
