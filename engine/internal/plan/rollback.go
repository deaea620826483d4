package plan

import (
	"fmt"
	"slices"
	"strings"

	"downloader/db"
	"downloader/install"
	"downloader/internal/content"
	"downloader/internal/names/text"
)

// A Rollback is a plan that reverses changes.
type Rollback struct {
	*Plan
	Holds []install.Hold // which keep the next update from undoing it
}

// NewRollback plans to put back what changes replaced or removed, and to take away what they added.
// It fails unless every old version is at hand.
func NewRollback(changes []install.Change, card Card) (Rollback, error) {
	r := Rollback{Plan: &Plan{}}
	probes := make([]install.Probe, len(changes))
	for i, change := range changes {
		probes[i] = install.Probe{Location: change.Location, Depth: install.Hashed}
		if !change.Folder && !change.Backup && !change.Untracked && !strandsBoard(change) {
			r.Holds = append(r.Holds, install.Hold{Path: change.Path, Tangle: change.Tangle})
		}
	}
	var lacking []string
	for i, seen := range card.Observe(probes) {
		switch change := changes[i]; {
		case !card.Present(change.Drive):
			lacking = append(lacking, change.Path+" (its drive is not plugged in)")
		case seen.Err != nil && !change.Folder:
			return r, fmt.Errorf("%s: %w", change.Path, seen.Err)
		default:
			r.reverse(change, seen, card)
		}
	}
	if lacking = append(lacking, r.lackingVersions(card)...); len(lacking) > 0 {
		return r, fmt.Errorf("nothing was changed, as the undo area no longer has %s: %s; name the other paths to roll back only those. It keeps what fits in undo_mb, until a rollback uses it",
			text.Count(len(lacking), "file"), strings.Join(lacking[:min(len(lacking), 10)], ", "))
	}
	r.confine(card)
	if refused := r.Of(Fail); len(refused) > 0 {
		return r, fmt.Errorf("nothing was changed, as %s cannot be put back: %w", refused[0].Path, refused[0].Particulars().Err)
	}
	r.awaitSuccessors()
	restored := &gate{r.Of(Install)}
	for _, a := range r.Of(Remove) {
		if len(a.Particulars().waits) == 0 && len(restored.actions) > 0 {
			a.waitAt(restored)
		}
	}
	r.schedule(make([]Source, len(r.Sources)), card)
	if len(r.Shortages) > 0 {
		return r, fmt.Errorf("nothing was changed: %w", r.Shortages[0])
	}
	return r, nil
}

func (p *Plan) reverse(change install.Change, seen install.Observation, card Card) {
	a := Action{Source: p.sourceIndex(change.Source), Location: change.Location, Own: !seen.Holds(change.New)}
	a.particulars = &Particulars{IsBackup: change.Backup, Untracked: change.Own || change.Untracked, tangle: change.Tangle}
	a.amend().Rivals = []int{a.Source}
	if seen.Kind != install.Absent {
		a.Seen = &seen
	}
	switch {
	case change.Folder && seen.Kind == install.Folder:
		a.Kind, a.Reason, a.Seen = RemoveFolder, ReasonAdded, nil
	case change.Folder, seen.Holds(change.Old):
		return
	case change.Old.Exists:
		a.Kind, a.Reason, a.amend().Kept = Install, ReasonRestored, change.Kept
		a.Entry = &db.Entry{Path: change.Path, Content: content.ID{MD5: change.Old.MD5, Size: change.Old.Size}, Tangle: change.Tangle}
		a.amend().ours, a.amend().MovesBack = []install.Version{change.Old}, movesBack(change, card)
	case seen.Kind == install.Absent, seen.Kind == install.Folder && seen.Link == nil:
		return
	case strandsBoard(change):
		a.Kind, a.Reason = Leave, ReasonBootFile
	case a.Own:
		a.Kind, a.Reason = Leave, ReasonAddedAndEdited
	default:
		a.Kind, a.Reason = Remove, ReasonAdded
	}
	p.append(a)
}

// movesBack reports whether an old version returns by a rename, as it left.
func movesBack(change install.Change, card Card) bool {
	if !change.KeptForUndo() || change.Old.Link || !card.Present(change.Kept.Drive) {
		return false
	}
	disk := card.DiskOf(change.Location)
	return disk != nil && disk.Moves && disk == card.DiskOf(change.Kept)
}

// strandsBoard reports whether undoing a change would leave nothing in the place of a boot file.
func strandsBoard(change install.Change) bool {
	return !change.Old.Exists && change.IsBootFile()
}

func (p *Plan) sourceIndex(id install.SourceID) int {
	at := slices.Index(p.Sources, id)
	if at < 0 {
		at, p.Sources = len(p.Sources), append(p.Sources, id)
	}
	return at
}

// lackingVersions hashes what is to be restored, and names the paths for which that is gone or damaged.
func (p *Plan) lackingVersions(card Card) (paths []string) {
	installs := p.Of(Install)
	probes := make([]install.Probe, len(installs))
	for i, a := range installs {
		probes[i] = install.Probe{Location: a.Particulars().Kept, Depth: install.Hashed}
	}
	for i, kept := range card.Observe(probes) {
		if !isOurs(installs[i].Particulars().ours, kept) {
			paths = append(paths, installs[i].Path)
		}
	}
	return paths
}
