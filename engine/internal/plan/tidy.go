package plan

import (
	"fmt"

	"downloader/install"
)

// TidyGoal is the goal of every tidying, by which the history joins one that was cut short to the next.
const TidyGoal = "tidy"

// An OldCore is an untracked file that a published core in its folder supersedes.
type OldCore struct {
	install.Location
	By     install.Row      // the published core
	Source install.SourceID // the source of the published core
	Hides  bool             // the firmware loads it in place of the published one
}

// NewTidy plans to put old cores aside. They are the user's, so they are kept for good, and as
// no row follows from them a rollback has no need to hold them.
func NewTidy(old []OldCore, held []install.Hold, card Card) *Plan {
	p, holds := &Plan{}, NewHolds(held, card)
	var probes []install.Probe
	for _, core := range old {
		probes = append(probes, install.Probe{Location: core.Location, Depth: install.Hashed}, install.Probe{Location: core.By.Location, Depth: install.Hashed})
	}
	found := card.Observe(probes)
	for i, core := range old {
		seen, published := found[2*i], found[2*i+1]
		a := Action{Kind: Remove, Reason: ReasonSuperseded, Own: true, Source: p.sourceIndex(core.Source), Location: core.Location, Seen: &seen}
		a.particulars = &Particulars{Untracked: true, Rivals: []int{a.Source}}
		switch {
		case seen.Err != nil:
			a.refuse(seen.Err)
		case seen.Kind != install.File || seen.Link != nil:
			continue
		case holds.Cover(core.Location, nil) || holds.Cover(core.By.Location, core.By.Tangle):
			a.Kind, a.Reason = Held, ReasonHeld
		case published.Err != nil:
			a.refuse(fmt.Errorf("%s cannot be read: %w", core.By.Path, published.Err))
		case !isOurs([]install.Version{core.By.Installed}, published):
			a.Kind, a.Reason = Withheld, ReasonUnreplaced
		}
		p.append(a)
	}
	p.schedule(make([]Source, len(p.Sources)), card)
	return p
}
