package plan

import (
	"cmp"
	"slices"
	"strings"

	"downloader/install"
	"downloader/internal/names/relpath"
)

// A Round is actions that may go on at once: first its installs, and then its removals.
type Round struct {
	Room           []Room    // what the undo area gives up first
	NewFolders     []*Action // parents first
	Installs       []*Action
	Removals       []*Action
	FolderRemovals []*Action // deepest first
}

// A gate opens once all its actions are done. Thousands of actions may wait at one.
type gate struct{ actions []*Action }

func (a *Action) waitAt(g *gate) {
	if g != nil {
		own := a.amend()
		own.waits = append(own.waits, g)
	}
}

// gates are found by name.
type gates[Name comparable] map[Name]*gate

func (all gates[Name]) join(name Name, a *Action) {
	if all[name] == nil {
		all[name] = &gate{}
	}
	all[name].actions = append(all[name].actions, a)
}

// schedule decides what fits and puts it in order: what is in the way goes first, then the installs,
// and then all other removals. Where room is short, each removal follows its successor at once.
func (p *Plan) schedule(sources []Source, card Card) {
	p.clearFolders()
	space := p.planSpace(sources, card)
	p.markEarly()
	p.withholdHopeless()
	p.awaitEmptying()
	var after map[*Action]int
	if p.Rounds, after = space.rounds(sources); len(p.Rounds) == 1 {
		p.Rounds = append(p.Rounds, Round{})
	}
	p.scheduleRemovals(func(a *Action) int {
		if a.early {
			return 0
		}
		return cmp.Or(after[a], len(p.Rounds)-1)
	})
}

func (p *Plan) scheduleRemovals(roundOf func(*Action) int) {
	for _, a := range p.Of(Remove) {
		round := &p.Rounds[roundOf(a)]
		round.Removals = append(round.Removals, a)
	}
	folders := p.Of(RemoveFolder)
	slices.SortStableFunc(folders, func(a, b *Action) int { return strings.Count(b.Path, "/") - strings.Count(a.Path, "/") })
	for _, a := range folders {
		round := &p.Rounds[roundOf(a)]
		round.FolderRemovals = append(round.FolderRemovals, a)
	}
}

func keyed(at install.Location) install.Location {
	return install.Location{Drive: at.Drive, Path: relpath.Key(at.Path)}
}

// clearFolders removes a folder that has a file's name, if the run leaves it empty. It may be
// tracked by nothing, as when a rollback made it or takes back only what is in it.
func (p *Plan) clearFolders() {
	inTheWay := map[install.Location]*Action{}
	for _, a := range p.Of(Install) {
		if a.Seen != nil && a.Seen.Kind == install.Folder && a.Seen.Link == nil {
			inTheWay[keyed(a.Location)] = a
		}
	}
	if len(inTheWay) == 0 {
		return
	}
	planned := map[install.Location]bool{}
	for _, a := range p.Of(RemoveFolder) {
		planned[a.Location] = true
	}
	for _, a := range slices.Concat(p.Of(Install), p.Of(Remove), p.Of(RemoveFolder)) {
		var between []install.Location
		at := a.Location
		if a.Kind == Remove {
			at = folderOf(at)
		}
		for ; a.Kind != Install && at.Path != "" && inTheWay[keyed(at)] == nil; at = folderOf(at) {
			between = append(between, at)
		}
		file := inTheWay[keyed(at)]
		for _, folder := range append(between, at) {
			if file != nil && !planned[folder] {
				planned[folder] = true
				p.append(Action{Kind: RemoveFolder, Reason: ReasonInTheWay, Source: file.Source, Location: folder})
			}
		}
	}
}

// markEarly finds the removals that make way for a folder where a file was, or the reverse.
// They cannot wait for anything.
func (p *Plan) markEarly() {
	removals := slices.Concat(p.Of(Remove), p.Of(RemoveFolder))
	if len(removals) == 0 {
		return
	}
	files, folders := map[install.Location]bool{}, map[install.Location]bool{}
	for _, a := range p.Actions {
		if a.Kind != Install && a.Kind != MakeFolder {
			continue
		}
		at := keyed(a.Location)
		if a.Kind == Install {
			files[at] = true
			at.Path, _ = relpath.Split(at.Path)
		}
		for ; at.Path != "" && !folders[at]; at.Path, _ = relpath.Split(at.Path) {
			folders[at] = true
		}
	}
	for _, a := range removals {
		at := keyed(a.Location)
		inTheWay := a.Kind == Remove && folders[at] || a.Kind == RemoveFolder && files[at]
		for parent := range relpath.Parents(at.Path) {
			inTheWay = inTheWay || files[install.Location{Drive: at.Drive, Path: parent}]
		}
		if inTheWay && a.Particulars().Successor == nil {
			a.early, a.amend().waits = true, nil
		}
	}
}

// withholdHopeless keeps the files whose replacements the plan already knows will not come.
func (p *Plan) withholdHopeless() {
	shut := map[*gate]bool{}
	for _, a := range p.Of(Remove) {
		for _, g := range a.Particulars().waits {
			if _, known := shut[g]; !known {
				shut[g] = slices.ContainsFunc(g.actions, func(awaited *Action) bool { return awaited.Kind != Install })
			}
			if shut[g] {
				a.Kind, a.Reason = Withheld, ReasonAwaited
			}
		}
	}
}

// awaitEmptying keeps a folder tracked while a file in it waits to be removed.
func (p *Plan) awaitEmptying() {
	folders := p.Of(RemoveFolder)
	if len(folders) == 0 {
		return
	}
	inside := gates[install.Location]{}
	for _, a := range slices.Concat(p.Of(Remove), p.Of(Withheld)) {
		for parent := range relpath.Parents(a.Path) {
			inside.join(install.Location{Drive: a.Drive, Path: parent}, a)
		}
	}
	for _, a := range folders {
		a.waitAt(inside[a.Location])
	}
}
