package catalog

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"downloader/db"
	"downloader/engine/internal/notify"
	"downloader/internal/names/text"
)

// LearnTerms notes, for each database that was read, what the user's filter and exclude come to in it.
// It then marks as Misfiltered those whose filter asks for a term that no database has, which is likely a typo.
func (r Reader) LearnTerms(c *Catalog) {
	for _, d := range c.Databases {
		d.terms = db.UserTerms(d.Filter, r.Config.Filter)
		if d.Condition != Read {
			continue
		}
		var known []string
		if len(d.terms) > 0 {
			vocabulary := d.vocabulary()
			known = slices.DeleteFunc(slices.Clone(d.terms), func(term string) bool { return !vocabulary[term] })
		}
		d.Reading.Known = known
		d.Reading.Unmatched = d.unmatchedGlobs()
		d.Reading.LetIn = d.termsLetIn()
	}
	for _, d := range c.Databases {
		d.Misfiltered = !r.TrustFilters && d.Condition == Read && slices.ContainsFunc(strings.Fields(d.Rules.Text), func(word string) bool {
			// A word such as !cheats keeps its ! and matches no term. Misspelt, it only lets more in, and so removes nothing.
			term := db.NormalTerm(word)
			return slices.Contains(d.terms, term) && !c.knows(term)
		})
	}
}

// vocabulary is the names of all the tags in a database that was read.
func (d *Database) vocabulary() map[string]bool {
	words := map[string]bool{}
	for name := range d.Parsed.Dictionary {
		words[name] = true
	}
	learn := func(tags []db.Tag) {
		for _, tag := range tags {
			if tag.Name != "" {
				words[tag.Name] = true
			}
		}
	}
	for _, s := range d.Sources {
		switch {
		case s.Package != nil:
			learn(s.Package.Tags)
		case s.Fresh():
			for i := range s.Entries() {
				learn(s.Listing.Entries[i].Tags)
			}
		default: // This archive was not read, as neither it nor the filter has changed. So the last run's terms still apply.
			for _, term := range d.Reading.Known {
				words[term] = true
			}
		}
	}
	return words
}

func (c *Catalog) knows(term string) bool {
	return slices.ContainsFunc(c.Databases, func(d *Database) bool { return !d.LeftINI && slices.Contains(d.Reading.Known, term) })
}

// termsLetIn lists the negative terms of the publisher's default that the user's filter has
// dropped, and so lets files in. It leaves out one that the user has asked for by name.
func (d *Database) termsLetIn() (terms []string) {
	byDefault, err := d.Parsed.Filter(nil, nil)
	if err != nil {
		return nil
	}
	for word := range strings.FieldsSeq(byDefault.Text) {
		term, negative := strings.CutPrefix(word, "!")
		if !negative || term == "all" || slices.Contains(d.terms, db.NormalTerm(term)) || slices.Contains(strings.Fields(d.Rules.Text), word) {
			continue
		}
		if without, err := d.Parsed.Filter(&word, nil); err == nil && (slices.Contains(d.wasLetIn, word) || d.keepsMoreThan(without)) {
			terms = append(terms, word)
		}
	}
	return terms
}

// keepsMoreThan reports whether a file or package is kept that another filter would leave out.
func (d *Database) keepsMoreThan(other *db.Filter) bool {
	for e := range d.listed {
		if kept, _ := other.Judge(e.Tags); !kept && !e.Folder && d.Judge(e).Kept {
			return true
		}
	}
	return false
}

// listed yields all that is known of what a database offers: its packages, and the entries that were read.
func (d *Database) listed(yield func(*db.Entry) bool) {
	for _, s := range d.Sources {
		if s.Package != nil && !yield(s.AsEntry()) {
			return
		}
		if s.Package != nil && s.Package.Install != db.Unpacked {
			continue
		}
		for i := range s.Entries() {
			if !yield(&s.Listing.Entries[i]) {
				return
			}
		}
	}
}

// warnOfFilters names what would otherwise pass in silence: a filter that leaves nothing or lets
// more in than the publisher would, and a term or glob that no database knows.
func (c *Catalog) warnOfFilters(emit notify.Sink) {
	var asked []string
	for _, d := range c.Selected() {
		asked = append(asked, d.terms...)
		if d.Condition == Read && d.filteredToNothing() {
			emit.Warnf("filter_empty", "%s nothing of %s", d.whatLeaves(), d.ID)
		}
		d.warnOfLetIn(emit)
	}
	if slices.ContainsFunc(c.Databases, func(d *Database) bool { return !d.LeftINI && (d.Doubtful() || d.Condition == Stale) }) {
		return // A database that was not read in full may have the term.
	}
	slices.Sort(asked)
	for _, term := range slices.DeleteFunc(slices.Compact(asked), c.knows) {
		emit.Warnf("filter_unknown_term", "no database knows the filter term %q%s", term, c.suggest(term))
	}
	c.warnOfGlobs(emit)
}

// warnOfLetIn speaks only once, as the user may want those files.
func (d *Database) warnOfLetIn(emit notify.Sink) {
	news := slices.DeleteFunc(slices.Clone(d.Reading.LetIn), func(word string) bool { return slices.Contains(d.wasLetIn, word) })
	if words := strings.Join(news, " "); words != "" {
		emit.Warnf("filter_lets_in", "your filter replaces the default of %s, and so lets in files that its publisher leaves out with %s; to keep them out, add %s to the filter", d.ID, words, words)
	}
}

// whatLeaves names the settings that narrow a database, as in `the filter "nes" leaves`.
func (d *Database) whatLeaves() string {
	switch {
	case len(d.excludes) == 0:
		return fmt.Sprintf("the filter %q leaves", d.Rules.Text)
	case d.Rules.Text == "":
		return "exclude leaves"
	}
	return fmt.Sprintf("the filter %q and exclude leave", d.Rules.Text)
}

func (c *Catalog) suggest(term string) string {
	var words []string
	for _, d := range c.Databases {
		if d.Condition == Read {
			words = slices.AppendSeq(words, maps.Keys(d.vocabulary()))
		}
	}
	return cmp.Or(text.Suggest(term, words), "; the tags command lists the terms")
}

func (d *Database) filteredToNothing() bool {
	hadFiles := false
	for _, s := range d.Sources {
		if !s.Fresh() || s.Package != nil && s.Condition != Gone {
			return false
		}
		for i := range s.Entries() {
			if e := &s.Listing.Entries[i]; !e.Folder {
				if s.Keeps(e) {
					return false
				}
				hadFiles = true
			}
		}
	}
	return hadFiles
}
