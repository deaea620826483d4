// Package choice changes a filter one term at a time, and says what each version of it would keep.
// It works on groups of files with equal tags, so that an answer takes no time even on the board.
package choice

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"downloader/db"
)

// An Amount is a number of files and their size.
type Amount struct {
	Files int
	Bytes int64
}

func (a *Amount) add(other Amount) { a.Files, a.Bytes = a.Files+other.Files, a.Bytes+other.Bytes }

// A Group is the files of one database that have the same tags.
type Group struct {
	Tags  []db.Tag
	Terms [][]string // the names of each tag, sorted
	Amount
}

// A Database is what one offers.
type Database struct {
	ID     string
	Own    *string // the filter in its section
	Rules  func(own, global *string) (*db.Filter, error)
	Groups []Group
}

// A Term is a tag under all its names, with what it selects and how much of that the filter keeps.
type Term struct {
	Names       []string
	Total, Kept Amount
}

// A Line is one filter line of the INI while it is being changed.
type Line struct {
	Section string  // a database's ID, or "" for the global line
	Terms   []*Term // largest first

	global    *string
	databases []Database
	members   []member
	saved     version
	current   version
}

// A member is a group under a Line.
type member struct {
	*Group
	database int
	terms    []*Term
}

// A version is the words of a line, and the term that keeps each member out.
type version struct {
	words   []string
	kept    []bool
	blocker []string
}

// Lines returns the filter lines that have a say: the global one, and those of single databases.
func Lines(global *string, databases []Database) (lines []*Line, err error) {
	followers := slices.DeleteFunc(slices.Clone(databases), func(d Database) bool {
		return d.Own != nil && !strings.Contains(strings.ToLower(*d.Own), "[mister]")
	})
	if len(followers) > 0 {
		lines = append(lines, &Line{databases: followers})
	}
	for _, d := range databases {
		if d.Own != nil {
			lines = append(lines, &Line{Section: d.ID, databases: []Database{d}})
		}
	}
	for _, l := range lines {
		l.global = global
		l.gatherTerms()
		written := global
		if l.Section != "" {
			written = l.databases[0].Own
		}
		if l.saved, err = l.judge(written); err != nil {
			return nil, err
		}
		l.adopt(l.saved)
	}
	return lines, nil
}

func (l *Line) gatherTerms() {
	byName := map[string]*Term{}
	for i, d := range l.databases {
		for g := range d.Groups {
			m := member{Group: &d.Groups[g], database: i}
			for _, names := range m.Terms {
				if byName[names[0]] == nil {
					byName[names[0]] = &Term{Names: names}
				}
				if term := byName[names[0]]; !slices.Contains(m.terms, term) {
					term.Total.add(m.Amount)
					m.terms = append(m.terms, term)
				}
			}
			l.members = append(l.members, m)
		}
	}
	l.Terms = slices.SortedFunc(maps.Values(byName), func(a, b *Term) int {
		return cmp.Or(cmp.Compare(b.Total.Bytes, a.Total.Bytes), strings.Compare(a.Names[0], b.Names[0]))
	})
}

func (l *Line) judge(written *string) (v version, err error) {
	if written != nil {
		v.words = strings.Fields(*written)
	}
	rules := make([]*db.Filter, len(l.databases))
	for i, d := range l.databases {
		if l.Section == "" {
			rules[i], err = d.Rules(d.Own, written)
		} else {
			rules[i], err = d.Rules(written, l.global)
		}
		if err != nil {
			return v, err
		}
	}
	v.kept, v.blocker = make([]bool, len(l.members)), make([]string, len(l.members))
	for i, m := range l.members {
		v.kept[i], v.blocker[i] = rules[m.database].Judge(m.Tags)
	}
	return v, nil
}

func (l *Line) adopt(v version) {
	l.current = v
	for _, term := range l.Terms {
		term.Kept = Amount{}
	}
	for i, m := range l.members {
		for _, term := range m.terms {
			if v.kept[i] {
				term.Kept.add(m.Amount)
			}
		}
	}
}

// text is a line with these words. A global one with none is left out, or it would override the databases' defaults.
func (l *Line) text(words []string) *string {
	switch {
	case len(words) > 0:
		return new(strings.Join(words, " "))
	case l.Section != "":
		return new("all")
	}
	return nil
}

// Text is the line's value now, or nil if there should be no such line.
func (l *Line) Text() *string { return l.text(l.current.words) }

// Changed reports whether there is anything to save.
func (l *Line) Changed() bool { return !slices.Equal(l.current.words, l.saved.words) }

// Revert drops the changes.
func (l *Line) Revert() { l.adopt(l.saved) }

// Total is what the line keeps now.
func (l *Line) Total() Amount {
	total, _ := l.compare(version{kept: make([]bool, len(l.members))}, l.current)
	return total
}

// Difference is what the line keeps now and did not before, and the reverse.
func (l *Line) Difference() (gained, lost Amount) { return l.compare(l.saved, l.current) }

func (l *Line) compare(before, after version) (gained, lost Amount) {
	for i, m := range l.members {
		if after.kept[i] && !before.kept[i] {
			gained.add(m.Amount)
		} else if before.kept[i] && !after.kept[i] {
			lost.add(m.Amount)
		}
	}
	return gained, lost
}

// Switch turns a term off if any of its files are kept, and else on. The error says why it cannot.
func (l *Line) Switch(term *Term) error {
	without := func(mark string) []string {
		return slices.DeleteFunc(slices.Clone(l.current.words), func(word string) bool {
			name, marked := strings.CutPrefix(word, mark)
			return marked && slices.Contains(term.Names, db.NormalTerm(name)) || word == "!all"
		})
	}
	if term.Kept.Files > 0 {
		unnamed := without("")
		dropped := len(unnamed) < len(l.current.words) && l.try(unnamed, false)
		if !dropped && !l.try(append(slices.Clone(l.current.words), "!"+term.Names[0]), false) {
			return fmt.Errorf("%s cannot be written in a filter", term.Names[0])
		}
		return nil
	}
	if slices.Equal(l.current.words, []string{"!all"}) {
		l.try([]string{term.Names[0]}, true)
		return nil
	}
	// Naming a term where the filter names none would turn everything else off, which try refuses.
	freed := without("!")
	if len(freed) < len(l.current.words) {
		l.unblock(freed)
	}
	if term.Kept != term.Total {
		l.try(append(freed, term.Names[0]), true)
	}
	return l.obstacle(term)
}

// unblock takes the words that are left without a term's exclusion.
func (l *Line) unblock(words []string) {
	if slices.Equal(words, l.saved.words) {
		l.Revert()
		return
	}
	v, err := l.judge(l.text(words))
	if err != nil {
		return
	}
	// With no line left the databases' defaults return, and they may keep less than the line did.
	if _, lost := l.compare(l.current, v); len(words) > 0 || lost.Files == 0 || !l.try([]string{"all"}, true) {
		l.adopt(v)
	}
}

// try takes new words if they only gain files, or only lose some.
func (l *Line) try(words []string, gain bool) bool {
	v, err := l.judge(l.text(words))
	if err != nil {
		return false
	}
	wanted, unwanted := l.compare(l.current, v)
	if !gain {
		wanted, unwanted = unwanted, wanted
	}
	// A first global line takes the place of the databases' defaults, so it may move files either way.
	replacesDefaults := !gain && l.Text() == nil
	if wanted.Files == 0 || unwanted.Files > 0 && !replacesDefaults {
		return false
	}
	l.adopt(v)
	return true
}

func (l *Line) obstacle(term *Term) error {
	for i, m := range l.members {
		if term.Kept.Files == 0 && slices.Contains(m.terms, term) {
			return fmt.Errorf("%s keeps it out", cmp.Or(l.current.blocker[i], "another filter line"))
		}
	}
	return nil
}
