package plan

import (
	"cmp"
	"slices"

	"downloader/install"
	"downloader/internal/names/cores"
)

// An oldVersion is one of ours that an action replaces or removes.
type oldVersion struct {
	action *Action
	disk   *Disk // nil if it cannot be measured
	size   int64 // in whole clusters
}

// chooseKept gives each old version its Worth. Where they are more than the undo area holds, the
// worthiest are kept, whichever download comes first.
func (p *Plan) chooseKept(in Input, card Card) {
	var lost, refetchable []oldVersion
	for _, a := range p.Actions {
		if a.Kind != Install && a.Kind != Remove {
			continue
		}
		a.Worth = worthOf(a, &in.Sources[a.Source])
		if backup := a.Particulars().Backup; backup != nil {
			backup.Worth = a.Worth
			lost = appendOld(lost, backup, card)
		}
		if a.Worth == install.WorthRefetchable {
			refetchable = appendOld(refetchable, a, card)
		} else {
			lost = appendOld(lost, a, card)
		}
	}
	slices.SortStableFunc(lost, func(a, b oldVersion) int { return cmp.Compare(b.action.Worth, a.action.Worth) })
	left := in.UndoBytes
	for _, old := range lost {
		// Cores are kept as they come, for as long as they fit, since the downloads of some may fail.
		if old.size > left && old.action.Worth < install.WorthCore {
			old.action.Worth = install.WorthNothing
		} else {
			left -= old.size
		}
	}
	if !p.hasRoomToSpare(refetchable, left) {
		for _, old := range refetchable {
			old.action.Worth = install.WorthNothing
		}
	}
}

func worthOf(a *Action, source *Source) install.Worth {
	switch {
	case a.Particulars().refetchable:
		return install.WorthRefetchable
	case a.IsBootFile():
		return install.WorthBootFile
	case cores.Is(a.Path):
		return install.WorthCore
	}
	return source.Worth
}

func appendOld(list []oldVersion, a *Action, card Card) []oldVersion {
	old := oldVersion{action: a}
	switch {
	case a.Own:
		return list
	case a.Seen != nil:
		old.size = a.Seen.Content.Size
	case a.Unconfirmed():
		old.size = slices.MaxFunc(a.Particulars().ours, func(a, b install.Version) int { return cmp.Compare(a.Size, b.Size) }).Size
	default:
		return list
	}
	if old.disk = card.DiskOf(a.Location); old.disk != nil {
		old.size = old.disk.taken(old.size)
	}
	return append(list, old)
}

// hasRoomToSpare reports whether all of these fit the budget, and no disk would miss their room.
// People remove files to make room, and a part of them would undo nothing.
func (p *Plan) hasRoomToSpare(files []oldVersion, budget int64) bool {
	taken := map[*Disk]int64{}
	for _, old := range files {
		taken[old.disk] += old.size
		budget -= old.size
	}
	for disk, size := range taken {
		if disk != nil && disk.Free-disk.Reserve-p.Needed < size {
			return false
		}
	}
	return budget >= 0
}
