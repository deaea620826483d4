package plan

import (
	"path"
	"slices"
	"strings"

	"downloader/install"
)

// Folders are the target_folder of a source's section, and those that it has had. "" is the top.
type Folders struct {
	Now    string
	Former []string
}

// Destinations lists where a file would be now if it was installed under a former folder.
func (f Folders) Destinations(file string) (paths []string) {
	for _, former := range f.Former {
		if rest, under := strings.CutPrefix(file, former+"/"); under || former == "" {
			paths = append(paths, path.Join(f.Now, rest))
		}
	}
	return paths
}

// movesTo is the entry that wants a dropped file in its section's new folder, or nil.
// Such a file is not lost, so neither allow_delete nor max_removals speaks for it.
func (p *planner) movesTo(record item) *Want {
	row := p.row(record)
	for _, destination := range p.source(record).Folders.Destinations(row.Path) {
		for _, it := range p.itemsAt(KeyAt(p.card, install.Location{Drive: row.Drive, Path: destination}, false), false) {
			if !it.isRow && it.source == record.source {
				return new(p.want(it))
			}
		}
	}
	return nil
}

// awaitMoves keeps each file that moves until it is in its new place, which may be refused or held.
func (p *planner) awaitMoves() {
	moving := slices.DeleteFunc(p.Of(Remove), func(a *Action) bool { return a.Particulars().movesTo == nil })
	if len(moving) == 0 {
		return
	}
	arrivals := gates[install.Location]{}
	for _, a := range p.Actions {
		if a.Entry != nil && !a.Entry.Folder && (a.Kind == Install || a.Kind == Fail || a.Kind == Held) {
			arrivals.join(a.Location, a)
		}
	}
	for _, a := range moving {
		a.waitAt(arrivals[a.Particulars().movesTo.location()])
	}
}
