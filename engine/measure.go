package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path"
	"slices"

	"downloader/config"
	"downloader/db"
	"downloader/engine/event"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/identify"
	"downloader/engine/internal/packages"
	"downloader/install"
	"downloader/internal/names/text"
	"downloader/internal/trust/signing"
)

// measure reads the new candidates as a run would, so that what is added is known to load.
func (p *pass) measure(ctx context.Context, candidates []Candidate, found []identify.Finding) error {
	p.config = new(*p.config)
	var ids []string
	for _, c := range candidates {
		if !c.SetUp {
			p.config.Databases = slices.DeleteFunc(slices.Clone(p.config.Databases), func(d config.Database) bool { return d.ID == c.ID })
			p.config.Databases, ids = append(p.config.Databases, c.Database), append(ids, c.ID)
		}
	}
	if ids == nil {
		return nil
	}
	if err := p.recall(ids); err != nil {
		return err
	}
	indexOf := func(d *catalog.Database) int {
		return slices.IndexFunc(candidates, func(c Candidate) bool { return c.ID == d.ID })
	}
	for _, d := range p.databases.Selected() {
		d.Answer = found[indexOf(d)].Answer
	}
	if err := p.readRecalled(ctx); err != nil {
		return err
	}
	var total int64
	for _, d := range p.databases.Selected() {
		c, f := &candidates[indexOf(d)], found[indexOf(d)]
		if errors.Is(d.Err, signing.ErrOtherKey) {
			return fmt.Errorf("%s cannot be added with that key, as %w; ask its maintainer for the right one", text.Shorten(d.ID), signing.ErrOtherKey)
		}
		if err := cmp.Or(d.Err, checkFeed(d, f)); err != nil {
			return fmt.Errorf("%s cannot be added: %w", text.Shorten(cmp.Or(f.Entry, d.ID)), err)
		}
		c.count(d, f)
		total += c.Bytes
	}
	p.reportMeasured(total)
	return nil
}

// offered lists the packages of a feed that are being added.
func offered(d *catalog.Database, f identify.Finding) []*catalog.Source {
	return slices.DeleteFunc(slices.Clone(d.Sources), func(s *catalog.Source) bool {
		return !d.IsFeed() || s.Package == nil || f.Entry != "" && s.Package.ID != f.Entry
	})
}

// checkFeed refuses what every run would fail. A database has other files, but these are all that the user has asked for.
func checkFeed(d *catalog.Database, f identify.Finding) error {
	sources := offered(d, f)
	for _, s := range sources {
		if s.Condition == catalog.Failed && s.Package.Install == db.OnDrive && d.Type == "file" && s.Package.Problem == nil {
			return fmt.Errorf("%w; to install it anywhere else, say where with --into FOLDER", s.Err)
		}
		if s.Condition == catalog.Failed {
			return s.Err
		}
		for _, member := range f.Members {
			place := path.Join(s.Package.Target, member)
			if err := d.CheckPath(db.Entry{Path: place}); err != nil && !d.Excludes(place) {
				return fmt.Errorf("%w; unpack it into a folder of its own with --into FOLDER", err)
			}
		}
	}
	if d.Unpack && len(sources) > 0 && !slices.ContainsFunc(sources, func(s *catalog.Source) bool { return s.Package.Install == db.Unpacked }) {
		return errors.New("none of its files is a zip, 7z, asar or CRX, so there is nothing to unpack; leave out --unpack")
	}
	return nil
}

func (c *Candidate) count(d *catalog.Database, f identify.Finding) {
	sources := d.Sources
	if c.Place = d.Reading.Folder; d.IsFeed() {
		sources, c.What = offered(d, f), cmp.Or(d.Answer.Source(), c.What)
	}
	for _, s := range sources {
		if s.Package != nil && s.Condition != catalog.Gone && s.Condition != catalog.Failed {
			c.Files, c.Bytes = c.Files+1, c.Bytes+s.Package.File.Content.Size
		}
		for i := range s.Entries() {
			if entry := &s.Listing.Entries[i]; !entry.Folder && entry.Problem == nil && s.Keeps(entry) {
				c.Files, c.Bytes = c.Files+1, c.Bytes+entry.Content.Size
			}
		}
	}
	if d.IsFeed() && len(sources) == 1 {
		c.Place = packages.Home(sources[0].Package)
	}
	if c.Files > 0 && f.Members != nil {
		c.Files, c.Bytes = len(f.Members), f.Bytes
	}
}

func (p *pass) reportMeasured(total int64) {
	p.databases.Report(func(ev event.Event) {
		switch ev := ev.(type) {
		case event.Warning:
			p.emit(ev)
		case event.ArchiveFail:
			p.emit.Warnf("add", "%s: %s cannot be read, and is not counted: %v", ev.DB, ev.Archive, ev.Err)
		}
	})
	if space, err := install.Measure(p.config.BasePath); err == nil && total > space.Free {
		p.emit.Warnf("space", "it takes %s, and %s has only %s free", text.Bytes(total), p.config.BasePath, text.Bytes(space.Free))
	}
}
