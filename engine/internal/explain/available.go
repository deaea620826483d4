package explain

import (
	"strings"

	"downloader/config"
	"downloader/engine/event"
	"downloader/engine/internal/catalog"
	"downloader/internal/names/known"
	"downloader/internal/names/relpath"
)

// Known lists the well-known databases that hold every word.
func Known(words []string, c *config.Config) (found []event.Available) {
	wanted := searchWords(words)
	for _, d := range known.All() {
		if !holdsAll(relpath.Key(d.Text()), wanted) {
			continue
		}
		section, isSetUp := c.Database(d.ID)
		isOtherVariant := d.Name() != d.ID && section.URL != d.URL
		found = append(found, event.Available{
			Add: d.Name(), DB: strings.ToLower(d.ID), Title: d.Title, Category: d.Category, Description: d.Sentence, URL: d.URL, SetUp: isSetUp && !isOtherVariant,
		})
	}
	return found
}

// Plugins lists those of the Edgeless mirrors whose name, author or category holds every word. root is the drive's.
func Plugins(words []string, databases *catalog.Catalog, root string) (found []event.Available) {
	wanted := searchWords(words)
	for _, d := range databases.Selected() {
		if d.Answer == nil {
			continue
		}
		for _, p := range d.Answer.Plugins(root) {
			if holdsAll(relpath.Key(p.Name+" "+p.Author+" "+p.Category), wanted) {
				found = append(found, event.Available{
					Add: p.Name, DB: d.ID, Title: p.Name + " " + p.Version, Category: p.Category, Size: p.Size, SetUp: p.Followed,
					Description: "A plugin by " + p.Author + ", in " + p.Category + ".",
				})
			}
		}
	}
	return found
}
