// Package explain puts a catalog and a plan into words, for the commands that only look.
package explain

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"downloader/db"
	"downloader/engine/event"
	"downloader/engine/internal/catalog"
)

// A glossary has the terms of the databases that were read, by tag number.
type glossary map[*catalog.Database]map[int64][]string

// names returns every term that selects a tag, its aliases included.
func (g glossary) names(d *catalog.Database, tag db.Tag) []string {
	dictionary := d.Parsed.Dictionary
	number, numbered := tag.Number, tag.Name == ""
	if !numbered {
		if number, numbered = dictionary[tag.Name]; !numbered {
			return []string{tag.Name}
		}
	}
	if g[d] == nil {
		g[d] = map[int64][]string{}
		for _, name := range slices.Sorted(maps.Keys(dictionary)) {
			g[d][dictionary[name]] = append(g[d][dictionary[name]], name)
		}
	}
	return g[d][number]
}

// verdict says what the filter does with an entry, and by which term or glob.
func (g glossary) verdict(d *catalog.Database, e *db.Entry) string {
	judged := d.Judge(e)
	if judged.Exclude != "" {
		return "dropped by exclude = " + judged.Exclude
	}
	keep, term := judged.Kept, judged.Term
	bare := db.UserTerms(&term, nil)
	if len(bare) == 1 {
		if others := slices.DeleteFunc(slices.Clone(g.names(d, db.Tag{Name: bare[0]})), func(name string) bool { return name == bare[0] }); len(others) > 0 {
			term += " (the same tag as " + strings.Join(others, ", ") + ")"
		}
	}
	switch {
	case term != "" && keep:
		return "kept by the filter term " + term
	case term != "":
		return "dropped by the filter term " + term
	case !keep:
		return fmt.Sprintf("dropped, as it matches no term of the filter %q", d.Rules.Text)
	case d.Rules.Text == "":
		return "kept, as there is no filter"
	}
	return fmt.Sprintf("kept, as no term of the filter %q drops it", d.Rules.Text)
}

// Terms lists those of a database that was read, with what each selects.
func Terms(d *catalog.Database) []*event.Term {
	g := glossary{}
	terms, lastCounted, files := map[string]*event.Term{}, map[string]int{}, 0
	count := func(tags []db.Tag, size int64) {
		files++
		for _, tag := range tags {
			names := g.names(d, tag)
			if len(names) == 0 || lastCounted[names[0]] == files {
				continue
			}
			if terms[names[0]] == nil {
				terms[names[0]] = &event.Term{DB: d.ID, Term: names[0], Aliases: names[1:]}
			}
			term := terms[names[0]]
			term.Files, term.Bytes, lastCounted[names[0]] = term.Files+1, term.Bytes+size, files
		}
	}
	for _, s := range d.Sources {
		if s.Package != nil {
			count(s.Package.Tags, s.Package.File.Content.Size)
		}
		for _, entry := range s.Entries() {
			if !entry.Folder {
				count(entry.Tags, entry.Content.Size)
			}
		}
	}
	for name := range d.Parsed.Dictionary {
		if names := g.names(d, db.Tag{Name: name}); terms[names[0]] == nil {
			terms[names[0]] = &event.Term{DB: d.ID, Term: names[0], Aliases: names[1:]}
		}
	}
	return slices.SortedFunc(maps.Values(terms), func(a, b *event.Term) int { return strings.Compare(a.Term, b.Term) })
}
