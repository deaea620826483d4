package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"

	"downloader/config"
	"downloader/engine/internal/apply"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/notify"
	"downloader/engine/internal/packages"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/route"
	"downloader/engine/internal/survey"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/content"
)

// ErrDriveGone says that a drive was unplugged or unmounted.
var ErrDriveGone = errors.New("a drive went away during the run")

// A pass is one trip through the stages. It hands each what it needs.
type pass struct {
	config    *config.Config
	card      *install.Card
	client    *fetch.Client
	emit      notify.Sink
	surveyor  *survey.Surveyor
	exclusive bool
	force     bool
	course    *course
	spent     *error // the Engine's, set when a run leaves a journal that only a new Open reads

	databases *catalog.Catalog
	inventory *survey.Inventory
	planned   *plan.Plan
	changes   *install.Run // nil until something is to be written
}

func (e *Engine) newPass() *pass {
	e.relayWarnings()
	return &pass{
		config: e.Config, card: e.Card, client: e.Client, emit: sinkOf(e.Emit),
		surveyor: survey.New(e.Card, e.Config), exclusive: e.Exclusive, force: e.Force, course: &course{}, spent: &e.spent,
	}
}

// recall takes the catalog as the state remembers it, with the databases named selected, or all.
func (p *pass) recall(only []string) (err error) {
	p.databases, err = catalog.New(p.config, p.card, only)
	return err
}

func (p *pass) reader(mode catalog.Mode) catalog.Reader {
	reader := catalog.Reader{Mode: mode, Config: p.config, Client: p.client, Scratch: p.scratch, Scan: p.card.Scan, TrustFilters: p.force, Latecomers: p.course.latecomers}
	reader.Held = func(at install.Location, tangle []string) bool { return p.surveyor.Held()(at, tangle) } // Few runs ask.
	if mode == catalog.Installing {
		reader.OpenPackages = p.opener().OpenAll
	}
	return reader
}

// scratch is the folder for a database that is too large for memory. A full card leaves that to the
// system's own, or no narrower filter could be read.
func (p *pass) scratch() string {
	const ample = 32 << 20
	if space, err := install.Measure(p.config.SystemPath); err == nil && space.Free < ample {
		return ""
	}
	return p.card.Scratch()
}

func (p *pass) opener() packages.Opener {
	return packages.Opener{Card: p.card, Staging: p.changes, Locate: p.surveyor.Locate, Held: p.surveyor.Held(), Emit: p.emit, Afford: p.afford}
}

func (p *pass) afford(at install.Location, wanted content.ID, replaces int64) error {
	return apply.Afford(p.card, p.surveyor.Measure(at), wanted, replaces, p.emit)
}

func (p *pass) router() route.Router {
	return route.Router{Sources: p.databases.Sources(), Card: p.card, Client: p.client, Staging: p.changes, Emit: p.emit}
}

func (p *pass) applier(from apply.Supplier) apply.Applier {
	return apply.Applier{Card: p.card, Changes: p.changes, Supplier: from, Emit: p.emit}
}

// applyOffline carries out a plan whose content, if it has any, is in the undo area.
func (p *pass) applyOffline(ctx context.Context) (result Result, _ *plan.Ledger, err error) {
	done, err := p.applier(route.UndoArea{Card: p.card, Staging: p.changes}).Run(ctx, p.planned)
	result.add(done)
	return result, done.Ledger, err
}

// readListings reads databases and their summaries afresh, without a look at the card.
func (p *pass) readListings(ctx context.Context, only []string) error {
	if err := p.recall(only); err != nil {
		return err
	}
	return p.readRecalled(ctx)
}

func (p *pass) readRecalled(ctx context.Context) error {
	p.databases.DistrustListings()
	reader := p.reader(catalog.Previewing)
	reader.ReadDatabases(ctx, p.databases)
	reader.ReadStale(ctx, p.databases)
	return ctx.Err()
}

// load reads the databases, and audits the card while it waits for the network. Where the state is
// trusted, it audits only the unchanged parts of the databases that did change.
func (p *pass) load(ctx context.Context, reader catalog.Reader) (_ survey.Findings, err error) {
	defer p.emit.Timed("load databases")()
	auditDuring := func(read func(context.Context, *catalog.Catalog), level survey.Scrutiny, qualifies func(*catalog.Source) bool) (found survey.Findings, err error) {
		var ids []install.SourceID
		for _, s := range p.databases.Sources() {
			// Only the first run after a remount notices it. So that run also audits the databases that have left the INI, in case they return.
			if s.Database.Selected && qualifies(s) || s.Database.LeftINI && p.surveyor.Remounted() {
				ids = append(ids, s.ID)
			}
		}
		var looking sync.WaitGroup
		looking.Go(func() { found, err = p.surveyor.Audit(ctx, ids, level, p.emit) })
		read(ctx, p.databases)
		looking.Wait()
		return found, cmp.Or(err, ctx.Err())
	}
	c := p.course
	if c.audited {
		reader.ReadDatabases(ctx, p.databases)
		err = ctx.Err()
	} else {
		c.audited, c.scrutiny = true, p.surveyor.Scrutiny(p.exclusive)
		c.found, err = auditDuring(reader.ReadDatabases, c.scrutiny, func(*catalog.Source) bool { return true })
	}
	if err != nil || c.scrutiny != survey.TrustState {
		return c.found, err
	}
	reader.ChoosePackages(ctx, p.databases)
	return auditDuring(reader.ReadStale, survey.CheckPresence, func(s *catalog.Source) bool {
		return s.Database.Condition == catalog.Read && s.Condition == catalog.Unchanged
	})
}

// decide plans a sync. It goes back to the catalog for as long as the planner needs a source that was not read.
func (p *pass) decide(ctx context.Context, mode catalog.Mode) error {
	reader := p.reader(mode)
	found, err := p.load(ctx, reader)
	if err != nil {
		return err
	}
	p.databases.Distrust(found.Stale)
	for {
		reader.ReadStale(ctx, p.databases)
		if err := ctx.Err(); err != nil {
			return err
		}
		stop := p.emit.Timed("plan")
		if p.inventory, err = p.surveyor.TakeInventory(ctx, p.databases, found); err != nil {
			return err
		}
		p.inventory.ConfirmRemovals = mode == catalog.Previewing // A real run hashes the files to remove later, while it downloads.
		p.inventory.Provisional, p.inventory.HeadStart = p.course.latecomers.Any(), p.headStart()
		if !p.force {
			p.inventory.MaxRemovals = p.config.MaxRemovals
		}
		draft := plan.NewDraft(p.inventory.Input, p.surveyor.Answers(ctx))
		needed := maps.Clone(p.inventory.Stale)
		for _, i := range draft.Wake {
			needed[p.inventory.Sources[i].ID] = true
		}
		if !p.databases.Distrust(needed) {
			p.planned = draft.Decide()
			stop()
			return cmp.Or(ctx.Err(), p.checkDrives())
		}
	}
}

// record brings the state up to date with what was done. Finishing the run saves it.
func (p *pass) record(ctx context.Context, ledger *plan.Ledger, result *Result) error {
	err := p.recordSources(ctx, ledger, result)
	if err == nil {
		err = apply.RecordDatabases(p.card, p.databases, p.config)
	}
	if ctx.Err() == nil && p.databases.SelectsAll() && !p.course.latecomers.Any() {
		p.changes.DropPartials(append(p.surveyor.PartialsToSpare(p.databases), linuxSums(p.databases)...)...)
	}
	clean := result.Failures == 0 && !p.databases.Doubtful() && ctx.Err() == nil
	p.surveyor.RecordBaseline(p.databases.SelectsAll(), clean, p.exclusive)
	return cmp.Or(err, ctx.Err())
}

func (p *pass) recordSources(ctx context.Context, ledger *plan.Ledger, result *Result) error {
	if err := apply.RecordSources(p.card, p.databases, p.inventory, ledger); err != nil {
		return err
	}
	result.Failures += p.applier(nil).UpdateDerived(ctx, p.databases, p.surveyor.Held())
	return nil
}

// checkDrives fails once a drive has gone, as what could not be seen there must not be taken for absent.
// The next run learns from the journal what was done.
func (p *pass) checkDrives() error {
	if drive := p.card.Vanished(); drive != nil {
		return fmt.Errorf("%w: %s; plug it in and run again", ErrDriveGone, drive.Root)
	}
	return nil
}

// finish saves the state, unless err means that it does not say all that was done.
func (p *pass) finish(err error) error {
	if err != nil && !isInterrupt(err) {
		p.changes.Abandon()
		*p.spent = errUnsaved
		return err
	}
	saving := p.changes.Finish()
	if saving != nil {
		*p.spent = errUnsaved
	}
	return cmp.Or(saving, err)
}

func isInterrupt(err error) bool {
	return errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded)
}
