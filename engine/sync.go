package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"

	"downloader/engine/internal/apply"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/packages"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/route"
	"downloader/engine/internal/survey"
	"downloader/install"
	"downloader/internal/names/content"
)

// Sync brings the card in step with the databases named, or all of them.
func (e *Engine) Sync(ctx context.Context, only []string) (result Result, err error) {
	databases, err := catalog.New(e.Config, e.Card, only)
	if err != nil {
		return result, err
	}
	defer e.noteHolds()
	defer e.relayWarnings()()
	changes := e.Card.Begin(false)
	defer func() {
		databases.Close(ctx.Err() != nil)
		err = finish(changes, err)
	}()

	surveyor := survey.New(e.Card, e.Config)
	reader := e.reader()
	reader.OpenPackages = e.opener(changes, surveyor).OpenAll
	findings, err := e.load(ctx, databases, reader, surveyor)
	if err != nil {
		return result, err
	}
	inventory, planned, err := e.plan(ctx, databases, reader, surveyor, findings)
	if err != nil {
		return result, err
	}
	result = e.report(databases, planned)
	e.warnOfFuses(ctx, databases, planned, surveyor)
	if err := apply.SaveFloors(e.Card, databases); err != nil {
		return result, err
	}
	changes.Aim(databases.Goal(), false)
	done, err := e.applier(databases, changes).Run(ctx, planned)
	result.add(done)
	result.OverLimit = e.reportLimit(planned)
	if err = cmp.Or(err, e.checkDrives()); err != nil {
		return result, err
	}
	changes.Aim(databases.Goal(), ctx.Err() == nil && !done.Disconnected)
	if inventory.WantsCores() && ctx.Err() == nil {
		surveyor.PointOutOldCores(done.Ledger, e.sink())
	}
	err = e.record(ctx, databases, changes, inventory, done.Ledger, &result)
	e.recordBaseline(ctx, databases, changes, surveyor, result)
	return result, err
}

func (e *Engine) reader() catalog.Reader {
	return catalog.Reader{Config: e.Config, Client: e.Client, Scratch: e.Card.Scratch, Scan: e.Card.Scan, TrustFilters: e.Force}
}

func (e *Engine) opener(changes *install.Run, surveyor *survey.Surveyor) packages.Opener {
	return packages.Opener{Card: e.Card, Staging: changes, Locate: surveyor.Locate, Emit: e.sink(), Afford: func(at install.Location, wanted content.ID, replaces int64) error {
		return apply.Afford(e.Card, surveyor.Measure(at), wanted, replaces, e.sink())
	}}
}

func (e *Engine) router(databases *catalog.Catalog, changes *install.Run) route.Router {
	return route.Router{Sources: databases.Sources(), Card: e.Card, Client: e.Client, Staging: changes, Emit: e.sink()}
}

func (e *Engine) applier(databases *catalog.Catalog, changes *install.Run) apply.Applier {
	return apply.Applier{Card: e.Card, Changes: changes, Supplier: e.router(databases, changes), Emit: e.sink()}
}

// load reads the databases, and audits the card while it waits for the network. Where the state is
// trusted, it audits only the unchanged parts of the databases that did change.
func (e *Engine) load(ctx context.Context, databases *catalog.Catalog, reader catalog.Reader, surveyor *survey.Surveyor) (survey.Findings, error) {
	defer e.sink().Timed("load databases")()
	auditDuring := func(read func(context.Context, *catalog.Catalog), level survey.Scrutiny, qualifies func(*catalog.Source) bool) (found survey.Findings, err error) {
		var ids []install.SourceID
		for _, s := range databases.SelectedSources(qualifies) {
			ids = append(ids, s.ID)
		}
		for _, s := range databases.Sources() {
			// A remount is noticed only once, so it must count for the databases that are switched off too.
			if s.Database.LeftINI && surveyor.Remounted() {
				ids = append(ids, s.ID)
			}
		}
		var looking sync.WaitGroup
		looking.Go(func() { found, err = surveyor.Audit(ctx, ids, level, e.sink()) })
		read(ctx, databases)
		looking.Wait()
		return found, cmp.Or(err, ctx.Err())
	}
	level := surveyor.Scrutiny(e.Exclusive)
	found, err := auditDuring(reader.ReadDatabases, level, func(*catalog.Source) bool { return true })
	if err != nil || level != survey.TrustState {
		return found, err
	}
	reader.ChoosePackages(ctx, databases)
	return auditDuring(reader.ReadStale, survey.CheckPresence, func(s *catalog.Source) bool {
		return s.Database.Condition == catalog.Read && s.Condition == catalog.Unchanged
	})
}

// plan goes back to the catalog for as long as the planner needs a source that was not read.
func (e *Engine) plan(ctx context.Context, databases *catalog.Catalog, reader catalog.Reader, surveyor *survey.Surveyor, found survey.Findings) (*survey.Inventory, *plan.Plan, error) {
	for databases.Distrust(found.Stale); ; {
		if reader.ReadStale(ctx, databases); ctx.Err() != nil {
			return nil, nil, ctx.Err()
		}
		stop := e.sink().Timed("plan")
		inventory, err := surveyor.TakeInventory(ctx, databases, found)
		if err != nil {
			return nil, nil, err
		}
		inventory.ConfirmRemovals = reader.OpenPackages == nil // Nothing is fetched that the hashing could overlap.
		if !e.Force {
			inventory.MaxRemovals = e.Config.MaxRemovals
		}
		draft := plan.NewDraft(inventory.Input, surveyor.Answers(ctx))
		needed := maps.Clone(inventory.Stale)
		for _, i := range draft.Wake {
			needed[inventory.Sources[i].ID] = true
		}
		if !databases.Distrust(needed) {
			planned := draft.Decide()
			stop()
			return inventory, planned, cmp.Or(ctx.Err(), e.checkDrives())
		}
	}
}

// record brings the state up to date with what was done. Finishing the run saves it.
func (e *Engine) record(ctx context.Context, databases *catalog.Catalog, changes *install.Run, inventory *survey.Inventory, ledger *plan.Ledger, result *Result) error {
	if err := apply.RecordSources(e.Card, databases, inventory, ledger); err != nil {
		return err
	}
	result.Failures += e.applier(databases, changes).UpdateDerived(ctx, databases)
	return cmp.Or(apply.RecordDatabases(e.Card, databases, e.Config), ctx.Err())
}

// recordBaseline drops the downloads that nothing wants, and notes what decides how closely the next run looks at the card.
func (e *Engine) recordBaseline(ctx context.Context, databases *catalog.Catalog, changes *install.Run, surveyor *survey.Surveyor, result Result) {
	if ctx.Err() == nil && databases.SelectsAll() {
		changes.DropPartials(append(surveyor.PartialsToSpare(databases), linuxSums(databases)...)...)
	}
	e.Card.Head.SetNote(surveyor.BackingsToRemember(databases.SelectsAll()))
	head, clean := &e.Card.Head, result.Failures == 0 && !databases.Doubtful() && ctx.Err() == nil
	if !databases.SelectsAll() {
		head.Unsettled = head.Unsettled || !clean
		return
	}
	if head.Unsettled = !clean; clean || head.Base == "" {
		head.Base = surveyor.BaseMark()
	}
	if e.Exclusive {
		head.FreeSpace = surveyor.FreeSpaceToRemember()
	}
}

// checkDrives fails once a drive has gone, as what could not be seen there must not be taken for absent.
// The next run learns from the journal what was done.
func (e *Engine) checkDrives() error {
	if drive := e.Card.Vanished(); drive != nil {
		return fmt.Errorf("%w: %s; plug it in and run again", ErrDriveGone, drive.Root)
	}
	return nil
}

// finish saves the state, unless err means that it does not say all that was done.
func finish(changes *install.Run, err error) error {
	if err != nil && !errors.Is(err, context.Canceled) {
		changes.Abandon()
		return err
	}
	return cmp.Or(changes.Finish(), err)
}
