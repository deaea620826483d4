package plan

import (
	"errors"
	"slices"
	"time"

	"downloader/install"
)

var errOutranked = errors.New("a database of higher rank has not answered yet")

// spareForLatecomers refuses the installs that could not be taken back if a late source of higher rank
// wants their path or their room: those that put a user's file aside, and all on a disk that they would crowd.
func (p *planner) spareForLatecomers() {
	outranked := slices.DeleteFunc(p.Of(Install), func(a *Action) bool { return !p.in.Sources[a.Source].BelowLate })
	needed := map[*Disk]int64{}
	for _, a := range outranked {
		if disk := p.card.DiskOf(a.Location); disk != nil && !disk.Unchecked {
			needed[disk] += disk.taken(a.Size())
		}
	}
	for _, a := range outranked {
		disk := p.card.DiskOf(a.Location)
		if a.Own || needed[disk] > 0 && needed[disk] > (disk.room()-disk.Reserve)/2 {
			a.refuse(errOutranked)
		}
	}
}

// awaitLatecomers leaves removals to the last plan of the run, as a late database may claim their paths. An old
// version that the user has not edited still makes way for its successor, unless max_removals needs to count them all at once.
func (p *planner) awaitLatecomers() {
	if !p.in.Provisional {
		return
	}
	p.withhold(slices.DeleteFunc(p.losses(), func(a *Action) bool {
		return len(a.Particulars().waits) > 0 && p.in.MaxRemovals == nil
	}), 0)
	p.confirmRemovals(p.card)
	for _, a := range p.Of(Leave) {
		a.postpone()
	}
}

// isPlaceholder reports whether a file is as the head start added it.
func (p *planner) isPlaceholder(s *slot, at install.Location, seen install.Observation) bool {
	return p.in.HeadStart.Placeholders[at] && isOurs(p.versions(s), seen)
}

// longestHeadStart keeps an owner who always stops the wait for a dead server from having one endless update.
const longestHeadStart = 24 * time.Hour

// A HeadStart is what provisional plans have done in an update that has not ended. It is zero if there is none.
type HeadStart struct {
	Since        int64                     // the number of its first run
	Placeholders map[install.Location]bool // the files that it has added, which do not count as there before the update
}

// HeadStartSince reads the runs from a number on, which is negative if there are none.
func HeadStartSince(history History, since int64, now time.Time) (h HeadStart) {
	if since < 0 {
		return h
	}
	added := map[install.Location]bool{}
	for record, err := range history {
		if err != nil || record.Number < since {
			break
		}
		if now.Sub(record.Time).Abs() > longestHeadStart {
			return HeadStart{}
		}
		for _, change := range record.Changes {
			added[change.Location] = !change.Old.Exists // The oldest change has the last word.
		}
		h = HeadStart{since, added}
	}
	return h
}
