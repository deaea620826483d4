package plan

import (
	"path"
	"slices"
	"strings"

	"downloader/install"
)

// Folders are the target_folder of a source's section, and the former ones in which it still has files. "" is the top.
type Folders struct {
	Now    string
	Former []string
}

// FoldersOf leaves out the former folders that no row is in. One that is in two counts for the deeper.
func FoldersOf(now string, former []string, rows []install.Row) Folders {
	isEmpty := func(folder string) bool {
		return !slices.ContainsFunc(rows, func(row install.Row) bool {
			_, there := cutFolder(folder, row.Path)
			_, arrived := cutFolder(now, row.Path)
			return row.Installed.Exists && !row.Folder && there && (!arrived || len(folder) > len(now))
		})
	}
	return Folders{now, slices.DeleteFunc(slices.Clone(former), isEmpty)}
}

func cutFolder(folder, file string) (rest string, found bool) {
	if folder == "" {
		return file, true
	}
	return strings.CutPrefix(file, folder+"/")
}

// Destinations lists where a file would be now if it was installed under a former folder.
func (f Folders) Destinations(file string) (paths []string) {
	for _, former := range f.Former {
		if rest, found := cutFolder(former, file); found {
			paths = append(paths, path.Join(f.Now, rest))
		}
	}
	return paths
}

// isHeldBehind reports whether a wanted file is held in a folder that it has yet to leave. Else a move would defeat a rollback.
func (p *planner) isHeldBehind(it item) bool {
	folders, want := p.source(it).Folders, p.want(it)
	rest, _ := cutFolder(folders.Now, want.Entry.Path)
	return slices.ContainsFunc(folders.Former, func(former string) bool {
		return p.holds.Cover(install.Location{Drive: want.Drive, Path: path.Join(former, rest)}, nil)
	})
}

// movesTo is the entry that wants a dropped file in its section's new folder, or nil. Unless another
// source wins that path, the file is not lost, so neither allow_delete nor max_removals speaks for it.
func (p *planner) movesTo(record item) (_ *Want, outbid bool) {
	row := p.row(record)
	for _, destination := range p.source(record).Folders.Destinations(row.Path) {
		outbid = false
		for _, it := range p.itemsAt(KeyAt(p.card, install.Location{Drive: row.Drive, Path: destination}, false), false) {
			if !it.isRow && it.source == record.source {
				return new(p.want(it)), outbid
			}
			outbid = outbid || it.isRow && p.standsOn(it) || !it.isRow && p.want(it).Entry.Problem == nil
		}
	}
	return nil, false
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
