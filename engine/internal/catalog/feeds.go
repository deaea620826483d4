package catalog

import (
	"context"
	"errors"
	"maps"
	"net/url"
	"slices"
	"time"

	"downloader/config"
	"downloader/db"
	"downloader/engine/internal/feed"
	"downloader/engine/internal/packages"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/content"
	"downloader/internal/disk"
)

// IsFeed reports whether the section follows a feed rather than a database.
func (d *Database) IsFeed() bool { return d.Type != "" }

// readFeed judges in every run, since what a feed comes to depends on the drive as well as on the server.
func (r Reader) readFeed(ctx context.Context, card *install.Card, d *Database, location *url.URL, ifChanged bool) error {
	if err := r.askFeed(ctx, d, location); err != nil {
		return err
	}
	installed, err := r.installedBy(card, d)
	if err != nil {
		return err
	}
	listing, err := d.Answer.Judge(feed.Card{
		Root: r.Config.BasePath, IsMirror: r.Mode == Mirroring,
		Installed: installed, Records: d.Reading.Checked, Shelved: d.Reading.Shelved,
		EachForeign: func(visit func(path string)) error { return eachOfOthers(card, d.ID, visit) },
	})
	if err != nil {
		return err
	}
	d.Reading.Shelved, d.Reading.Feed = listing.Shelved, d.Answer.Memo
	sum, timestamp := listing.Sum(), d.Reading.Timestamp
	if sum != d.Reading.Hash {
		timestamp = time.Now().Unix()
	} else if ifChanged {
		return nil
	}
	parsed, err := listing.Database(r.originOf(d, location, d.Answer.Reach), timestamp)
	if err != nil {
		return err
	}
	for _, pkg := range parsed.Packages {
		if d.Type == "file" && disk.SameFile(d.URL, card.Path(install.Location{Path: packages.Home(pkg)})) { // Uninstalling it would take the user's own.
			pkg.Problem = errors.New("it would be installed onto itself; keep the file outside the base path, or choose another folder")
		}
	}
	rules, err := parsed.Filter(d.Filter, r.Config.Filter)
	if err == nil {
		d.accept(parsed, rules, fetch.Reply{Reach: d.Answer.Reach}, sum)
	}
	return err
}

// askFeed asks once in a run, as GitHub counts the requests. A slow feed is late once, not once for each of its requests.
func (r Reader) askFeed(ctx context.Context, d *Database, location *url.URL) error {
	if d.Answer != nil {
		return nil
	}
	asker := feed.Asker{
		Client: r.Client, Section: d.Database, Location: location, Last: d.Reading.Feed,
		Afresh: r.Config.FileChecking == config.VerifyIntegrity, Scratch: r.Scratch(),
	}
	got := r.Latecomers.await(ctx, d.topic("feed"), func(ctx context.Context) (a answer) {
		a.feed, a.err = asker.Ask(ctx)
		return a
	})
	if got.err == nil {
		d.Answer = got.feed
	}
	return got.err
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
	if pkg := s.Package; pkg.Offer != nil && pkg.File.URL != "" && id.MD5 != (content.Sum{}) {
		pkg.File.Content = id
		s.Database.Reading.Checked[pkg.ID] = feed.RecordOf(pkg, packages.Home(pkg), id)
	}
}
