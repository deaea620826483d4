package engine

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"slices"

	"downloader/config"
	"downloader/engine/event"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/explain"
	"downloader/engine/internal/mirror"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/survey"
	"downloader/install"
	"downloader/internal/tree"
)

// Mirror copies the databases and all that their filters select into the folder that Options.MirrorFolder named.
func (e *Engine) Mirror(ctx context.Context) (Result, error) {
	return then(e.PlanMirror(ctx)).Apply(ctx)
}

// PreviewMirror reports what Mirror would fetch and prune, as far as that is known without the archives that it lacks.
func (e *Engine) PreviewMirror(ctx context.Context) (Result, error) {
	return then(e.PlanMirror(ctx)).Describe(ctx)
}

// openMirror makes the folder the base path and the Engine's own mirror too, so that summaries are fetched only once.
func (e *Engine) openMirror(ctx context.Context, folder string) (err error) {
	if folder, err = filepath.Abs(folder); err != nil {
		return err
	}
	c := e.Config
	e.isMirror = true
	c.BasePath, c.SystemPath, c.Mirror = folder, filepath.Join(folder, ".mirror"), folder
	c.AllowDelete, c.SystemReserve = config.DeleteAll, c.ExternalReserve
	e.Card, err = install.Open(ctx, install.Layout{Base: c.BasePath, System: c.SystemPath, ReadOnly: e.readOnly})
	return err
}

// PlanMirror reads the databases for a Mirror.
func (e *Engine) PlanMirror(ctx context.Context) (*Plan, error) {
	return e.replacePlan(func(planned *Plan, p *pass) error {
		if e.stores != nil {
			return errors.New("the engine has a card open, which a mirror would replace; open it with MirrorFolder")
		}
		if err := cmp.Or(mirror.CheckFolder(p.config.BasePath), mirror.RefuseKeys(ctx, p.config.BasePath), p.recall(nil)); err != nil {
			return err
		}
		allowed, err := tree.ParseGlobs("allow keys in", e.AllowKeys)
		if err != nil {
			return err
		}
		reader := p.reader(catalog.Mirroring)
		p.databases.DistrustListings()
		reader.ReadDatabases(ctx, p.databases)
		reader.ReadSummaries(ctx, p.databases)
		reader.LearnTerms(p.databases)
		m := mirroring{p, e.Compress, allowed}
		planned.describe, planned.apply = m.describe, m.apply
		return nil
	})
}

// A mirroring syncs a mirror's objects, in passes of their own.
type mirroring struct {
	read        *pass // of the databases themselves
	compress    bool
	allowedKeys *tree.Globs
}

func (m mirroring) apply(ctx context.Context) (Result, error) {
	p := m.read
	if len(mirror.Offers(p.databases, p.card)) > 0 { // What a feed offers cannot be planned before its hash is known.
		p.changes = p.card.Begin(false)
		mirror.FetchOffers(ctx, p.databases, p.opener())
		if err := p.finish(ctx.Err()); err != nil {
			return Result{}, err
		}
	}
	contents := mirror.New(p.databases, p.card, p.config)
	// What a first pass brings shows what else is needed, so only the second reports failures or prunes.
	if result, err := m.syncObjects(ctx, contents, false); err != nil {
		return result, err
	}
	contents.AddWhatArchivesLack(ctx, p.emit)
	result, err := m.syncObjects(ctx, contents, true)
	if err != nil {
		return result, err
	}
	result.Failures += contents.CopyCompanions(ctx, p.emit)
	keys, err := contents.RemoveKeys(ctx, m.allowedKeys, p.emit)
	result.Failures += keys
	if err != nil {
		return result, err
	}
	if err = cmp.Or(ctx.Err(), contents.WriteIndex()); err != nil {
		return result, err
	}
	if !m.compress {
		return result, contents.DropCopies()
	}
	return result, contents.Compress(ctx)
}

func (m mirroring) describe(ctx context.Context) (Result, error) {
	contents := mirror.New(m.read.databases, m.read.card, m.read.config)
	contents.AddWhatPresentArchivesLack(ctx)
	p, err := m.planObjects(ctx, contents, true, catalog.Previewing)
	if err != nil {
		return Result{}, err
	}
	result := p.report()
	total := p.describe(&result)
	for _, a := range slices.Concat(p.planned.Of(plan.Install), p.planned.Of(plan.NoRoom)) {
		total.Download += a.Size()
	}
	for _, s := range mirror.Offers(m.read.databases, p.card) {
		if s.Package.Unhashed() {
			size := s.Package.File.Content.Size
			p.emit(event.Planned{Action: explain.FetchPackage, DB: s.ID.Database, Path: s.Package.ID, Size: size, Reason: "new or changed in the feed"})
			total.Changes, total.Download, total.Space = total.Changes+1, total.Download+size, total.Space+size
		}
	}
	p.emit.Notef("dry_run", "Not counted: the mirror's INI and copies of the databases, and any file that a new archive turns out to lack or to keep beside it.")
	p.emit(total)
	return result, nil
}

// planObjects begins a pass over the objects known so far. Only the last one prunes.
func (m mirroring) planObjects(ctx context.Context, contents *mirror.Mirror, last bool, mode catalog.Mode) (_ *pass, err error) {
	p := *m.read
	p.databases, p.emit, p.surveyor = contents.Objects(), contents.Naming(p.emit, last), survey.New(p.card, p.config)
	if p.inventory, err = p.surveyor.TakeInventory(ctx, p.databases, survey.Findings{}); err != nil {
		return nil, err
	}
	for i, s := range p.inventory.Sources {
		p.inventory.Sources[i].Doubtful = s.Doubtful || !last || s.Misfiltered
	}
	p.inventory.ConfirmRemovals = mode == catalog.Previewing
	p.planned = plan.NewDraft(p.inventory.Input, p.surveyor.Answers(ctx)).Decide()
	return &p, ctx.Err()
}

func (m mirroring) syncObjects(ctx context.Context, contents *mirror.Mirror, last bool) (result Result, err error) {
	p, err := m.planObjects(ctx, contents, last, catalog.Installing)
	if err != nil {
		return result, err
	}
	if last {
		result = p.report()
	}
	p.changes = p.card.Begin(false)
	done, err := p.applier(p.router()).Run(ctx, p.planned)
	result.add(done)
	if err == nil {
		err = p.record(ctx, done.Ledger, &result)
	}
	return result, p.finish(err)
}
