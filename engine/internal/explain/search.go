package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"downloader/db"
	"downloader/engine/event"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/plan"
	"downloader/install"
	"downloader/internal/names/relpath"
)

const installed = "installed"

// A search judges files as Claims and Fate do: by the filter's verdict and the plan's action.
type search struct {
	glossary
	words   []string
	actions map[string]*plan.Action // by key
}

// A tally is a term that was found, and how its files stand.
type tally struct {
	event.Match
	installed int
	others    string // the status of the first file that is not simply installed
	mixed     bool   // another's differs
	leaving   bool   // the filter drops a file that is still installed
}

// Search lists the terms, and then the files, that hold every word. A database that could not be read has none.
func Search(words []string, databases *catalog.Catalog, p *plan.Plan, card *install.Card) ([]event.Match, error) {
	s := search{glossary{}, searchWords(words), map[string]*plan.Action{}}
	for _, a := range p.Actions {
		if a.Kind != plan.Conflict && a.Kind != plan.BackUp && (a.Kind != plan.Remove || s.actions[relpath.Key(a.Path)] == nil) {
			s.actions[relpath.Key(a.Path)] = a
		}
	}
	var terms, files []event.Match
	for _, d := range databases.Selected() {
		if d.Condition != catalog.Read {
			continue
		}
		tallies, byName := s.terms(d)
		for _, source := range d.Sources {
			entries, err := searchable(source, card)
			if err != nil {
				return nil, err
			}
			for i, e := range entries {
				if !e.Folder && (source.Package == nil || i == 0) {
					s.count(byName, source, e)
				}
				if !e.Folder && holdsAll(relpath.Key(e.Path), s.words) {
					files = append(files, s.match(source, e).Match)
				}
			}
		}
		for _, t := range tallies {
			terms = append(terms, t.conclude())
		}
	}
	slices.SortStableFunc(terms, func(a, b event.Match) int { return cmp.Compare(b.Size, a.Size) })
	slices.SortStableFunc(files, func(a, b event.Match) int { return strings.Compare(a.Path, b.Path) })
	return append(terms, files...), nil
}

func searchWords(typed []string) []string {
	return strings.Fields(relpath.Key(strings.ReplaceAll(strings.Join(typed, " "), `\`, "/")))
}

func holdsAll(name string, words []string) bool {
	return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(name, word) })
}

// searchable is what a source lists. For a package, that is itself and then the files that it has installed.
func searchable(s *catalog.Source, card *install.Card) ([]db.Entry, error) {
	if s.Package == nil {
		return s.Entries(), nil
	}
	entries := []db.Entry{{Path: cmp.Or(s.Package.Target, s.Package.ID), Content: s.Package.File.Content, Tags: s.Package.Tags, Problem: s.Err}}
	_, err := card.Scan(s.ID, func(row *install.Row) {
		if row.Claimed && !row.Folder && row.Path != s.Package.Target {
			entry := db.Entry{Path: row.Path, Tags: s.Package.Tags}
			entry.Content.Size = row.Installed.Size
			entries = append(entries, entry)
		}
	})
	return entries, err
}

// terms begins a tally for each term of a database that holds the words, in any of its names.
func (s search) terms(d *catalog.Database) (tallies []*tally, byName map[string]*tally) {
	words := strings.Fields(db.NormalTerm(strings.Join(s.words, " ")))
	byName = map[string]*tally{}
	for _, term := range Terms(d) {
		if len(words) > 0 && holdsAll(strings.Join(append([]string{term.Term}, term.Aliases...), " "), words) {
			t := &tally{Match: event.Match{DB: d.ID, Term: term.Term, Aliases: append([]string(nil), term.Aliases...), Files: term.Files, Size: term.Bytes}}
			tallies, byName[term.Term] = append(tallies, t), t
		}
	}
	return tallies, byName
}

func (s search) count(byName map[string]*tally, source *catalog.Source, e db.Entry) {
	var counted []*tally
	for _, tag := range e.Tags {
		names := s.names(source.Database, tag)
		if len(names) == 0 || byName[names[0]] == nil || slices.Contains(counted, byName[names[0]]) {
			continue
		}
		t, file := byName[names[0]], s.match(source, e)
		counted = append(counted, t)
		if file.Installed {
			t.installed++
		}
		t.leaving = t.leaving || file.leaving
		if !file.settled {
			t.others = cmp.Or(t.others, file.Status)
			t.mixed = t.mixed || t.others != file.Status
		}
	}
}

func (t *tally) conclude() event.Match {
	t.Installed = t.Files > 0 && t.installed == t.Files
	switch {
	case t.Files == 0:
		t.Status = "selects nothing"
	case t.Installed && (t.mixed || !t.leaving):
		t.Status = installed
	case t.mixed:
		t.Status = fmt.Sprintf("%d installed; some of the rest: %s", t.installed, t.others)
	case t.installed == 0 || t.Installed:
		t.Status = t.others
	default:
		t.Status = fmt.Sprintf("%d installed; the rest: %s", t.installed, t.others)
	}
	return t.Match
}

// A fileMatch is a file that was found.
type fileMatch struct {
	event.Match
	settled bool // it is installed, and the next run leaves it as it is
	leaving bool // it is installed, and no longer wanted
}

func (s search) match(source *catalog.Source, e db.Entry) fileMatch {
	m := fileMatch{Match: event.Match{DB: source.ID.Database, Path: e.Path, Files: 1, Size: e.Content.Size}}
	claim, a := s.claim(source, e), s.actions[relpath.Key(plan.MeantPath(&e))]
	switch {
	case !claim.Kept && a != nil && a.Entry == nil && a.Seen != nil:
		m.Installed, m.leaving, m.Status = true, true, "still installed, but "+claim.Verdict
	case !claim.Kept:
		m.Status = claim.Verdict
	case source.HeldBack:
		m.Status = "left alone: " + plan.ReasonHeld.String()
	case source.Condition == catalog.Deferred:
		m.Status = "the next update fetches its package"
	case a == nil:
		m.Installed, m.settled, m.Status = true, true, installed
	case a.Particulars().Err != nil:
		m.Status = "cannot be installed: " + a.Particulars().Err.Error()
	case a.Kind == plan.Install && a.Seen == nil:
		m.Status = "the next update adds it"
	case a.Kind == plan.Install:
		m.Installed, m.Status = true, "installed; the next update replaces it"
	default:
		m.Installed, m.Status = a.Seen != nil, "left alone: "+a.Reason.String()
	}
	return m
}
