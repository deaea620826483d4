package catalog

import (
	"context"
	"maps"
	"net/url"
	"slices"
	"time"

	"downloader/db"
	"downloader/engine/internal/feed"
	"downloader/engine/internal/origin"
	"downloader/engine/internal/packages"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/address"
	"downloader/internal/content"
)

// IsFeed reports whether the section follows a feed rather than a database.
func (d *Database) IsFeed() bool { return d.Type != "" }

// readFeed asks in every run, since what a feed comes to depends on the drive as well as on the server.
func (r Reader) readFeed(ctx context.Context, card *install.Card, d *Database, location *url.URL, ifChanged bool) error {
	got := r.rehearseFeed(ctx, d, location)
	if got.err != nil {
		return got.err
	}
	reply := got.reply
	listing, err := r.askFeed(ctx, card, d, location, func(ctx context.Context, url string) ([]byte, error) {
		if part, kept := got.parts[url]; kept {
			return part, nil
		}
		return r.askPart(ctx, url, &reply)
	})
	if err != nil {
		return err
	}
	d.Reading.Shelved = listing.Shelved
	sum, timestamp := listing.Sum(), d.Reading.Timestamp
	if sum != d.Reading.Hash {
		timestamp = time.Now().Unix()
	} else if ifChanged {
		return nil
	}
	location.User = nil
	parsed, err := listing.Database(db.Origin{ID: d.ID, URL: location, Reach: reply.Reach, Reserved: reservedPaths(r.Config)}, timestamp)
	if err != nil {
		return err
	}
	rules, err := parsed.Filter(d.Filter, r.Config.Filter)
	if err == nil {
		d.accept(parsed, rules, reply, sum)
	}
	return err
}

// rehearseFeed makes a feed's requests as for an empty drive, and keeps the answers. So they can go on while a pass
// changes the drive, and a slow feed is late once, not once for each request.
func (r Reader) rehearseFeed(ctx context.Context, d *Database, location *url.URL) answer {
	empty := answer{reply: fetch.Reply{Reach: address.Local}, parts: map[string][]byte{}}
	if r.Latecomers == nil {
		return empty
	}
	section, location := d.Database, new(*location)
	return r.Latecomers.await(ctx, d.topic("feed"), func(ctx context.Context) answer {
		a := empty
		_, a.err = feed.Read(ctx, section, location, func(ctx context.Context, url string) ([]byte, error) {
			part, err := r.askPart(ctx, url, &a.reply)
			if a.size() < mostKept/2 {
				a.parts[url] = part
			}
			return part, err
		}, feed.Card{IsMirror: true})
		return a
	})
}

// askPart lowers the reach of a feed's reply, as the answer from furthest away decides what the feed may name.
func (r Reader) askPart(ctx context.Context, url string, reply *fetch.Reply) ([]byte, error) {
	part, one, err := r.Client.ReadAll(ctx, origin.AsTyped(url), feed.MaxBytes)
	if err == nil {
		reply.Reach = min(reply.Reach, one.Reach)
	}
	return part, err
}

// holdBackFeeds makes the Edgeless feeds wait for a late one. It may have a newer version of a plugin, but takes none from another feed.
func (c *Catalog) holdBackFeeds() {
	isEdgeless := func(d *Database) bool { return d.Type == "edgeless" }
	if !slices.ContainsFunc(c.Databases, func(d *Database) bool { return isEdgeless(d) && d.IsLate() }) {
		return
	}
	for _, d := range c.Databases {
		if isEdgeless(d) && d.Condition == Read {
			c.scales.refuse(d, ErrLate)
		}
	}
}

func (r Reader) askFeed(ctx context.Context, card *install.Card, d *Database, location *url.URL, get feed.Getter) (*feed.Listing, error) {
	installed, err := r.installedBy(card, d)
	if err != nil {
		return nil, err
	}
	return feed.Read(ctx, d.Database, location, get, feed.Card{
		Root: r.Config.BasePath, IsMirror: r.Mode == Mirroring, Installed: installed, Records: d.Reading.Checked, Shelved: d.Reading.Shelved,
		EachForeign: func(visit func(path string)) error { return eachOfOthers(card, d.ID, visit) },
	})
}

// eachOfOthers visits the paths that all databases but one have installed.
func eachOfOthers(card *install.Card, database string, visit func(path string)) error {
	for _, id := range card.Sources() {
		if id.Database == database {
			continue
		}
		if _, err := card.Scan(id, func(row *install.Row) {
			if row.Claimed && row.Installed.Exists {
				visit(row.Path)
			}
		}); err != nil {
			return err
		}
	}
	return nil
}

// installedBy reads the rows rather than the records, which a kill or a rollback leaves out of date.
// A mirror has rows only for its objects.
func (r Reader) installedBy(card *install.Card, d *Database) (files []feed.File, err error) {
	if r.Mode == Mirroring {
		for _, id := range slices.Sorted(maps.Keys(d.Reading.Checked)) {
			record := d.Reading.Checked[id]
			files = append(files, feed.File{Package: id, Path: record.Path, Content: record.Content()})
		}
		return files, nil
	}
	for _, id := range card.Sources() {
		if id.Database != d.ID || !packages.IsSource(id) {
			continue
		}
		rows, _, err := card.Rows(id)
		if err != nil {
			return nil, err
		}
		for _, row := range rows {
			if row.Installed.Exists && !row.Folder {
				files = append(files, feed.File{Package: Label(id), Path: row.Path, Content: content.ID{MD5: row.Installed.MD5, Size: row.Installed.Size}})
			}
		}
	}
	return files, nil
}

// shelve notes the plugins that the filter is about to take off the drive, which is all that says that they are wanted.
func (d *Database) shelve() {
	for _, s := range d.Sources {
		if s.FilteredOut() && s.Package.Offer != nil && s.Package.IsPlugin() && s.last.Shard != "" && !slices.Contains(d.Reading.Shelved, s.Package.ID) {
			d.Reading.Shelved = append(d.Reading.Shelved, s.Package.ID)
		}
	}
}

// StillShelved is the shelved plugins, less those that the run has brought back.
func (d *Database) StillShelved(state *install.DatabaseState) []string {
	return slices.DeleteFunc(slices.Clone(d.Reading.Shelved), func(id string) bool {
		s := d.source(packages.SourceName(id))
		return s != nil && s.Condition == Read && state.Sources[s.ID.Name].Complete
	})
}

// stillChecked is the records of the packages that a database has now.
func stillChecked(records map[string]feed.Record, parsed *db.Database) map[string]feed.Record {
	kept := map[string]feed.Record{}
	for _, pkg := range parsed.Packages {
		if record, found := records[pkg.ID]; found && pkg.Offer != nil {
			kept[pkg.ID] = record
		}
	}
	return kept
}

// Learn notes the hashes of a feed's package, which has passed its checks.
func (s *Source) Learn(id content.ID) {
	if pkg := s.Package; pkg.Offer != nil && pkg.File.URL != "" {
		pkg.File.Content = id
		s.Database.Reading.Checked[pkg.ID] = feed.RecordOf(pkg, packages.Home(pkg), id)
	}
}
