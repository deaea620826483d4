package catalog

import (
	"crypto/md5"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"downloader/config"
	"downloader/db"
	"downloader/engine/internal/feed"
	"downloader/engine/internal/origin"
	"downloader/engine/internal/packages"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/address"
	"downloader/internal/content"
	"downloader/internal/names/exclude"
)

// A Database is one section of the INI, or what is left of one.
type Database struct {
	config.Database
	Selected  bool
	LeftINI   bool
	Condition Condition
	Err       error // why it Failed
	Sources   []*Source
	Reading   Reading // this run's if it was read, else the last one

	Answer *feed.Answer // of a feed, once it has been asked

	// Once it is Read:
	Parsed          *db.Database
	Rules           *db.Filter // the filter in force
	Origin          origin.Origin
	Body, Signature []byte // kept only for a mirror
	// Misfiltered says that the user's filter asks for a term that no database is known to have.
	Misfiltered bool

	excludes exclude.List // the global globs and its own
	terms    []string     // of its filter, those that the user wrote
	wasLetIn []string     // the last Reading's LetIn, of which the user has been told

	uninstalled bool
}

// rulesRevision rises when the same filter or exclude comes to select other files.
const rulesRevision = 1

// A Reading is what the state remembers of a database between runs. It is part of the state format.
type Reading struct {
	Validator fetch.Validator `json:"validator,omitzero"`
	Hash      content.Sum     `json:"hash"`
	Reach     address.Reach   `json:"reach,omitzero"`
	Signed    bool            `json:"signed,omitzero"`
	Timestamp int64           `json:"timestamp"`
	Floor     int64           `json:"floor,omitzero"` // no signed database may be older
	Key       string          `json:"key,omitempty"`  // the public_key under which Floor was set
	Filter    string          `json:"filter,omitempty"`
	Settings  content.Sum     `json:"settings"`
	Known     []string        `json:"known_terms,omitempty"` // the user's terms that it has a tag for
	Linux     *db.Linux       `json:"linux,omitempty"`
	// Redacted says that the Linux URL has lost a secret, so the database must be read to get it.
	Redacted bool `json:"redacted,omitzero"`
	// Dependencies are the IDs of the packages that were installed only because others needed them.
	Dependencies []string          `json:"dependencies,omitempty"`
	Offers       []*packages.Offer `json:"offers,omitempty"`

	packages.Standing
	// Checked has, for each package of a feed, the hashes that its last offer turned out to have.
	Checked map[string]feed.Record `json:"checked,omitempty"`
	// Shelved are the packages of a feed that a filter took off the drive, and that return when it lets them.
	Shelved []string  `json:"shelved,omitempty"`
	Feed    feed.Memo `json:"feed,omitzero"`
	Folder  string    `json:"folder,omitempty"` // under which its paths were put
	// FormerFolders, the latest first, may still hold files: a move can fail, or be rolled back.
	FormerFolders []string `json:"former_folders,omitempty"`

	Unmatched []string `json:"unmatched,omitempty"` // the lines of exclude that match none of its paths
	LetIn     []string `json:"let_in,omitempty"`    // the terms of its default filter that the user's has overridden, with files to show for it
	Rules     int      `json:"rules,omitzero"`      // the rulesRevision that it was read under
}

// LastReading is empty for a database that was only taken over from the original.
func LastReading(state *install.DatabaseState) (last Reading) {
	if json.Unmarshal(state.Memo, &last) != nil {
		return Reading{}
	}
	return last
}

// Encode is the Reading as the state stores it.
func (r Reading) Encode() (jsontext.Value, error) {
	if r.Linux != nil && address.Redacted(r.Linux.File.URL) != r.Linux.File.URL {
		r.Linux, r.Redacted = new(*r.Linux), true
		r.Linux.File.URL = address.Redacted(r.Linux.File.URL)
	}
	return json.Marshal(r, json.Deterministic(true), jsontext.AllowInvalidUTF8(true))
}

// remembered is a database before anything is read. It is Unchanged only if its last run left
// nothing undone, under the same settings.
func remembered(section config.Database, state *install.DatabaseState, settings content.Sum, reranked bool) *Database {
	d := &Database{Database: section, Condition: Stale}
	if state != nil {
		if d.Reading = LastReading(state); state.Complete && d.Reading.holdsUnder(section, settings) {
			d.Condition = Unchanged
		}
		for name, last := range state.Sources {
			s := &Source{Database: d, ID: install.SourceID{Database: d.ID, Name: name}, last: *last}
			// When the INI's order changes, only a source that lost a path to another can have something new to install.
			if !last.Complete || last.Outbid && reranked {
				s.Condition, d.Condition = Stale, Stale
			}
			d.Sources = append(d.Sources, s)
		}
		d.sortSources()
	}
	d.Reading.Settings, d.wasLetIn = settings, d.Reading.LetIn
	return d
}

func (r *Reading) moveTo(folder string) {
	const mostRemembered = 4
	if folder != r.Folder {
		others := slices.DeleteFunc(slices.Concat([]string{r.Folder}, r.FormerFolders), func(former string) bool { return former == folder })
		r.Folder, r.FormerFolders = folder, others[:min(len(others), mostRemembered)]
	}
}

// holdsUnder compares the folder too, as an earlier release took a target_folder into its settings and ignored it.
func (r Reading) holdsUnder(section config.Database, settings content.Sum) bool {
	return r.Settings == settings && r.Folder == feed.Folder(section) && !r.Redacted
}

// distrustListings has the next reading take in all that it can without fetching a package.
func (d *Database) distrustListings() {
	d.Condition = Stale
	for _, s := range d.Sources {
		if !packages.IsSource(s.ID) {
			s.Condition = Stale
		}
	}
}

// settingsSum changes when the same database could lead to another card.
func settingsSum(c *config.Config, section config.Database, drives []*install.Drive) content.Sum {
	settings := struct {
		Section         config.Database
		Filter          *string
		Priority        config.StoragePriority
		Drives          []install.DriveID
		EdgelessVersion string
		Exclude         string `json:",omitempty"`
	}{section, c.Filter, c.StoragePriority, nil, c.EdgelessVersion, c.Exclude}
	settings.Section.Description, settings.Section.File = "", ""
	for _, drive := range drives {
		settings.Drives = append(settings.Drives, drive.ID)
	}
	encoded, _ := json.Marshal(settings, jsontext.AllowInvalidUTF8(true)) // Plain data cannot fail.
	return md5.Sum(encoded)
}

// ReadingUnder is the Reading to remember. It takes the drives anew, as one gets its ID with its first file.
func (d *Database) ReadingUnder(c *config.Config, drives []*install.Drive) Reading {
	reading := d.Reading
	reading.Key = d.PublicKey // An earlier release did not note it.
	reading.Settings = settingsSum(c, d.Database, drives)
	return reading
}

func (d *Database) sortSources() {
	slices.SortFunc(d.Sources, func(a, b *Source) int { return strings.Compare(a.ID.Name, b.ID.Name) })
}

func (d *Database) source(name string) *Source {
	at, found := slices.BinarySearchFunc(d.Sources, name, func(s *Source, name string) int { return strings.Compare(s.ID.Name, name) })
	if !found {
		return nil
	}
	return d.Sources[at]
}

// Doubtful reports whether a part of the database is unknown in this run.
func (d *Database) Doubtful() bool {
	return d.Condition == Failed || slices.ContainsFunc(d.Sources, func(s *Source) bool { return s.Condition == Failed })
}

// unread reports whether the database has yet to be parsed, and could be.
func (d *Database) unread() bool { return d.Condition == Unchanged || d.Condition == Stale }

// A Verdict says whether an entry is kept, and what decides that. At most one of its strings is set.
type Verdict struct {
	Kept    bool
	Term    string // of the filter, as it was written
	Exclude string // the glob that leaves it out, as it was written
}

// Judge applies exclude and the filter to an entry of a database that was Read.
// For a package, pass Source.AsEntry.
func (d *Database) Judge(e *db.Entry) Verdict {
	if glob := d.excludes.Match(e.Path); glob != "" {
		return Verdict{Exclude: glob}
	}
	kept, term := d.Rules.Judge(db.JudgedTags(e))
	return Verdict{Kept: kept, Term: term}
}

// CheckPath applies the path rules of a database that was Read to an entry that it does not list.
func (d *Database) CheckPath(e db.Entry) error {
	_, err := d.Parsed.PackageListing([]db.Entry{e}, nil)
	return err
}

// Shelf is the packages of a database that was Read.
func (d *Database) Shelf() packages.Shelf {
	return packages.Shelf{Packages: d.Parsed.Packages, Filter: d.Rules, Exclude: d.excludes}
}

func (d *Database) clone() *Database {
	twin := *d
	twin.Sources = make([]*Source, len(d.Sources))
	for i, s := range d.Sources {
		twin.Sources[i] = new(*s)
		twin.Sources[i].Database = &twin
	}
	return &twin
}

// Leaving is a copy of the database that is selected and Gone.
func (d *Database) Leaving() *Database {
	gone := d.clone()
	gone.Selected, gone.Condition = true, Gone
	for _, s := range gone.Sources {
		s.become(Gone, nil, nil)
	}
	return gone
}

// Wanting is a copy of the database that wants these files, whatever its filter says.
// Of its sources it keeps only the failures.
func (d *Database) Wanting(files *db.Listing, failures map[install.SourceID]error) *Database {
	twin := *d
	twin.Sources = []*Source{{Database: &twin, ID: install.SourceID{Database: d.ID}, Condition: Read, Listing: files, unfiltered: true}}
	for id, err := range failures {
		twin.Sources = append(twin.Sources, &Source{Database: &twin, ID: id, Condition: Failed, Err: err})
	}
	twin.sortSources()
	return &twin
}
