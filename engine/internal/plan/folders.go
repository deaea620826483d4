package plan

import (
	"slices"

	"downloader/config"
	"downloader/install"
	"downloader/internal/names/relpath"
)

// planFolder handles one folder's path. Folders have no owner: one stays while anything claims it.
func (p *planner) planFolder(items []item) {
	var claimed []install.Location
	making := map[install.Location]*Action{}
	for _, it := range items {
		switch {
		case !it.isRow:
			if at, ok := p.wantFolder(it, making); ok {
				claimed = append(claimed, at)
			}
		case !p.source(it).Fresh:
			p.keep(it.source, *p.row(it))
			claimed = append(claimed, p.row(it).Location)
		}
	}
	for _, it := range items {
		if it.isRow && p.source(it).Fresh && !slices.Contains(claimed, p.row(it).Location) {
			p.dropFolder(it, claimed)
		}
	}
}

func (p *planner) wantFolder(it item, making map[install.Location]*Action) (install.Location, bool) {
	entry, row := p.want(it).Entry, p.claim(it)
	action := Action{Kind: MakeFolder, Reason: ReasonNew, Source: int(it.source), Entry: entry, Location: row.Location}
	if entry.Problem != nil {
		action.Kind, action.particulars = Fail, &Particulars{Err: entry.Problem}
		p.add(action)
		return row.Location, false
	}
	row.Installed.Exists = p.look(install.Probe{Location: row.Location, Folder: true}).Kind == install.Folder
	ref := p.keep(it.source, row)
	if row.Installed.Exists {
		return row.Location, true
	}
	if making[row.Location] == nil {
		if p.holds.coverKey(it.key, nil) {
			action.Kind, action.Reason = Held, ReasonHeld
		}
		making[row.Location] = p.add(action)
	}
	p.bind(making[row.Location], ref)
	return row.Location, true
}

func (p *planner) dropFolder(it item, claimed []install.Location) {
	row := p.row(it)
	parent, _ := relpath.Split(row.Path)
	grandparent, _ := relpath.Split(parent)
	switch seen := p.look(install.Probe{Location: row.Location, Folder: true}); {
	case !row.Installed.Exists:
	case p.inDoubt(it) || p.source(it).Misfiltered || !p.card.Present(row.Drive) || p.occupied[row.Location] || p.holds.coverKey(it.key, nil):
		p.retain(it)
	case p.in.AllowDelete != config.DeleteAll:
	case row.Drive.External() && grandparent == "": // These folders are how a user steers files to a drive.
	case seen.Kind == install.Folder:
		action := Action{Kind: RemoveFolder, Reason: ReasonDropped, Source: int(it.source), Location: row.Location, particulars: &Particulars{}}
		if at := slices.IndexFunc(claimed, func(at install.Location) bool { return at.Drive == row.Drive }); at >= 0 {
			action.Reason, action.amend().Successor = ReasonMoved, &claimed[at]
		}
		p.addRemoval(action, []item{it})
	}
}
