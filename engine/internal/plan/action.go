package plan

import (
	"slices"

	"downloader/db"
	"downloader/install"
)

// Kind says what an Action is.
type Kind uint8

// The kinds of Action. The first five change the card, and the others only say why something is not done.
const (
	Install Kind = iota
	BackUp       // copies the version that an install replaces, just before it does
	MakeFolder
	Remove
	RemoveFolder
	Fail     // the entry is refused, or its path cannot be read
	NoRoom   // an install that does not fit
	Yield    // other content is there and may not be overwritten
	Leave    // a dropped file stays, and is no longer tracked
	Held     // something would be done but for a hold
	Withheld // a dropped file stays for now, and stays tracked
	Conflict // several sources claim the path
)

// A Reason says why an Action is needed.
type Reason uint8

// The reasons.
const (
	ReasonNew Reason = iota + 1
	ReasonMissing
	ReasonChanged
	ReasonDiffers
	ReasonDropped
	ReasonMoved
	ReasonEdited
	ReasonSpared
	ReasonHeld
	ReasonOverwrite
	ReasonDisplaced
	ReasonAwaited
	ReasonBackup
	ReasonRestored
	ReasonAdded
	ReasonAddedAndEdited
	ReasonMisfiltered
	ReasonBootFile
	ReasonInTheWay
	ReasonOverLimit
	ReasonSuperseded
	ReasonUnreplaced
	ReasonSuccessorExcluded
	ReasonRefetchable
	ReasonGoneSince
	ReasonUnmoved
	ReasonOnlyCopy
)

func (r Reason) String() string {
	return [...]string{
		ReasonNew:               "new",
		ReasonMissing:           "missing from the card",
		ReasonChanged:           "changed in the database",
		ReasonDiffers:           "differs from the database",
		ReasonDropped:           "no longer wanted",
		ReasonMoved:             "moved",
		ReasonEdited:            "no longer wanted, but changed since it was installed",
		ReasonSpared:            "no longer wanted, but allow_delete spares it",
		ReasonHeld:              "held",
		ReasonOverwrite:         "the database says not to overwrite it",
		ReasonDisplaced:         "displaced by a package",
		ReasonAwaited:           "kept until its replacement arrives",
		ReasonBackup:            "keeps the version that is replaced",
		ReasonRestored:          "as it was before the update",
		ReasonAdded:             "the update added it",
		ReasonAddedAndEdited:    "changed since it was installed",
		ReasonMisfiltered:       "the filter has an unknown term, so it removes nothing; correct it, or pass --force",
		ReasonBootFile:          "a MiSTer cannot start without it",
		ReasonInTheWay:          "a file takes its name",
		ReasonOverLimit:         "no longer wanted, but more files would go than max_removals allows",
		ReasonSuperseded:        "a published core supersedes it; it would be kept aside",
		ReasonUnreplaced:        "the core that supersedes it is missing or changed; the verify command repairs that",
		ReasonSuccessorExcluded: "exclude leaves its new version out",
		ReasonRefetchable:       "a filter removed it; an update fetches it, or its new version, once it is wanted again",
		ReasonGoneSince:         "the original downloader has removed it since",
		ReasonUnmoved:           "changed since it was installed, so it does not move to the new folder; move it yourself to keep the change",
		ReasonOnlyCopy:          "it cannot be fetched again, and another database has its path in the new folder",
	}[r]
}

// An Action is one thing to do or to say.
type Action struct {
	install.Location
	Source int // an index into Plan.Sources
	Entry  *db.Entry
	Seen   *install.Observation // nil if nothing is there
	// particulars is nil for most installs, of which there can be so many that it saves megabytes.
	particulars *Particulars

	index  int32 // into Plan.Actions
	Kind   Kind
	Reason Reason
	Own    bool          // what is there is the user's
	Worth  install.Worth // of what is there, if it is ours
	early  bool          // a removal that goes before the installs
}

// Particulars are the parts of an Action that only some have.
type Particulars struct {
	Err    error
	Rivals []int // of a Conflict, every claimant; of a Remove, every source that tracked the file
	// Successor is where the path of a removal lives on, on another drive or in another spelling.
	// The removal waits for it. If the disk takes both for one entry, nothing is removed.
	Successor *install.Location
	Backup    *Action          // copies the version that an install replaces
	Kept      install.Location // where a rollback finds the content to restore
	MovesBack bool             // a rollback renames Kept into place, and so writes nothing
	IsBackup  bool             // the path holds an earlier version of another file
	Untracked bool             // the state gets no row for the file

	filtered    bool  // a removal is the doing of the filter, of exclude or of an uninstall
	refetchable bool  // it is filtered, and nothing arrives in its place
	succeeds    bool  // the core came, or comes, in the place of an earlier version
	overdue     bool  // an earlier run left a removal undone
	displaced   bool  // a removal makes way for a package, even if the user has changed the file
	movesTo     *Want // of a removal whose section has another target_folder now
	tangle      []string
	waits       []*gate
	// ours are the versions that runs have put at the path. A removal has them until its file is
	// hashed and compared with them. A rollback's install has the one that Kept must hold.
	ours []install.Version
}

// Particulars returns a copy of the action's, which is empty if it has none.
func (a *Action) Particulars() Particulars {
	if a.particulars == nil {
		return Particulars{}
	}
	return *a.particulars
}

// amend returns the action's Particulars for changing.
func (a *Action) amend() *Particulars {
	if a.particulars == nil {
		a.particulars = &Particulars{}
	}
	return a.particulars
}

// Tangle lists the names that the file shares with its other versions.
func (a *Action) Tangle() []string {
	if a.Entry != nil {
		return a.Entry.Tangle
	}
	return a.Particulars().tangle
}

// Size is that of the content that the action brings or takes away, if it is known.
func (a *Action) Size() int64 {
	switch {
	case a.Entry != nil:
		return a.Entry.Content.Size
	case a.Seen != nil:
		return a.Seen.Content.Size
	}
	return 0
}

// Unconfirmed reports whether this is a removal whose file has yet to be hashed, to see that the user has not changed it.
// Hashing can take as long as the downloads, so a run does both at once.
func (a *Action) Unconfirmed() bool { return a.Kind == Remove && a.Particulars().ours != nil }

// Confirm returns what an Unconfirmed removal comes to, given the hashed observation of its file.
// It stays a Remove only if the file is still as a run left it.
func (a *Action) Confirm(seen install.Observation) *Action {
	settled := *a
	settled.particulars = new(*a.particulars)
	settled.particulars.ours = nil
	ours := a.particulars.ours
	switch {
	case seen.Err != nil:
		settled.refuse(seen.Err)
	case seen.Kind == install.Absent:
		settled.Kind, settled.Reason = Leave, 0
	case a.particulars.displaced && !isOurs(ours, seen):
		settled.Reason, settled.Own, settled.Seen = ReasonDisplaced, true, &seen
	case a.particulars.movesTo != nil && !isOurs(ours, seen):
		settled.Kind, settled.Reason = Leave, ReasonUnmoved
	case !a.Own && !isOurs(ours, seen):
		settled.Kind, settled.Reason = Leave, ReasonEdited
	default:
		settled.Seen = &seen
	}
	return &settled
}

// isOurs reports whether the card holds one of these versions. A link that the user
// made to such content is still the user's.
func isOurs(versions []install.Version, seen install.Observation) bool {
	return slices.ContainsFunc(versions, func(v install.Version) bool { return seen.Holds(v) && v.Link == (seen.Link != nil) })
}

// HashProbes asks for the content at each action's location.
func HashProbes(actions []*Action) []install.Probe {
	probes := make([]install.Probe, len(actions))
	for i, a := range actions {
		probes[i] = install.Probe{Location: a.Location, Depth: install.Hashed}
	}
	return probes
}
