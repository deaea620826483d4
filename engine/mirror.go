package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"downloader/db"
	"downloader/engine/event"
	"downloader/formats"
	"downloader/formats/asar"
	"downloader/install"
	"downloader/internal/atomicfile"
	"downloader/internal/container"
	"downloader/internal/content"
	"downloader/internal/relpath"
)

// A mirroring is a sync like any other, of entries that are named by their hashes.
// So it resumes, survives a kill and prunes in the same way.
type mirroring struct {
	*run
	ctx    context.Context
	copies []*databaseCopy
	names  map[string]string // what each object is, for messages
}

type databaseCopy struct {
	*database
	archives []*source // those that the filter wants something of
	packages []*db.Package
	objects  map[content.Sum]db.Entry
}

// Mirror copies the databases and all that their filters select into the card's base path.
// The Engine's own mirror must be that folder, so that summaries are fetched only once.
func (e *Engine) Mirror(ctx context.Context) (Result, error) {
	if err := checkMirrorFolder(e.Config.BasePath); err != nil {
		return Result{}, err
	}
	r, err := new(*e).newRun(nil)
	if err != nil {
		return Result{}, err
	}
	m := &mirroring{run: r, ctx: ctx, names: map[string]string{}}
	m.load()
	// What a first pass brings shows what else is needed, so only the second reports failures or prunes.
	if err := m.pass(e.Emit, false); err != nil {
		return r.result, err
	}
	for _, c := range m.copies {
		m.addWhatArchivesLack(c)
	}
	r.result = Result{}
	if err := m.pass(e.Emit, true); err != nil {
		return r.result, err
	}
	for _, c := range m.copies {
		m.copyUnpackedFiles(c)
	}
	return r.result, cmp.Or(ctx.Err(), m.writeIndex())
}

func (m *mirroring) load() {
	m.keepsBodies = true
	inParallel(m.selected(), loadsAtOnce, func(d *database) { d.err = m.read(m.ctx, d, false) })
	for _, d := range m.databases {
		if !d.selected { // It left the INI, so its objects go.
			d.selected, d.source("").listing = true, nothing
		} else if d.err == nil {
			m.copies = append(m.copies, &databaseCopy{database: d, objects: map[content.Sum]db.Entry{}})
		}
	}
	m.choosePackagesToCopy()
	for _, c := range m.copies {
		m.listObjects(c)
	}
}

// choosePackagesToCopy takes every version of each dependency, as only the device knows which fits.
func (m *mirroring) choosePackagesToCopy() {
	needed := map[string]bool{}
	for grew := true; grew; {
		grew = false
		for _, c := range m.copies {
			for _, pkg := range c.parsed.Packages {
				kept, _ := c.filter.Judge(pkg.Tags)
				if !kept && (!pkg.Resolved() || !needed[strings.ToLower(pkg.Name)]) || slices.Contains(c.packages, pkg) {
					continue
				}
				c.packages, grew = append(c.packages, pkg), true
				for name := range pkg.Dependencies {
					needed[strings.ToLower(name)] = true
				}
			}
		}
	}
}

func (m *mirroring) add(c *databaseCopy, name string, blob db.Blob) {
	path := objectPath(blob.Content.MD5)
	c.objects[blob.Content.MD5], m.names[path] = db.EntryFor(path, blob), name
}

func (m *mirroring) addEntry(c *databaseCopy, listing *db.Listing, e *db.Entry) {
	m.add(c, e.Path, db.Blob{Content: e.Content, URL: listing.URL(e)})
}

// kept lists the files that a sync would install.
func (c *databaseCopy) kept(listing *db.Listing) (files []*db.Entry) {
	for i := range listing.Entries {
		if e := &listing.Entries[i]; !e.Folder && e.Problem == nil {
			if keep, _ := c.filter.Judge(e.Tags); keep {
				files = append(files, e)
			}
		}
	}
	return files
}

func (m *mirroring) listObjects(c *databaseCopy) {
	for _, e := range c.kept(c.parsed.Loose) {
		m.addEntry(c, c.parsed.Loose, e)
	}
	var archives []*source
	for _, archive := range c.parsed.Archives {
		archives = append(archives, &source{database: c.database, archive: archive, listing: archive.Inline, err: archive.Problem})
	}
	parsing := make(chan struct{}, 2)
	inParallel(archives, loadsAtOnce, func(s *source) {
		if s.err == nil && s.listing == nil {
			s.listing, s.err = m.readSummary(m.ctx, s, parsing)
		}
	})
	for _, s := range archives {
		if s.err != nil {
			c.source(install.ArchiveSource(s.archive.ID)).err = s.err
			continue
		}
		if s.archive.Summary != nil {
			m.add(c, "the summary of "+s.archive.ID, *s.archive.Summary)
		}
		if len(c.kept(s.listing)) > 0 {
			m.add(c, "the archive "+s.archive.ID, s.archive.File)
			c.archives = append(c.archives, s)
		}
	}
	for _, pkg := range c.packages {
		if pkg.Problem != nil {
			c.source(packagePrefix + pkg.ID).err = pkg.Problem
		} else {
			m.add(c, "the package "+pkg.ID, pkg.File)
		}
	}
	if c.memo.Linux != nil && m.Config.UpdateLinux {
		m.add(c, "the Linux update", c.memo.Linux.File)
	}
}

func (m *mirroring) pass(emit event.Sink, last bool) error {
	m.Emit = func(e event.Event) {
		switch e := e.(type) {
		case event.FileDuplicate, event.FileSkip:
		case event.FileFail:
			if e.Path = cmp.Or(m.names[e.Path], e.Path); last {
				emit(e)
			}
		case event.FileDone:
			e.Path = cmp.Or(m.names[e.Path], e.Path)
			emit(e)
		default:
			emit(e)
		}
	}
	for _, c := range m.copies {
		s := c.source("")
		s.listing, s.routes, s.unfiltered = &db.Listing{Entries: slices.Collect(maps.Values(c.objects))}, nil, true
	}
	m.changes, m.withholds = m.Card.Begin(false), !last
	w, err := m.plan(m.ctx)
	if err == nil {
		if last {
			m.reportDatabases()
		}
		err = m.apply(m.ctx, w)
	}
	return finish(m.changes, err)
}

func (m *mirroring) objectFile(sum content.Sum) string {
	return m.Card.Path(install.Location{Path: objectPath(sum)})
}

// addWhatArchivesLack falls back on single files as a sync would, so that the mirror needs no such help.
func (m *mirroring) addWhatArchivesLack(c *databaseCopy) {
	for _, s := range c.archives {
		inside := map[content.Sum]bool{}
		err := container.WithFile(m.objectFile(s.archive.File.Content.MD5), func(file *os.File, size int64) error {
			archive, err := container.Open(s.archive.Format, file, size)
			if err != nil {
				return err
			}
			return container.EachHash(m.ctx, archive, func(_ formats.Member, id content.ID, err error) { inside[id.MD5] = inside[id.MD5] || err == nil })
		})
		covered := true
		for _, e := range c.kept(s.listing) {
			if !inside[e.Content.MD5] && s.listing.HasURL(e) {
				m.addEntry(c, s.listing, e)
			}
			covered = covered && s.listing.HasURL(e)
		}
		if errors.Is(err, os.ErrNotExist) && covered {
			m.warnf("archive_fallback", "the archive %s could not be had, so its files are copied one by one", s.archive.ID)
			delete(c.objects, s.archive.File.Content.MD5)
		}
	}
}

// copyUnpackedFiles puts what an asar keeps outside beside its object, as they have no MD5 to be named by.
func (m *mirroring) copyUnpackedFiles(c *databaseCopy) {
	var blobs []db.Blob
	for _, pkg := range c.packages {
		if pkg.Format == "asar" {
			blobs = append(blobs, pkg.File)
		}
	}
	for _, s := range c.archives {
		if s.archive.Format == "asar" {
			blobs = append(blobs, s.archive.File)
		}
	}
	for _, blob := range blobs {
		var outside []asar.Outside
		_ = container.WithFile(m.objectFile(blob.Content.MD5), func(file *os.File, size int64) error { // If it is missing, that was reported.
			archive, err := asar.Open(file, size)
			if err == nil {
				outside = archive.Outside()
			}
			return err
		})
		for _, member := range outside {
			if err := m.copyUnpackedFile(c, blob, member); err != nil && m.ctx.Err() == nil {
				m.fail(event.FileFail{DB: c.ID, Size: member.Size, Path: member.Name, Err: err})
			}
		}
	}
}

func (m *mirroring) copyUnpackedFile(c *databaseCopy, archive db.Blob, member asar.Outside) error {
	if err := relpath.Check(member.Name); err != nil {
		return err
	}
	path := filepath.Join(m.objectFile(archive.Content.MD5)+".unpacked", filepath.FromSlash(member.Name))
	if _, err := os.Stat(path); err == nil {
		return nil
	}
	body, err := m.downloadOutside(m.ctx, c.database, archive, member)
	if err != nil {
		return err
	}
	defer body.Close()
	return atomicfile.Write(m.ctx, path, func(out io.Writer) error {
		hasher := content.NewHasher(true)
		if _, err := io.Copy(io.MultiWriter(out, hasher), body); err != nil || member.SHA256 == nil || *hasher.ID().SHA256 == *member.SHA256 {
			return err
		}
		return fmt.Errorf("it fails its integrity check: the header gives SHA-256 %s, and it has %s", member.SHA256, hasher.ID().SHA256)
	})
}
