package plan

import (
	"fmt"

	"downloader/install"
	"downloader/internal/text"
)

// A Disk is the room on one disk, and the user's rules for it.
type Disk struct {
	install.Space
	Reclaimable int64 // what the undo area can give up
	Reserve     int64
	Unchecked   bool // nothing is refused for space
	HoldsState  bool
}

// A Room asks the undo area to give way until a disk has this much free.
type Room struct {
	Disk string
	Free int64
}

// A Demand is what some installs need of one disk.
type Demand struct {
	Disk   *Disk
	Needed int64
}

// Shortfall is nil if the demand can be met, or may be tried all the same.
func (d Demand) Shortfall() error {
	if d.Disk.Unchecked || d.Disk.Free+d.Disk.Reclaimable >= d.Needed+d.Disk.Reserve {
		return nil
	}
	return fmt.Errorf("not enough space on %s: %s is free, %s is needed, and %s must stay in reserve; free some, narrow the filter, or lower the minimum free space in the INI",
		d.Disk.Name, text.Bytes(d.Disk.Free), text.Bytes(d.Needed), text.Bytes(d.Disk.Reserve))
}

// Room is what the undo area must give up to meet the demand. It is spared where that is no use.
func (d Demand) Room() []Room {
	if want := d.Needed + d.Disk.Reserve; d.Disk.Free < want && d.Disk.Free+d.Disk.Reclaimable >= want {
		return []Room{{d.Disk.Name, want}}
	}
	return nil
}

func (d *Disk) taken(size int64) int64 { return (size + d.Block - 1) / d.Block * d.Block }

// planSpace refuses the installs of each disk that would fall below its reserve.
func (p *Plan) planSpace(sources []Source, card Card) (room []Room) {
	var disks []*Disk
	installs := map[*Disk][]*Action{}
	for _, a := range p.Of(Install) {
		if disk := card.DiskOf(a.Location); disk != nil && sources[a.Source].StagedAs != a.Path {
			if installs[disk] == nil {
				disks = append(disks, disk)
			}
			installs[disk] = append(installs[disk], a)
		}
	}
	for _, disk := range disks {
		demand := demandOf(disk, installs[disk])
		p.Demands, room = append(p.Demands, demand), append(room, demand.Room()...)
		if err := demand.Shortfall(); err != nil {
			for _, a := range installs[disk] {
				a.Kind, a.particulars().Err = NoRoom, err
			}
			continue
		}
		const rowBytes, headBytes = 256, 128 << 10
		if state := int64(len(installs[disk]))*rowBytes + headBytes + 4*disk.Block; disk.HoldsState && disk.Free < demand.Needed+state {
			p.Ballast = state
		}
	}
	return room
}

// demandOf is the growth once the replaced files have gone, and the largest of those, which is
// there beside its successor for a while.
func demandOf(disk *Disk, installs []*Action) Demand {
	var growth, overlap int64
	for _, a := range installs {
		size, old := disk.taken(a.Size()), int64(0)
		if a.Seen != nil && !a.Own { // The user's version is kept for good.
			old = min(disk.taken(a.Seen.Content.Size), size)
		}
		growth, overlap = growth+size-old, max(overlap, old)
	}
	return Demand{disk, growth + overlap}
}
