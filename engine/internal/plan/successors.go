package plan

import (
	"slices"

	"downloader/install"
	"downloader/internal/content"
	"downloader/internal/names/cores"
)

// awaitSuccessors makes each removal wait for what takes its place: the new files that are its
// kin, and those that have its content under another name.
func (p *Plan) awaitSuccessors() {
	removals := p.Of(Remove)
	if len(removals) == 0 {
		return
	}
	leaving := map[content.Sum]bool{}
	for _, a := range removals {
		for _, version := range a.Particulars().ours {
			leaving[version.MD5] = true
		}
	}
	kin, moved := gates[string]{}, gates[content.Sum]{}
	for _, a := range p.Actions {
		if a.Entry == nil || a.Entry.Folder || a.Kind != Install && a.Kind != Fail && a.Kind != Held {
			continue
		}
		for _, name := range kinNames(a.Path, a.Entry.Tangle) {
			kin.join(name, a)
		}
		if sum := a.Entry.Content.MD5; leaving[sum] && a.Kind == Install {
			moved.join(sum, a)
		}
	}
	for _, a := range removals {
		home, family := familyOf(a.Path)
		if kin[noTangle+home] != nil { // It has a successor beside it, so a namesake in another folder is another core.
			family = ""
		}
		names := namesOf(a.Particulars().tangle, home, family)
		if a.Particulars().movesTo != nil { // It goes as soon as it has arrived, so that a package can move on a full card.
			names = nil
		}
		for _, name := range names {
			a.waitAt(kin[name])
		}
		a.amend().refetchable = a.Particulars().filtered && len(a.Particulars().waits) == 0
		for _, version := range a.Particulars().ours {
			a.waitAt(moved[version.MD5])
		}
	}
}

// IsLeftOver reports whether a file is still on the card although its source no longer wants it.
func IsLeftOver(row install.Row) bool { return !row.Claimed && row.Installed.Exists && !row.Backup }

// markSuccessors notes the new cores that have an earlier version. That may go only in a later
// run, even one of the original, and a rollback must not then take away the last.
func (p *Plan) markSuccessors() {
	unwanted := kinSet{}
	for _, next := range p.next {
		for i := range next.rows {
			if row := &next.rows[i]; IsLeftOver(*row) && cores.Is(row.Path) {
				unwanted.add(homeNames(row.Path, row.Tangle))
			}
		}
	}
	if len(unwanted) == 0 {
		return
	}
	for _, a := range p.Of(Install) {
		if a.Seen == nil && cores.Is(a.Path) && unwanted.hasAny(homeNames(a.Path, a.Tangle())) {
			a.amend().succeeds = true
		}
	}
}

// awaitDependencies makes a package's installs wait for those of the packages that it needs.
func (p *Plan) awaitDependencies(sources []Source) {
	if !slices.ContainsFunc(sources, func(s Source) bool { return len(s.Needs) > 0 }) {
		return
	}
	bySource := gates[int]{}
	for _, a := range slices.Concat(p.Of(Install), p.Of(Fail)) {
		if a.Entry != nil {
			bySource.join(a.Source, a)
		}
	}
	for _, a := range p.Of(Install) {
		for _, need := range sources[a.Source].Needs {
			a.waitAt(bySource[need])
		}
	}
}
