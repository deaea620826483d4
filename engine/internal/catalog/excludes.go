package catalog

import (
	"slices"
	"strings"

	"downloader/db"
	"downloader/engine/internal/notify"
	"downloader/internal/names/exclude"
)

// unmatchedGlobs lists the lines of exclude that match nothing in a database that was read.
func (d *Database) unmatchedGlobs() []string {
	if len(d.excludes) == 0 {
		return nil
	}
	left := slices.Clone(d.excludes)
	for e := range d.listed {
		if left = left.Missing(e.Path); len(left) == 0 {
			return nil
		}
	}
	// A source is read again when a glob that reaches it changes. So of an unchanged one, the last reading knows.
	unseen := map[string]bool{}
	for _, s := range d.Sources {
		if s.Condition == Unchanged {
			for _, line := range s.globsReaching(left).Lines() {
				unseen[line] = !slices.ContainsFunc(d.Reading.Unmatched, func(last string) bool { return strings.EqualFold(last, line) })
			}
		}
	}
	return slices.DeleteFunc(left.Lines(), func(line string) bool { return unseen[line] })
}

// globsReaching narrows a list to those that could match one of the source's entries.
func (s *Source) globsReaching(globs exclude.List) exclude.List {
	switch {
	case s.Package == nil:
		return globs
	case s.Package.Install == db.Unpacked:
		return globs.Reaching(s.Package.Target)
	}
	return nil
}

// warnOfGlobs names each line that matches nothing in any database that it applies to.
func (c *Catalog) warnOfGlobs(emit notify.Sink) {
	settled := map[string]bool{} // it may match, or it has been named
	for _, d := range c.Databases {
		for _, line := range d.excludes.Lines() {
			settled[line] = settled[line] || !slices.Contains(d.Reading.Unmatched, line)
		}
	}
	for _, s := range c.SelectedSources(func(s *Source) bool { return s.Condition == Deferred }) {
		for _, line := range s.globsReaching(s.Database.excludes).Lines() {
			settled[line] = true
		}
	}
	for _, d := range c.Selected() {
		for _, line := range d.Reading.Unmatched {
			if !settled[line] {
				settled[line] = true
				emit.Warnf("exclude_unmatched", "the exclude line %q matches no path, so it leaves nothing out; %s", line, hintForGlob(line))
			}
		}
	}
}

func hintForGlob(line string) string {
	if strings.ContainsAny(line, ",，") && !strings.Contains(line, "{") {
		return "to name several, put each on an indented line of its own"
	}
	return "the search command finds a path"
}

// Excludes reports whether a glob matches a path, whether or not the database lists it.
func (d *Database) Excludes(path string) bool { return d.excludes.Match(path) != "" }

// HasGlobs reports whether any line of exclude applies to the database.
func (d *Database) HasGlobs() bool { return len(d.excludes) > 0 }

// ExcludesAlone reports whether exclude leaves out an entry that the filter would keep.
func (d *Database) ExcludesAlone(e *db.Entry) bool {
	kept, _ := d.Rules.Judge(db.JudgedTags(e))
	return kept && d.Excludes(e.Path)
}
