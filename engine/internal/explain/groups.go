package explain

import (
	"encoding/binary"

	"downloader/db"
	"downloader/engine/internal/catalog"
	"downloader/internal/choice"
)

// Offer groups the files of a database that was read by their tags. It leaves out what exclude does.
func Offer(d *catalog.Database) choice.Database {
	offer := choice.Database{ID: d.ID, Own: d.Filter, Rules: d.Parsed.Filter}
	words, byTags := glossary{}, map[string]int{}
	var key []byte
	count := func(e *db.Entry, size int64) {
		if e.Folder || d.Judge(e).Exclude != "" {
			return
		}
		tags := db.JudgedTags(e)
		key = key[:0]
		for _, tag := range tags {
			key = binary.AppendVarint(append(append(key, tag.Name...), 0), tag.Number)
		}
		at, known := byTags[string(key)]
		if !known {
			at, byTags[string(key)] = len(offer.Groups), len(offer.Groups)
			offer.Groups = append(offer.Groups, choice.Group{Tags: tags, Terms: words.termsOf(d, e.Tags)})
		}
		offer.Groups[at].Files++
		offer.Groups[at].Bytes += size
	}
	for _, s := range d.Sources {
		if s.Package != nil {
			count(s.AsEntry(), s.Package.File.Content.Size)
		}
		for i := range s.Entries() {
			count(&s.Listing.Entries[i], s.Listing.Entries[i].Content.Size)
		}
	}
	return offer
}

func (g glossary) termsOf(d *catalog.Database, tags []db.Tag) (terms [][]string) {
	for _, tag := range tags {
		if names := g.names(d, tag); len(names) > 0 {
			terms = append(terms, names)
		}
	}
	return terms
}
