package engine

import (
	"fmt"
	"slices"

	"downloader/engine/event"
	"downloader/engine/internal/plan"
	"downloader/install"
	"downloader/internal/text"
)

// A demand is what a plan needs of one disk.
type demand struct {
	install.Space
	growth  int64 // once the replaced files have gone
	overlap int64 // the largest replaced file, which is there beside its successor for a while
	reserve int64
	files   int64
}

func (d *demand) needed() int64 { return d.growth + d.overlap }

func (d *demand) shortfall() error {
	return fmt.Errorf("not enough space on %s: %s is free, %s is needed, and %s must stay in reserve; free some, narrow the filter, or lower the minimum free space in the INI",
		d.Name, text.Bytes(d.Free), text.Bytes(d.needed()), text.Bytes(d.reserve))
}

// demands adds up installs by disk. A disk that cannot be measured is left out.
func (a *applier) demands(installs []*plan.Action) (disks []*demand) {
	byName := map[string]*demand{}
	for _, action := range installs {
		if p := a.sources[action.Source].opened; p != nil && p.place == action.Path {
			continue // It is staged already.
		}
		name := a.Card.DiskOf(action.Location)
		d, known := byName[name]
		if !known {
			if space, err := install.Measure(name); err == nil {
				d = &demand{Space: space, reserve: a.reserveOf(name)}
				disks = append(disks, d)
			}
			byName[name] = d
		}
		if d == nil {
			continue
		}
		blocks := func(size int64) int64 { return (size + d.Block - 1) / d.Block * d.Block }
		size, old := blocks(action.Entry.Content.Size), int64(0)
		if action.Seen != nil && !action.Own { // The user's version is kept for good.
			old = min(blocks(action.Seen.Content.Size), size)
		}
		d.growth, d.overlap, d.files = d.growth+size-old, max(d.overlap, old), d.files+1
	}
	return disks
}

func (r *run) reserveOf(disk string) int64 {
	switch {
	case r.Config.SkipSpaceChecks:
		return 0
	case disk == r.Config.SystemPath:
		return r.Config.SystemReserve
	}
	return r.Config.ExternalReserve
}

// makeRoom lets the undo area give way if that is enough, and else fails unless the checks are off.
func (r *run) makeRoom(d *demand) error {
	switch want := d.needed() + d.reserve; {
	case d.Free >= want:
	case d.Free+r.Card.Reclaimable(d.Name) >= want:
		r.Card.MakeRoom(d.Name, want)
	case !r.Config.SkipSpaceChecks:
		r.Emit(event.FullPartition{Path: d.Name, Bytes: d.needed()})
		return d.shortfall()
	}
	return nil
}

// affordable fails the installs of each disk that would fall below its reserve, and returns the rest.
func (a *applier) affordable(installs []*plan.Action) []*plan.Action {
	short := map[string]error{}
	for _, d := range a.demands(installs) {
		if short[d.Name] = a.makeRoom(d); short[d.Name] != nil {
			continue
		}
		// A run that may fill the disk first sets aside what its state will need.
		const rowBytes, headBytes = 256, 128 << 10
		if state := d.files*rowBytes + headBytes + 4*d.Block; d.Name == a.Config.SystemPath && d.Free < d.needed()+state {
			a.changes.SetAside(state)
		}
	}
	return slices.DeleteFunc(installs, func(action *plan.Action) bool {
		err := short[a.Card.DiskOf(action.Location)]
		if err != nil {
			a.failAction(a.work, action, err)
		}
		return err != nil
	})
}
