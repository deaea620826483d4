// Package catalog knows what the databases want: it reads those that changed, and for the rest
// stands on what the state remembers.
//
// A database is made of sources: its loose files, its archives and its packages. Each is in one
// Condition. Only a Reader changes a Catalog; later stages read it. The package writes no state.
package catalog

import (
	"cmp"
	"crypto/md5"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"downloader/config"
	"downloader/engine/internal/packages"
	"downloader/install"
	"downloader/internal/content"
	"downloader/internal/names/exclude"
	"downloader/internal/names/notes"
	"downloader/internal/names/text"
)

// ErrUnknownDatabase says that an ID was asked for that is not set up.
var ErrUnknownDatabase = errors.New("unknown database")

// A Condition says what this run knows of a database or source.
type Condition uint8

// The conditions.
const (
	Unchanged Condition = iota // the state stands in for it
	Stale                      // the state cannot, and it has not been read
	Deferred                   // a stale package, which a run that only looks does not fetch
	Read                       // what it wants is in hand
	Failed                     // it could not be read, and keeps its files
	Gone                       // it is no longer wanted, and claims nothing
)

// A Catalog is every database that the INI or the state knows.
type Catalog struct {
	Databases []*Database // by rank, with those that left the INI last
	selection packages.Selection
	contest   packages.Contest
	scales    scales
	card      *install.Card // which a feed is compared with
}

// New is the catalog as the state remembers it, with the databases named selected, or all in the INI.
func New(c *config.Config, card *install.Card, only []string) (*Catalog, error) {
	catalog, ids := &Catalog{card: card}, Ranking(c)
	reranked := !slices.Equal(notes.Ranking.Get(card), ids)
	for _, section := range c.Databases {
		d := remembered(section, card.Head.Databases[section.ID], settingsSum(c, section, card.Drives()), reranked)
		if c.FileChecking == config.VerifyIntegrity { // A server can be wrong about what is unchanged, too.
			d.Condition = Stale
		}
		var err error
		if d.excludes, err = exclude.Parse(c.Exclude + "\n" + section.Exclude); err != nil {
			return nil, fmt.Errorf("exclude: %w", err)
		}
		if narrowed := len(d.excludes) > 0 || cmp.Or(section.Filter, c.Filter) != nil; narrowed && d.Reading.Rules < rulesRevision {
			d.distrustListings()
		}
		d.Selected = len(only) == 0 || names(only, d.ID)
		catalog.Databases = append(catalog.Databases, d)
	}
	for _, id := range slices.Sorted(maps.Keys(card.Head.Databases)) {
		if !slices.Contains(ids, id) {
			d := remembered(config.Database{ID: id}, card.Head.Databases[id], content.Sum{}, true)
			d.LeftINI, d.uninstalled = true, slices.Contains(notes.Uninstalled.Get(card), id)
			catalog.Databases = append(catalog.Databases, d)
		}
	}
	return catalog, checkKnown(only, ids)
}

// Ranking lists the IDs in the INI, in the order in which they win a shared path.
func Ranking(c *config.Config) (ids []string) {
	for _, section := range c.Databases {
		ids = append(ids, section.ID)
	}
	return ids
}

func names(typed []string, id string) bool {
	return slices.ContainsFunc(typed, func(name string) bool { return strings.EqualFold(name, id) })
}

func checkKnown(typed, known []string) error {
	for _, id := range typed {
		if !names(known, id) {
			hint := cmp.Or(text.Suggest(strings.ToLower(id), known), "; the list command shows the IDs")
			return fmt.Errorf("%w %q%s", ErrUnknownDatabase, id, hint)
		}
	}
	return nil
}

// Map returns a catalog with another database in place of each.
func (c *Catalog) Map(replace func(*Database) *Database) *Catalog {
	other := &Catalog{}
	for _, d := range c.Databases {
		other.Databases = append(other.Databases, replace(d))
	}
	return other
}

// Without is the catalog of an uninstall: the databases named are Gone, and only they are selected.
func (c *Catalog) Without(typed []string) (*Catalog, error) {
	var known []string
	rest := c.Map(func(d *Database) *Database {
		known = append(known, d.ID)
		if names(typed, d.ID) {
			return d.Leaving()
		}
		d = d.clone()
		d.Selected = false
		return d
	})
	return rest, checkKnown(typed, known)
}

// Uninstalled lists the databases that are left only for their held files. One that is set up again is none of them.
func (c *Catalog) Uninstalled() (ids []string) {
	for _, d := range c.Databases {
		if d.uninstalled {
			ids = append(ids, d.ID)
		}
	}
	return ids
}

// Selected lists the databases that the run is about.
func (c *Catalog) Selected() []*Database {
	return slices.DeleteFunc(slices.Clone(c.Databases), func(d *Database) bool { return !d.Selected })
}

// SelectsAll reports whether the run is about every database of the INI.
func (c *Catalog) SelectsAll() bool {
	return !slices.ContainsFunc(c.Databases, func(d *Database) bool { return !d.Selected && !d.LeftINI })
}

// Doubtful reports whether a database or source failed.
func (c *Catalog) Doubtful() bool { return slices.ContainsFunc(c.Databases, (*Database).Doubtful) }

// MayWantMore reports whether a download could be wanted that this run knows nothing of: a source
// has work left and was not read, or no database answered.
func (c *Catalog) MayWantMore() bool {
	return !slices.ContainsFunc(c.Selected(), func(d *Database) bool { return d.Condition != Failed }) ||
		slices.ContainsFunc(c.Sources(), func(s *Source) bool { return !s.Database.LeftINI && (s.Condition == Stale || s.Condition == Failed) })
}

// Goal is equal for two runs that work towards the same card.
func (c *Catalog) Goal() string {
	digest := md5.New()
	for _, d := range c.Selected() {
		fmt.Fprintf(digest, "%s %s %s\n%s", d.ID, d.Reading.Hash, d.Reading.Filter, d.excludes.Identity(""))
	}
	return string(digest.Sum(nil))
}

// Sources lists every source, in the order in which they win a shared path.
func (c *Catalog) Sources() (sources []*Source) {
	for _, d := range c.Databases {
		sources = append(sources, d.Sources...)
	}
	return sources
}

// SelectedSources lists those of the selected databases that qualify.
func (c *Catalog) SelectedSources(qualifies func(*Source) bool) []*Source {
	return slices.DeleteFunc(c.Sources(), func(s *Source) bool { return !s.Database.Selected || !qualifies(s) })
}

// Distrust says that the state cannot stand in for these sources. It reports whether a
// selected database then has something to read.
func (c *Catalog) Distrust(ids map[install.SourceID]bool) (readable bool) {
	for _, s := range c.Sources() {
		if s.Condition == Unchanged && ids[s.ID] {
			s.Condition = Stale
		}
		readable = readable || s.Condition == Stale && s.Database.Selected && s.Database.Condition != Failed
	}
	return readable
}

// DistrustListings has the next reading take in all that it can without fetching a package.
func (c *Catalog) DistrustListings() {
	for _, d := range c.Selected() {
		d.distrustListings()
	}
}

// Close drops the opened packages, or keeps their downloads for the next run.
func (c *Catalog) Close(resumable bool) {
	for _, s := range c.Sources() {
		if s.Opened != nil {
			s.Opened.Close(resumable)
		}
	}
}
