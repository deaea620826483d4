package engine

import (
	"cmp"
	"maps"
	"slices"

	"downloader/db"
	"downloader/internal/text"
)

// checkFilters warns of the two mistakes that would otherwise pass in silence:
// a term that no database knows, and a filter that leaves nothing.
func (r *run) checkFilters() {
	var asked []string
	known, vocabulary, allAnswered := map[string]bool{}, map[string]bool{}, true
	for _, d := range r.databases[:len(r.Config.Databases)] {
		terms := db.UserTerms(d.Filter, r.Config.Filter)
		if d.parsed != nil {
			d.learnTerms(terms, vocabulary)
			if d.leftEmpty() {
				r.warnf("filter_empty", "the filter %q leaves nothing of %s", d.filter.Text, d.ID)
			}
		}
		for _, term := range d.memo.Known {
			known[term] = true
		}
		if d.selected {
			asked = append(asked, terms...)
		}
		allAnswered = allAnswered && !d.doubtful() && (d.selected || d.settled)
	}
	slices.Sort(asked)
	for _, term := range slices.Compact(asked) {
		if allAnswered && !known[term] {
			hint := cmp.Or(text.Suggest(term, slices.Collect(maps.Keys(vocabulary))), "; the tags command lists the terms")
			r.warnf("filter_unknown_term", "no database knows the filter term %q%s", term, hint)
		}
	}
}

// learnTerms remembers which of the user's terms d has a tag for, and adds all its tags to vocabulary.
func (d *database) learnTerms(terms []string, vocabulary map[string]bool) {
	own := map[string]bool{}
	for name := range d.parsed.Dictionary {
		own[name] = true
	}
	learn := func(tags []db.Tag) {
		for _, tag := range tags {
			if tag.Name != "" {
				own[tag.Name] = true
			}
		}
	}
	for _, s := range d.sources {
		if s.pkg != nil {
			learn(s.pkg.Tags)
			continue
		}
		if s.listing == nil { // It stands, so the filter is the same, and so is what it knew.
			for _, term := range d.memo.Known {
				own[term] = true
			}
			continue
		}
		for i := range s.listing.Entries {
			learn(s.listing.Entries[i].Tags)
		}
	}
	maps.Copy(vocabulary, own)
	d.memo.Known = slices.DeleteFunc(slices.Clone(terms), func(term string) bool { return !own[term] })
}

func (d *database) leftEmpty() bool {
	hadFiles := false
	for _, s := range d.sources {
		if s.listing == nil || s.pkg != nil && s.listing != nothing {
			return false
		}
		for i := range s.listing.Entries {
			if e := &s.listing.Entries[i]; !e.Folder {
				if keep, _ := d.filter.Judge(e.Tags); keep {
					return false
				}
				hadFiles = true
			}
		}
	}
	return hadFiles
}
