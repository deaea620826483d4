// Package known is the list of well-known databases, which can be added by name.
package known

import (
	_ "embed"
	"slices"
	"strings"
	"sync"
)

//go:embed known.tsv
var table string

// A Database is one entry. Several may share an ID, and are then variants of which a card has one.
type Database struct {
	Category, ID, Title, Sentence, URL string
}

// All is the list by category, the most used first.
var All = sync.OnceValue(func() (all []Database) {
	for line := range strings.Lines(table) {
		if cells := strings.Split(strings.TrimRight(line, "\r\n"), "\t"); line[0] != '#' {
			all = append(all, Database{cells[0], cells[1], cells[2], cells[3], cells[4]})
		}
	}
	return all
})

// Where lists those that qualify.
func Where(qualifies func(Database) bool) []Database {
	return slices.DeleteFunc(slices.Clone(All()), func(d Database) bool { return !qualifies(d) })
}

// Named lists the one with a title, or the variants with an ID, in any case.
func Named(name string) []Database {
	name = strings.Join(strings.Fields(name), " ")
	return Where(func(d Database) bool { return strings.EqualFold(d.ID, name) || strings.EqualFold(d.Title, name) })
}

// Has reports whether a URL is that of a variant of an ID.
func Has(id, url string) bool {
	return slices.ContainsFunc(Named(id), func(d Database) bool { return d.URL == url })
}

// Name is the shortest way to ask for it: its ID, unless it shares that.
func (d Database) Name() string {
	if len(Named(d.ID)) > 1 {
		return d.Title
	}
	return d.ID
}

// Text is all that a search should look through.
func (d Database) Text() string {
	return strings.Join([]string{d.ID, d.Title, d.Sentence, d.Category}, " ")
}
