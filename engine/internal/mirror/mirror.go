// Package mirror turns a catalog into a folder that other cards can sync from.
//
// A mirror's objects are named by their hashes, and are installed by a sync like any other.
// So it resumes, survives a kill and prunes in the same way. The databases are written last.
package mirror

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"os"
	"slices"
	"strings"

	"downloader/config"
	"downloader/db"
	"downloader/engine/event"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/notify"
	"downloader/engine/internal/origin"
	"downloader/engine/internal/packages"
	"downloader/formats"
	"downloader/install"
	"downloader/internal/archive/container"
	"downloader/internal/content"
	"downloader/internal/limits/interruptible"
)

// A Mirror is what belongs in the base path of a card that is one.
type Mirror struct {
	card   *install.Card
	config *config.Config
	from   *catalog.Catalog
	copies []*databaseCopy   // of the databases that were read
	names  map[string]string // what each object is, for messages
	paths  map[string]string // where a package, an archive or a file beside one goes, for globs
}

type databaseCopy struct {
	*catalog.Database
	archives []*catalog.Source // those that the filter wants something of
	packages []*db.Package
	objects  map[content.Sum]db.Entry
	failures map[install.SourceID]error
}

// New lists the objects of a catalog whose databases and summaries have been read.
func New(from *catalog.Catalog, card *install.Card, c *config.Config) *Mirror {
	m := &Mirror{card: card, config: c, from: from, names: map[string]string{}, paths: map[string]string{}}
	var shelves []packages.Shelf
	for _, d := range from.Databases {
		if d.Condition == catalog.Read {
			m.copies = append(m.copies, &databaseCopy{Database: d, objects: map[content.Sum]db.Entry{}, failures: map[install.SourceID]error{}})
			shelves = append(shelves, d.Shelf())
		}
	}
	wanted := packages.ForAnyCard(shelves)
	for _, copied := range m.copies {
		for _, s := range copied.Sources {
			if s.Package == nil || wanted[s.Package] {
				m.addSource(copied, s)
			}
		}
		if linux := copied.Reading.Linux; linux != nil && c.UpdateLinux {
			m.add(copied, "the Linux update", linux.File)
		}
	}
	return m
}

func (m *Mirror) addSource(c *databaseCopy, s *catalog.Source) {
	switch {
	case s.Condition == catalog.Failed:
		c.failures[s.ID] = s.Err
	case s.Package != nil && s.Package.Problem != nil:
		c.failures[s.ID] = s.Package.Problem
	case s.Package != nil && s.Package.Unhashed(): // A preview has not fetched it.
	case s.Package != nil:
		m.addWith(c, "the package "+s.Package.ID, s.Package.File, s.Package.Frames)
		m.notePath(s.Package.File, packages.Home(s.Package))
		m.addUnpacked(c, s.Package)
		c.packages = append(c.packages, s.Package)
	case s.Archive == nil:
		for _, e := range keptFiles(s) {
			m.addEntry(c, s, e)
		}
	default:
		if s.Archive.Summary != nil {
			m.add(c, "the summary of "+s.Archive.ID, *s.Archive.Summary)
		}
		if kept := keptFiles(s); len(kept) > 0 {
			m.add(c, "the archive "+s.Archive.ID, s.Archive.File)
			m.notePath(s.Archive.File, strings.TrimSuffix(kept[0].Path, kept[0].Member))
			c.archives = append(c.archives, s)
		}
	}
}

func (m *Mirror) add(c *databaseCopy, name string, blob db.Blob) { m.addWith(c, name, blob, nil) }

func (m *Mirror) addWith(c *databaseCopy, name string, blob db.Blob, frames *db.Frames) {
	object := db.EntryFor(origin.ObjectPath(blob.Content.MD5), blob)
	object.Frames = frames
	c.objects[blob.Content.MD5], m.names[object.Path] = object, name
}

func (m *Mirror) notePath(blob db.Blob, target string) {
	m.paths[origin.ObjectPath(blob.Content.MD5)] = strings.TrimSuffix(target, "/")
}

func (m *Mirror) addEntry(c *databaseCopy, s *catalog.Source, e *db.Entry) {
	m.addWith(c, e.Path, db.Blob{Content: e.Content, URL: s.Listing.URL(e)}, e.Frames)
}

// keptFiles lists the files that a sync would install.
func keptFiles(s *catalog.Source) (files []*db.Entry) {
	for i := range s.Entries() {
		if e := &s.Listing.Entries[i]; !e.Folder && e.Problem == nil && s.Keeps(e) {
			files = append(files, e)
		}
	}
	return files
}

// Objects is a catalog whose databases want the objects known so far. Those of a database that left the INI go.
func (m *Mirror) Objects() *catalog.Catalog {
	return m.from.Map(func(d *catalog.Database) *catalog.Database {
		if at := slices.IndexFunc(m.copies, func(c *databaseCopy) bool { return c.Database == d }); at >= 0 {
			return d.Wanting(&db.Listing{Entries: slices.Collect(maps.Values(m.copies[at].objects))}, m.copies[at].failures)
		}
		if d.LeftINI {
			return d.Leaving()
		}
		return d
	})
}

// Naming passes a sync's events on with what each object is in place of its hash.
func (m *Mirror) Naming(emit notify.Sink, withFailures bool) notify.Sink {
	return func(e event.Event) {
		switch e := e.(type) {
		case event.FileDuplicate, event.FileSkip:
		case event.FileFail:
			e.Path = cmp.Or(m.names[e.Path], e.Path)
			if withFailures {
				emit(e)
			}
		case event.Planned:
			if e.Action == "remove" {
				e.Reason = "no longer needed"
			}
			e.Path = cmp.Or(m.names[e.Path], e.Path)
			emit(e)
		case event.FileDone:
			e.Path = cmp.Or(m.names[e.Path], e.Path)
			emit(e)
		default:
			emit(e)
		}
	}
}

func (m *Mirror) objectFile(sum content.Sum) string {
	return m.card.Path(install.Location{Path: origin.ObjectPath(sum)})
}

// AddWhatArchivesLack reads the archives that have arrived, and falls back on single files as a
// sync would, so that the mirror needs no such help.
func (m *Mirror) AddWhatArchivesLack(ctx context.Context, emit notify.Sink) {
	m.addWhatArchivesLack(ctx, emit, false)
}

// AddWhatPresentArchivesLack is for a preview, in which an absent archive has yet to be asked for.
func (m *Mirror) AddWhatPresentArchivesLack(ctx context.Context) {
	m.addWhatArchivesLack(ctx, nil, true)
}

func (m *Mirror) addWhatArchivesLack(ctx context.Context, emit notify.Sink, onlyPresent bool) {
	for _, c := range m.copies {
		for _, s := range c.archives {
			inside, err := m.contentOf(ctx, s.Archive)
			if onlyPresent && errors.Is(err, os.ErrNotExist) {
				continue
			}
			covered := true
			for _, e := range keptFiles(s) {
				if !inside[e.Content.MD5] && s.Listing.HasURL(e) {
					m.addEntry(c, s, e)
				}
				covered = covered && s.Listing.HasURL(e)
			}
			if errors.Is(err, os.ErrNotExist) && covered {
				emit.Warnf("archive_fallback", "the archive %s could not be had, so its files are copied one by one", s.Archive.ID)
				delete(c.objects, s.Archive.File.Content.MD5)
			}
		}
	}
}

func (m *Mirror) contentOf(ctx context.Context, descriptor *db.Archive) (map[content.Sum]bool, error) {
	inside := map[content.Sum]bool{}
	return inside, container.WithFile(m.objectFile(descriptor.File.Content.MD5), func(file *os.File, size int64) error {
		archive, err := container.Open(descriptor.Format, interruptible.ReaderAt(ctx, file), size)
		if err != nil {
			return err
		}
		return container.EachHash(ctx, archive, func(_ formats.Member, id content.ID, err error) { inside[id.MD5] = inside[id.MD5] || err == nil })
	})
}
