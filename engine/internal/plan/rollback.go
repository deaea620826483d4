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
// It fails unless every old version is at hand, but for those that an update can fetch again.
func NewRollback(changes []install.Change, past Past, card Card) (Rollback, error) {
	r := Rollback{Plan: &Plan{}}
	probes := make([]install.Probe, len(changes))
	for i, change := range changes {
		probes[i] = install.Probe{Location: change.Location, Depth: install.Hashed}
	}
	found := card.Observe(probes)
	if err := checkNotOvertaken(changes, found, past); err != nil {
		return r, err
	}
	var lacking []string
	for i, seen := range found {
		switch change := changes[i]; {
		case !card.Present(change.Drive):
			lacking = append(lacking, change.Path+" (its drive is not plugged in)")
		case seen.Err != nil && !change.Folder:
			return r, fmt.Errorf("%s: %w", change.Path, seen.Err)
		case past.OriginalRanLast && change.Old.Exists && change.New.Exists && seen.Kind == install.Absent && !change.Backup:
			r.append(Action{Kind: Leave, Reason: ReasonGoneSince, Source: r.sourceIndex(change.Source), Location: change.Location})
		default:
			r.reverse(change, seen, card)
		}
	}
	lost := r.lackingVersions(card)
	if lacking == nil && lost != nil && !slices.ContainsFunc(changes, func(c install.Change) bool { return !c.Folder && !c.Refetchable }) {
		return r, fmt.Errorf("nothing was changed, as the undo area does not have the %s that a filter or an uninstall removed, such as %s; "+
			"to fetch them again, widen the filter or set the database up again, and update", text.Count(len(lost), "file"), lost[0].Path)
	}
	if lacking = append(lacking, r.doWithout(lost)...); len(lacking) > 0 {
		return r, fmt.Errorf("nothing was changed, as the undo area no longer has %s: %s; name the other paths to roll back only those. It keeps what fits in undo_mb, until a rollback uses it",
			text.Count(len(lacking), "file"), someOf(lacking))
	}
	if err := r.checkLeavesACore(changes, past); err != nil {
		return r, err
	}
	r.Holds = r.holdsFor(changes)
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

// doWithout leaves away the lost files that an update can fetch again, and names the others.
// One whose other version the rollback would take is among those.
func (p *Plan) doWithout(lost []*Action) (needed []string) {
	if len(lost) == 0 {
		return nil
	}
	going := kinSet{}
	for _, a := range p.Of(Remove) {
		going.add(kinNames(a.Path, a.Tangle()))
	}
	for _, a := range lost {
		if a.Particulars().refetchable && !going.hasAny(kinNames(a.Path, a.Tangle())) {
			a.Kind, a.Reason = Leave, ReasonRefetchable
		} else {
			needed = append(needed, a.Path)
		}
	}
	return needed
}

func someOf(paths []string) string { return strings.Join(paths[:min(len(paths), 10)], ", ") }

// holdsFor leaves out the files that stay gone, so that an update can bring them back.
func (p *Plan) holdsFor(changes []install.Change) (holds []install.Hold) {
	gone := map[install.Location]bool{}
	for _, a := range p.Of(Leave) {
		gone[a.Location] = a.Reason == ReasonRefetchable || a.Reason == ReasonGoneSince
	}
	for _, change := range changes {
		if !change.Folder && !change.Backup && !change.Untracked && !strandsBoard(change) && !gone[change.Location] {
			holds = append(holds, install.Hold{Path: change.Path, Tangle: change.Tangle})
		}
	}
	return holds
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
		a.amend().refetchable = change.Refetchable
	case seen.Kind == install.Absent, seen.Kind == install.Folder && seen.Link == nil:
		return
	case strandsBoard(change):
		a.Kind, a.Reason = Leave, ReasonBootFile
	case a.Own:
		a.Kind, a.Reason = Leave, ReasonAddedAndEdited
	default:
		a.Kind, a.Reason, a.amend().succeeds = Remove, ReasonAdded, change.Succeeds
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

// lackingVersions hashes what is to be restored, and lists the installs for which that is gone or damaged.
func (p *Plan) lackingVersions(card Card) (lacking []*Action) {
	installs := p.Of(Install)
	probes := make([]install.Probe, len(installs))
	for i, a := range installs {
		probes[i] = install.Probe{Location: a.Particulars().Kept, Depth: install.Hashed}
	}
	for i, kept := range card.Observe(probes) {
		if !isOurs(installs[i].Particulars().ours, kept) {
			lacking = append(lacking, installs[i])
		}
	}
	return lacking
}
