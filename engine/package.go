package engine

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path"
	"slices"
	"strings"

	"downloader/db"
	"downloader/engine/event"
	"downloader/fetch"
	"downloader/formats"
	"downloader/install"
	"downloader/internal/container"
	"downloader/internal/text"
)

// An openedPackage is a package being turned into entries, for which its own index stands in
// for a summary. From there on it is planned and committed like any other source.
type openedPackage struct {
	*run
	ctx context.Context
	s   *source
	pkg *db.Package

	place   string          // where the package itself goes; "" if it is only unpacked
	staged  *install.Staged // its bytes, unless the card has them already
	file    *os.File
	archive formats.Archive
	items   []container.Item
	outside outsideStore

	entries   []db.Entry
	leads     map[string]string                                          // of each link
	makers    map[string]func(install.Location) (*install.Staged, error) // for entries that are not members
	displaces []string                                                   // untracked files that must make way
}

// packageTangle ties a package's files to each other and to its other versions.
func packageTangle(s *source) string {
	switch pkg := s.pkg; {
	case pkg.Format == "crx":
		return extensionTangle + pkg.ExtensionID
	case pkg.Resolved() || pkg.IsPlugin():
		return "package:" + strings.ToLower(pkg.Name)
	}
	return "package:" + s.id.Database + "/" + s.pkg.ID
}

// readPackage fetches a package and checks all of it. Nothing is placed yet.
func (r *run) readPackage(ctx context.Context, s *source, turn chan struct{}, fetched func(int64)) (*db.Listing, error) {
	p := &openedPackage{run: r, ctx: ctx, s: s, pkg: s.pkg, makers: map[string]func(install.Location) (*install.Staged, error){}}
	s.opened, p.place = p, p.ownPlace()
	r.Emit(event.Extracting{Description: strings.TrimSuffix("Opening "+p.pkg.ID+": "+p.pkg.Description, ": ")})
	err := p.obtain(fetched)
	if err == nil {
		turn <- struct{}{}
		err = p.check()
		<-turn
	}
	if err == nil {
		err = p.list()
	}
	var listing *db.Listing
	if err == nil {
		listing, err = s.database.parsed.PackageListing(p.entries, p.leads)
	}
	if err != nil {
		p.close()
	} else if p.place != "" { // It will be renamed, which Windows refuses for an open file.
		err = p.file.Close()
	}
	return listing, err
}

func (p *openedPackage) close() {
	if p.file != nil {
		_ = p.file.Close()
	}
	if p.staged != nil && p.ctx.Err() != nil {
		p.staged.Suspend()
	} else if p.staged != nil {
		p.staged.Discard()
	}
	p.staged = nil
	p.outside.close()
}

// at is where a path of the package goes.
func (p *openedPackage) at(path string) install.Location {
	return install.Location{Drive: p.placer.place(&db.Entry{Path: path, Place: p.pkg.Place}).ID, Path: path}
}

// home is a location on the disk that the package's files go to.
func (p *openedPackage) home() install.Location {
	if p.place != "" {
		return p.at(p.place)
	}
	return p.at(path.Join(p.pkg.Target, "file"))
}

// obtain opens the package's verified bytes: those on the card if it has them, else staged ones.
func (p *openedPackage) obtain(fetched func(int64)) (err error) {
	want := p.pkg.File.Content
	if p.place != "" {
		if seen := p.observe(p.ctx, p.home(), install.StronglyHashed); seen.Kind == install.File && seen.Content.Matches(want) {
			p.makers[p.place] = func(at install.Location) (*install.Staged, error) {
				return p.changes.StageCopy(p.ctx, at, want, p.Card.Path(p.home()))
			}
			p.file, err = os.Open(p.Card.Path(p.home()))
			return err
		}
	}
	if err := p.fetch(fetched); err != nil {
		return err
	}
	p.makers[p.place] = func(install.Location) (staged *install.Staged, err error) {
		staged, p.staged = p.staged, nil
		return staged, nil
	}
	p.file, err = os.Open(p.staged.Path())
	return err
}

func (p *openedPackage) fetch(fetched func(int64)) (err error) {
	want, previous := p.pkg.File.Content, p.previousFiles()
	if err := p.afford(p.home(), want.Size); err != nil {
		return err
	}
	for _, row := range previous {
		if row.Installed.MD5 == want.MD5 { // Only its target has moved.
			if p.staged, err = p.changes.StageCopy(p.ctx, p.home(), want, p.Card.Path(row.Location)); err == nil {
				return nil
			}
		}
	}
	staged, err := p.changes.Stage(p.ctx, p.home(), want)
	if err != nil {
		return err
	}
	sink := countingSink{staged, fetched}
	if p.pkg.Format != "asar" || staged.Size() > 0 || !p.patch(sink, previous) {
		if err := p.download(p.ctx, p.s.database, p.pkg.File, sink); err != nil {
			staged.Suspend()
			return err
		}
	}
	p.staged = staged
	return nil
}

// previousFiles lists what the last version of this package installed.
func (p *openedPackage) previousFiles() []install.Row {
	rows, _, _ := p.Card.Rows(p.s.id) // Planning reads them again, and reports any trouble.
	return slices.DeleteFunc(rows, func(row install.Row) bool { return row.Folder || !row.Installed.Exists || !p.Card.Present(row.Drive) })
}

type countingSink struct {
	fetch.Sink
	count func(int64)
}

func (c countingSink) Write(data []byte) (int, error) {
	c.count(int64(len(data)))
	return c.Sink.Write(data)
}

func (p *openedPackage) check() error {
	info, err := p.file.Stat()
	if err != nil {
		return err
	}
	if p.archive, err = container.Open(p.pkg.Format, p.file, info.Size()); err != nil {
		return err
	}
	if p.items, err = container.Survey(p.archive); err != nil {
		return err
	}
	if err := p.checkClaims(); err != nil {
		return err
	}
	limit := int64(1 << 42)
	if space, err := install.Measure(p.Card.DiskOf(p.home())); err == nil && p.place == "" {
		limit = space.Free + p.Card.Reclaimable(space.Name)
		for _, row := range p.previousFiles() {
			limit += row.Installed.Size
		}
	} else if p.place != "" { // It stays packed, so only the time that checking takes needs a bound.
		limit = max(1000*info.Size(), 4<<30)
	}
	return container.Hash(p.ctx, p.archive, p.items, limit)
}

func (p *openedPackage) add(e db.Entry) {
	e.Place, e.Reboot = p.pkg.Place, p.pkg.Reboot
	if !e.Folder {
		e.Tangle = append(e.Tangle, packageTangle(p.s))
	}
	p.entries = append(p.entries, e)
}

func (p *openedPackage) list() error {
	switch p.pkg.Install {
	case db.OnDrive:
		return p.listOnDrive()
	case db.Unpacked:
		return p.listUnder(p.pkg.Target, nil)
	}
	whole := db.Entry{Path: p.place, Content: p.pkg.File.Content}
	if p.pkg.Format == "crx" {
		whole.Tangle = []string{packedTangle + p.pkg.ExtensionID}
	}
	p.add(whole)
	for _, item := range p.items {
		if p.outside.has(item.Name) {
			p.addMade(db.Entry{Path: p.place + ".unpacked/" + item.Name, Content: item.Content, Executable: item.Executable}, func(write func(io.Reader) error) error {
				return write(p.outside.open(item.Name))
			})
		}
	}
	return nil
}

// addMade adds an entry whose content is handed to write when it is wanted.
func (p *openedPackage) addMade(e db.Entry, supply func(write func(io.Reader) error) error) {
	p.add(e)
	p.makers[e.Path] = func(at install.Location) (*install.Staged, error) {
		staged, err := p.changes.Stage(p.ctx, at, e.Content)
		if err != nil {
			return nil, err
		}
		if err := supply(func(body io.Reader) error { return fetch.Fill(p.ctx, staged, body) }); err != nil {
			staged.Discard()
			return nil, err
		}
		return staged, nil
	}
}

// listUnder unpacks the package into a folder. Where the disk has no links, a link becomes a copy.
func (p *openedPackage) listUnder(folder string, tangle []string) (err error) {
	if slices.ContainsFunc(p.items, func(item container.Item) bool { return item.Kind == formats.Link }) && !p.hasLinks() {
		if p.items, err = container.WithoutLinks(p.items); err != nil {
			return err
		}
	}
	var entries []db.Entry
	entries, p.leads = container.Entries(p.archive, p.items, folder)
	for _, e := range entries {
		if target := e.Link; target != "" {
			p.makers[e.Path] = func(at install.Location) (*install.Staged, error) { return p.changes.StageLink(at, target) }
		}
		e.Tangle = tangle
		p.add(e)
	}
	return nil
}

func (p *openedPackage) hasLinks() bool {
	trial, err := p.changes.StageLink(p.home(), "trial")
	if err == nil {
		trial.Discard()
	}
	return err == nil
}

// afford checks the reserve for one download that comes before the plan.
func (r *run) afford(at install.Location, size int64) error {
	space, err := install.Measure(r.Card.DiskOf(at))
	if d := (&demand{Space: space, growth: size, reserve: r.reserveOf(space.Name)}); err == nil {
		return r.makeRoom(d)
	}
	return nil
}

// readPackages reads the stale packages, with one progress bar for all of them.
func (r *run) readPackages(ctx context.Context, sources []*source, turn chan struct{}) {
	if len(sources) == 0 {
		return
	}
	var total int64
	r.extensions = map[string]string{}
	for i, s := range sources {
		if s.pkg.Format == "crx" && !slices.ContainsFunc(sources[:i], func(o *source) bool { return o.pkg.Format == "crx" && o.database == s.database }) {
			maps.Copy(r.extensions, r.installedExtensions(s.id.Database))
		}
		total += s.pkg.File.Content.Size
	}
	bar := r.newProgress("Fetching", total)
	defer bar.end()
	inParallel(sources, packagesAtOnce, func(s *source) {
		if s.listing, s.err = r.readPackage(ctx, s, turn, bar.add); s.err != nil && !errors.Is(s.err, context.Canceled) {
			s.listing, s.err = nil, fmt.Errorf("the package %s: %w", text.Shorten(s.pkg.ID), s.err)
		}
	})
}

const packagesAtOnce = 4
