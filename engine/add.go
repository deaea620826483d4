package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"path"
	"slices"
	"strings"

	"downloader/config"
	"downloader/db"
	"downloader/engine/event"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/origin"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/address"
	"downloader/internal/names/text"
	"downloader/internal/trust/signing"
)

const (
	maxOfferBytes     = 1 << 20
	maxOfferDatabases = 100
)

// A Candidate is a database that could be set up, with what its filter selects.
// A package counts as one file of the size of its download.
type Candidate struct {
	config.Database
	Files  int
	Bytes  int64
	SetUp  bool // the INI has it already, just so, and it was not measured
	NewKey bool // the INI has it already, but for its PublicKey
}

// Examine reads the database at a URL or path, or those that a publisher's drop-in there names, and
// changes nothing. A filter or key that is given replaces the drop-in's. Only such a key can replace one that is set up.
func (e *Engine) Examine(ctx context.Context, location string, filter *string, publicKey string) ([]Candidate, error) {
	p := e.newPass()
	sections, err := p.identify(ctx, location)
	if err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	candidates := make([]Candidate, len(sections))
	for i, d := range sections {
		d.PublicKey = cmp.Or(publicKey, d.PublicKey)
		d.Filter = cmp.Or(filter, d.Filter)
		candidates[i].Database = d
		if known, isKnown := e.Config.Database(d.ID); isKnown {
			if candidates[i], err = e.revisit(known, d, filter != nil, publicKey != ""); err != nil {
				return nil, err
			}
		}
	}
	return candidates, p.measure(ctx, candidates)
}

// revisit compares a database that is set up with what is asked for now. The user's filter stands against a publisher's.
func (e *Engine) revisit(known, asked config.Database, filterGiven, keyGiven bool) (Candidate, error) {
	differs := func(key string) error {
		return fmt.Errorf("%s is already set up, with another %s; change that in %s, or uninstall it first", known.ID, key, cmp.Or(known.File, e.Config.Path))
	}
	knownURL, err := address.Locate(known.URL)
	switch {
	case err != nil || asWritten(knownURL) != asked.URL:
		return Candidate{}, differs("db_url")
	case filterGiven && (known.Filter == nil || !slices.Equal(strings.Fields(*known.Filter), strings.Fields(*asked.Filter))):
		return Candidate{}, differs("filter")
	case asked.PublicKey == "" || asked.PublicKey == known.PublicKey:
		return Candidate{Database: known, SetUp: true}, nil
	case !keyGiven: // Whoever could forge the database could forge its drop-in too.
		return Candidate{}, fmt.Errorf("%s is already set up, with another public_key; if its maintainer has announced a new key, accept that with: %s", known.ID, catalog.AcceptKeyCommand(known.URL))
	}
	err = catalog.NoteKey(e.Card, known)
	known.PublicKey = asked.PublicKey
	return Candidate{Database: known, NewKey: true}, err
}

// PlanAdd plans one new drop-in for the candidates that are not set up, and the edits for those with a new key.
// Making that file touches neither the card's files nor its state, so even a ReadOnly Engine can apply a Plan without such edits.
func (e *Engine) PlanAdd(candidates []Candidate) (*Plan, error) {
	return e.newPlan(func(planned *Plan, p *pass) error {
		var sections []config.Database
		var changes []event.Planned
		var writes []func() error
		for _, c := range candidates {
			if c.NewKey {
				edited, write, err := planned.replacingKey(c.Database)
				if err != nil {
					return err
				}
				changes, writes = append(changes, edited...), append(writes, write)
			} else if !c.SetUp {
				sections = append(sections, c.Database)
			}
		}
		planned.needsNoLock = writes == nil
		if sections != nil {
			dropIn, err := e.Config.With(sections)
			if err != nil {
				return err
			}
			planned.inis = slices.Insert(planned.inis, 0, dropIn.Path)
			changes = append(changes, event.Planned{Action: "edit", Path: dropIn.Path, Reason: "a new drop-in"})
			writes = append(writes, func() error {
				defer e.reloadDatabases()
				return install.CreateFile(dropIn.Path, dropIn.Content)
			})
		}
		planned.describe = p.describing(changes...)
		planned.apply = func(context.Context) (_ Result, err error) {
			for _, write := range writes {
				err = errors.Join(err, write())
			}
			return Result{}, err
		}
		return nil
	})
}

// replacingKey is editing for a database's public_key.
func (p *Plan) replacingKey(d config.Database) ([]event.Planned, func() error, error) {
	e := p.engine
	changes, write, err := p.editing("sets public_key", func() ([]config.Edit, error) {
		edit, err := e.Config.WithPublicKey(d.ID, d.PublicKey)
		return []config.Edit{edit}, err
	})
	return changes, func() error {
		before, _ := e.Config.Database(d.ID)
		if err := cmp.Or(catalog.NoteKey(e.Card, before), e.Card.Save()); err != nil {
			return err
		}
		return write()
	}, err
}

// asWritten is a location as db_url takes it.
func asWritten(u *url.URL) string {
	if u.Scheme == "file" {
		return address.FilePath(u)
	}
	return u.String()
}

// identify finds out what is at a location, and returns the sections that would set it up.
func (p *pass) identify(ctx context.Context, location string) ([]config.Database, error) {
	at, err := address.Locate(location)
	if err != nil {
		return nil, fmt.Errorf("the URL is malformed: %w", err)
	}
	shown := address.Redacted(asWritten(at))
	body, reply, err := p.client.Spool(ctx, origin.AsTyped(at.String()), nil, db.MaxBytes, p.card.Scratch())
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", shown, err)
	}
	defer body.Close()
	anonymous := *at
	anonymous.User = nil
	parsed, why := db.Parse(body, body.Size(), db.Origin{URL: &anonymous, Reach: reply.Reach})
	if why == nil {
		return []config.Database{{ID: parsed.ID, URL: asWritten(at)}}, nil
	}
	if raw, err := io.ReadAll(io.NewSectionReader(body, 0, min(body.Size(), maxOfferBytes+1))); err == nil && len(raw) <= maxOfferBytes {
		offered, ignored, err := config.ParseOffer(path.Base(at.Path), raw)
		if err == nil {
			for _, key := range ignored {
				p.emit.Warnf("add", "the drop-in's key %q is left out, as a publisher may not set it", text.Shorten(key))
			}
			return offered, p.resolveOffer(ctx, offered, at, reply.Reach)
		} else if strings.EqualFold(path.Ext(at.Path), ".ini") {
			why = err
		}
	}
	return nil, fmt.Errorf("%s is neither a database nor a drop-in INI: %w", shown, why)
}

// resolveOffer makes each db_url absolute, and holds it to the address rule, since a run trusts
// whatever the INI names. Only a request shows where a name or a redirect leads.
func (p *pass) resolveOffer(ctx context.Context, offered []config.Database, ini *url.URL, reach address.Reach) error {
	if len(offered) > maxOfferDatabases {
		return fmt.Errorf("the drop-in names %d databases, past the limit of %d", len(offered), maxOfferDatabases)
	}
	for i, d := range offered {
		named, err := address.Parse(d.URL)
		if err == nil {
			if named = ini.ResolveReference(named); named.User == nil && address.SameOrigin(named, ini) {
				named.User = ini.User
			}
			offered[i].URL, err = asWritten(named), address.Check(named, reach)
		}
		if err == nil {
			var body io.ReadCloser
			if body, err = p.client.Get(ctx, fetch.Request{URL: named.String(), Reach: reach, Database: true}, db.MaxBytes, p.card.Scratch()); err == nil {
				err = body.Close()
			}
		}
		if err != nil {
			return fmt.Errorf("the drop-in's db_url for %s cannot be used: %w", text.Shorten(d.ID), err)
		}
	}
	return nil
}

// measure reads the new candidates as a run would, so that what is added is known to load.
func (p *pass) measure(ctx context.Context, candidates []Candidate) error {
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
	if err := p.readListings(ctx, ids); err != nil {
		return err
	}
	for _, d := range p.databases.Selected() {
		if errors.Is(d.Err, signing.ErrOtherKey) {
			return fmt.Errorf("%s cannot be added with that key, as %w; ask its maintainer for the right one", text.Shorten(d.ID), signing.ErrOtherKey)
		}
		if d.Err != nil {
			return fmt.Errorf("%s cannot be added: %w", text.Shorten(d.ID), d.Err)
		}
		candidates[slices.IndexFunc(candidates, func(c Candidate) bool { return c.ID == d.ID })].count(d.Sources)
	}
	p.databases.Report(func(ev event.Event) {
		switch ev := ev.(type) {
		case event.Warning:
			p.emit(ev)
		case event.ArchiveFail:
			p.emit.Warnf("add", "%s: %s cannot be read, and is not counted: %v", ev.DB, ev.Archive, ev.Err)
		}
	})
	return nil
}

func (c *Candidate) count(sources []*catalog.Source) {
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
}
