package db

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"downloader/internal/names/text"
)

const (
	inherit   = "[mister]"
	essential = "essential"
	// startsUpdate is a tag that no database or filter can spell, as a dash is dropped from theirs.
	startsUpdate = "starts-an-update"
)

// A Tag is a normalised name or, if that is empty, a number from the dictionary.
type Tag struct {
	Name   string
	Number int64
}

// NormalTerm is a tag or term without its case, dashes and underscores.
func NormalTerm(s string) string {
	return strings.Map(func(r rune) rune {
		if r == '-' || r == '_' {
			return -1
		}
		return unicode.ToLower(r)
	}, s)
}

// A Filter decides which entries of one database are wanted.
type Filter struct {
	Text string // the filter in force, with [mister] expanded

	positive, negative []term
	keepsNothing       bool
}

type term struct {
	written, name string
	number        optional[int64]
}

func (t term) matches(tags []Tag) bool {
	return slices.ContainsFunc(tags, func(tag Tag) bool {
		return tag.Name == t.name || tag.Name == "" && t.number.set && tag.Number == t.number.value
	})
}

// Filter picks the filter that applies to d from its section's, its own default and the global one.
func (d *Database) Filter(section, global *string) (*Filter, error) {
	chosen := global
	if section != nil {
		chosen = section
	} else if d.defaultFilter != nil && (global == nil || strings.Contains(strings.ToLower(*d.defaultFilter), inherit)) {
		chosen = d.defaultFilter
	}
	words := expand(chosen, global)
	f := &Filter{Text: strings.Join(words, " ")}
	if err := f.addTerms(words, d); err != nil {
		return nil, fmt.Errorf("the filter %q is invalid: %w", text.Shorten(f.Text), err)
	}
	return f, nil
}

func expand(filter, global *string) []string {
	if filter == nil {
		return nil
	}
	inherited := ""
	if global != nil && global != filter {
		inherited = strings.ReplaceAll(strings.ToLower(*global), inherit, "")
	}
	return strings.Fields(strings.ReplaceAll(strings.ToLower(*filter), inherit, inherited))
}

func (f *Filter) addTerms(words []string, d *Database) error {
	newTerm := func(written, name string) term {
		number, known := d.Dictionary[name]
		return term{written, name, optional[int64]{number, known}}
	}
	all := false
	for _, word := range words {
		bare, negated := strings.CutPrefix(word, "!")
		switch name := NormalTerm(bare); {
		case name == "" || strings.ContainsFunc(name, notInTerm):
			return fmt.Errorf("%q is not a term; use letters, digits and -_. with an optional ! in front, and spaces between terms", text.Shorten(word))
		case name == "none":
			return fmt.Errorf("%q is not a term; write !all to keep nothing", word)
		case name == "all" && negated && len(words) > 1:
			return fmt.Errorf("%q must stand alone", word)
		case name == "all":
			all, f.keepsNothing = true, negated
		case negated:
			f.negative = append(f.negative, newTerm(word, name))
		default:
			f.positive = append(f.positive, newTerm(word, name))
		}
	}
	if all {
		f.positive = nil
	} else if len(f.positive) > 0 {
		f.positive = append(f.positive, newTerm(essential, essential)) // If negated too, that wins in Judge.
	}
	return nil
}

func notInTerm(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '.' }

// Judge reports whether an entry with these tags is kept, and the term that decides, if one does.
func (f *Filter) Judge(tags []Tag) (keep bool, decidingTerm string) {
	if f.keepsNothing {
		return false, "!all"
	}
	for _, t := range f.negative {
		if t.matches(tags) {
			return false, t.written
		}
	}
	for _, t := range f.positive {
		if t.matches(tags) {
			return true, t.written
		}
	}
	if len(f.positive) > 0 && slices.Contains(tags, Tag{Name: startsUpdate}) {
		return f.Judge([]Tag{{Name: essential}})
	}
	return len(f.positive) == 0, ""
}

// JudgedTags are those by which a filter judges an entry. A script that starts an update has one
// more, which every positive filter keeps: a gamepad has no other way to start one.
func JudgedTags(e *Entry) []Tag {
	if strings.EqualFold(e.Path, "Scripts/update.sh") || strings.EqualFold(e.Path, "Scripts/update_all.sh") {
		return append(slices.Clip(e.Tags), Tag{Name: startsUpdate})
	}
	return e.Tags
}

// Identity changes whenever the filter could judge some tags differently.
func (f *Filter) Identity() string { return fmt.Sprint(f.positive, f.negative, f.keepsNothing) }

// UserTerms returns the normalised terms that the user, not a database, wrote for one section.
func UserTerms(section, global *string) []string {
	if section == nil {
		section = global
	}
	var terms []string
	for _, word := range expand(section, global) {
		if name := NormalTerm(strings.TrimPrefix(word, "!")); name != "all" && name != essential {
			terms = append(terms, name)
		}
	}
	return terms
}
