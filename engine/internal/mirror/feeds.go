package mirror

import (
	"context"
	"slices"

	"downloader/engine/internal/catalog"
	"downloader/engine/internal/feed"
	"downloader/engine/internal/origin"
	"downloader/engine/internal/packages"
	"downloader/install"
	"downloader/internal/content"
	"downloader/internal/disk"
	"downloader/internal/disk/atomicfile"
)

// Offers lists the packages of feeds that the mirror lacks. An object is named by its MD5,
// so these have no name until they are fetched.
func Offers(from *catalog.Catalog, card *install.Card) []*catalog.Source {
	return from.SelectedSources(func(s *catalog.Source) bool {
		pkg := s.Package
		return pkg != nil && pkg.Offer != nil && pkg.Problem == nil && pkg.File.URL != "" && s.Database.Shelf().Keeps(pkg) &&
			(pkg.Unhashed() || !disk.Exists(card.Path(install.Location{Path: origin.ObjectPath(pkg.File.Content.MD5)})))
	})
}

// FetchOffers checks each offer as a sync would, and stores it as an object, which the sync of objects then adopts.
func FetchOffers(ctx context.Context, from *catalog.Catalog, opener packages.Opener) {
	const atOnce = 4 // Each takes its room twice until it is closed.
	for sources := range slices.Chunk(Offers(from, opener.Card), atOnce) {
		requests := make([]packages.Request, len(sources))
		for i, s := range sources {
			requests[i] = packages.Request{Source: s.ID, Descriptor: s.Package, Database: s.Database.Parsed, Origin: s.Database.Origin}
		}
		opened, failures := opener.OpenAll(ctx, requests)
		for i, s := range sources {
			s.Package.Problem = failures[i]
			if failures[i] != nil {
				continue
			}
			id := opened[i].Content()
			object := opener.Card.Path(install.Location{Path: origin.ObjectPath(id.MD5)})
			if s.Package.Problem = atomicfile.Write(ctx, object, opened[i].CopyTo); s.Package.Problem == nil {
				s.Learn(id)
			}
			opened[i].Close(false)
		}
	}
}

// body is the database as the mirror has it. That of a feed is an ordinary one, with the hashes that the feed lacked.
func (c *databaseCopy) body() []byte {
	if !c.IsFeed() {
		return c.Body
	}
	return feed.Copy(c.ID, c.Reading.Timestamp, c.packages,
		func(sum content.Sum) string { return "../" + origin.ObjectPath(sum) })
}
