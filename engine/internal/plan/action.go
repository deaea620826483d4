package plan

import (
	"slices"

	"downloader/db"
	"downloader/install"
)

// Kind says what an Action is.
type Kind uint8

// The kinds of Action. Only the first five change the card.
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
)

func (r Reason) String() string {
	return [...]string{
		ReasonNew:            "new",
		ReasonMissing:        "missing from the card",
		ReasonChanged:        "changed in the database",
		ReasonDiffers:        "differs from the database",
		ReasonDropped:        "no longer wanted",
		ReasonMoved:          "moved",
		ReasonEdited:         "no longer wanted, but changed since it was installed",
		ReasonSpared:         "no longer wanted, but allow_delete spares it",
		ReasonHeld:           "held",
		ReasonOverwrite:      "the database says not to overwrite it",
		ReasonDisplaced:      "displaced by a package",
		ReasonAwaited:        "kept until its replacement arrives",
		ReasonBackup:         "keeps the version that is replaced",
		ReasonRestored:       "as it was before the update",
		ReasonAdded:          "the update added it",
		ReasonAddedAndEdited: "changed since it was installed",
		ReasonMisfiltered:    "the filter has an unknown term, so it removes nothing; correct it, or pass --force",
		ReasonBootFile:       "a MiSTer cannot start without it",
		ReasonInTheWay:       "a file takes its name",
		ReasonOverLimit:      "no longer wanted, but more files would go than max_removals allows",
		ReasonSuperseded:     "a published core supersedes it; it would be kept aside",
		ReasonUnreplaced:     "the core that supersedes it is missing or changed; the verify command repairs that",
	}[r]
}

// An Action is one thing to do or to say.
type Action struct {
	install.Location
	Source int // an index into Plan.Sources
	Entry  *db.Entry
	Seen   *install.Observation // nil if nothing is there
	// Most installs have none of these and share one empty set, since there can be so many.
	*Particulars

	index  int32 // into Plan.Actions
	Kind   Kind
	Reason Reason
	Own    bool // what is there is the user's
	early  bool // a removal that goes before the installs
}

// Particulars are the parts of an Action that only some have.
type Particulars struct {
	Err    error
	Rivals []int // of a Conflict, every claimant; of a Remove, every source that tracked it
	// Successor, of a removal, is where the same path now is. It must be in place first,
	// and may turn out to be the same entry on the disk.
	Successor *install.Location
	Backup    *Action          // of an install
	Kept      install.Location // of an install by a rollback, where its content is
	MovesBack bool             // Kept itself takes the name, so nothing is written
	IsBackup  bool             // the path holds an earlier version of another file
	Untracked bool             // no row follows from it

	filtered  bool // of a removal: the filter leaves the file out
	displaced bool // of a removal: the file must make way, even if the user has changed it
	tangle    []string
	waits     []*gate
	ours      []install.Version // of a removal that is not confirmed yet, what runs have put there; else what is Kept
}

var noParticulars Particulars

// particulars returns the action's own, for changing.
func (a *Action) particulars() *Particulars {
	if a.Particulars == &noParticulars {
		a.Particulars = &Particulars{}
	}
	return a.Particulars
}

// Tangle lists the names that the file shares with its other versions.
func (a *Action) Tangle() []string {
	if a.Entry != nil {
		return a.Entry.Tangle
	}
	return a.tangle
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

// Unconfirmed reports whether this is a removal whose file has yet to be hashed.
// That is left until the network is busy, as it can take as long as the downloads.
func (a *Action) Unconfirmed() bool { return a.Kind == Remove && a.ours != nil }

// Confirm returns what an Unconfirmed removal comes to, given the hashed observation of its file.
// Only one that is still as a run left it stays a Remove.
func (a *Action) Confirm(seen install.Observation) *Action {
	settled := *a
	settled.Particulars = new(*a.Particulars)
	switch settled.ours = nil; {
	case seen.Err != nil:
		settled.Kind, settled.Err = Fail, seen.Err
	case seen.Kind == install.Absent:
		settled.Kind, settled.Reason = Leave, 0
	case a.displaced && !isOurs(a.ours, seen):
		settled.Reason, settled.Own, settled.Seen = ReasonDisplaced, true, &seen
	case !a.Own && !isOurs(a.ours, seen):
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
