package engine

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"downloader/engine/event"
	"downloader/engine/internal/plan"
	"downloader/install"
	"downloader/internal/relpath"
)

// work is a plan and the sources that its indexes stand for.
type work struct {
	*plan.Plan
	sources []*source
	input   plan.Input
	touched map[string]bool // the keys of the paths that fresh sources speak of
}

// eachRow visits the next state of fresh sources, as far as it has come, and the shards of the others.
func (w *work) eachRow(card *install.Card, visit func(*install.Row)) error {
	for i, outcome := range w.Outcomes() {
		if s := w.sources[i]; s.listing != nil {
			for j := range outcome.Rows {
				visit(&outcome.Rows[j])
			}
		} else if _, err := card.Scan(s.id, visit); err != nil {
			return err
		}
	}
	return nil
}

// survey reads what has changed, looks at the card, and plans. It changes no installed file.
func (r *run) survey(ctx context.Context) (*work, error) {
	if err := r.load(ctx); err != nil {
		return nil, err
	}
	w, err := r.plan(ctx)
	if err != nil {
		return nil, err
	}
	for _, a := range w.Actions {
		if a.Kind == plan.Install || a.Kind == plan.Remove || a.Kind == plan.MakeFolder {
			w.sources[a.Source].database.pending = true
		}
	}
	r.reportLoading()
	return w, nil
}

// load overlaps the network with looking at the card.
func (r *run) load(ctx context.Context) error {
	defer r.timed("load databases")()
	r.findings = findings{map[install.SourceID]bool{}, map[install.Location]bool{}}
	level := r.scrutiny()
	during := func(ids []install.SourceID, level scrutiny, network func()) error {
		var looking errgroup.Group
		looking.Go(func() error { return r.audit(ctx, ids, level) })
		network()
		return cmp.Or(looking.Wait(), ctx.Err())
	}
	err := during(r.sourceIDs(func(*source) bool { return true }), level, func() {
		inParallel(r.selected(), loadsAtOnce, func(d *database) { r.open(ctx, d, d.settled) })
	})
	if err != nil || level != trustState {
		return err
	}
	r.choosePackages(ctx)
	standing := r.sourceIDs(func(s *source) bool { return s.database.parsed != nil && s.listing == nil && !s.stale })
	return during(standing, checkPresence, func() { r.readStale(ctx) })
}

func (r *run) sourceIDs(wanted func(*source) bool) (ids []install.SourceID) {
	for _, d := range r.selected() {
		for _, s := range d.sources {
			if wanted(s) {
				ids = append(ids, s.id)
			}
		}
	}
	return ids
}

// plan reads the sources that turn out to be needed, until the planner asks for no more.
func (r *run) plan(ctx context.Context) (*work, error) {
	for {
		for _, d := range r.databases {
			for _, s := range d.sources {
				s.stale = s.stale || r.findings.stale[s.id]
			}
		}
		r.readStale(ctx)
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		stop := r.timed("plan")
		w, err := r.gather(ctx)
		if err != nil {
			return nil, err
		}
		draft := plan.NewDraft(w.input)
		for _, i := range draft.Wake {
			w.sources[i].stale = true
		}
		if slices.ContainsFunc(w.sources, func(s *source) bool { return s.unread() && s.database.selected && s.database.err == nil }) {
			continue
		}
		w.Plan = draft.Decide(r.Card.Observe(ctx, draft.Probes, nil))
		stop()
		return w, ctx.Err()
	}
}

// inspect hashes the files that are to be removed. The returned function tells the plan.
func (r *run) inspect(ctx context.Context, w *work, removals []*plan.Action) (confirm func()) {
	probes := make([]install.Probe, len(removals))
	for i, a := range removals {
		probes[i] = install.Probe{Location: a.Location, Depth: install.Hashed}
	}
	found := make(chan []install.Observation, 1)
	go func() { found <- r.Card.Observe(ctx, probes, nil) }()
	return func() {
		for i, seen := range <-found {
			w.Confirm(removals[i], seen)
			r.reportDecision(w, removals[i])
		}
	}
}

// gather builds the planner's input. With no fresh source it reads no shard.
func (r *run) gather(ctx context.Context) (*work, error) {
	w := &work{input: plan.Input{Present: map[install.DriveID]bool{}, AllowDelete: r.Config.AllowDelete, Holds: r.Card.Head.Holds}}
	for _, d := range r.databases {
		w.sources = append(w.sources, d.sources...)
	}
	w.input.Sources = make([]plan.Source, len(w.sources))
	for i, s := range w.sources {
		in := &w.input.Sources[i]
		if in.ID = s.id; s.listing == nil {
			continue
		}
		var err error
		in.Fresh, in.Doubtful, in.Wants = true, s.database.doubtful() || r.withholds, r.wants(s)
		if in.Rows, _, err = r.Card.Rows(s.id); err != nil {
			return nil, err
		}
		if strings.HasPrefix(s.id.Name, packagePrefix) && len(in.Rows) > 0 {
			r.followRenames(ctx, in.Rows)
			archiveFailed := slices.ContainsFunc(s.database.sources, func(s *source) bool { return s.archive != nil && s.err != nil })
			in.Doubtful = archiveFailed || s.listing == nothing && r.packageInDoubt(in.Rows)
		}
		if s.opened != nil {
			in.Displaces = s.opened.displaces
		}
	}
	if err := r.gatherStanding(w); err != nil {
		return nil, err
	}
	for _, in := range w.input.Sources {
		for i := range in.Rows {
			row := &in.Rows[i]
			row.Suspect = row.Suspect || r.findings.suspects[row.Location]
			w.input.Present[row.Drive] = r.Card.Present(row.Drive)
		}
	}
	return w, nil
}

// gatherStanding keeps of each standing shard only the rows that share a path with a fresh source.
func (r *run) gatherStanding(w *work) error {
	for i, s := range w.sources {
		if s.listing != nil {
			continue
		}
		if w.touched == nil {
			w.touched = touchedKeys(w.input.Sources)
		}
		if len(w.touched) == 0 {
			return nil
		}
		intact, err := r.Card.Scan(s.id, func(row *install.Row) {
			if w.touched[relpath.Key(row.Path)] {
				w.input.Sources[i].Rows = append(w.input.Sources[i].Rows, detached(*row))
			}
		})
		if err != nil {
			return err
		}
		s.stale = s.stale || !intact
	}
	return nil
}

func touchedKeys(sources []plan.Source) map[string]bool {
	count := 0
	for _, s := range sources {
		count += max(len(s.Wants), len(s.Rows))
	}
	keys := make(map[string]bool, count)
	for _, s := range sources {
		for _, want := range s.Wants {
			keys[plan.Key(want.Entry)] = true
		}
		for _, row := range s.Rows {
			keys[relpath.Key(row.Path)] = true
		}
		for _, path := range s.Displaces {
			keys[relpath.Key(path)] = true
		}
	}
	return keys
}

// detached copies a row's strings, which would otherwise keep its whole shard in memory.
func detached(row install.Row) install.Row {
	row.Path, row.Drive = strings.Clone(row.Path), install.DriveID(strings.Clone(string(row.Drive)))
	return row
}

// reportLoading says, in the order of the INI, how each database fared.
func (r *run) reportLoading() {
	r.reportDatabases()
	r.checkFilters()
	r.reportResolution()
}

func (r *run) reportDatabases() {
	r.result.Linux = r.linuxOnOffer()
	for _, d := range r.selected() {
		result := DatabaseResult{ID: d.ID, Err: d.err, Pending: d.pending}
		for _, s := range d.sources {
			result.PartErr = cmp.Or(result.PartErr, s.err)
		}
		r.result.Databases = append(r.result.Databases, result)
		if d.err != nil {
			r.Emit(event.DatabaseFail{DB: d.ID, Err: d.err})
			continue
		}
		r.Emit(event.DatabaseStart{DB: d.ID})
		for _, s := range d.sources {
			r.reportSource(s)
		}
		if d.reliesOnMD5() {
			r.warnf("md5_only", "%s is signed, but names some content by MD5 alone, which can be forged; its maintainer should add sha256", d.ID)
		}
	}
}

func (r *run) reportSource(s *source) {
	if s.err != nil {
		r.fail(event.ArchiveFail{DB: s.id.Database, Archive: s.archiveID(), Err: s.err})
	} else if s.listing != nil {
		for _, warning := range s.listing.Warnings {
			r.warnf("database", "%s: %s", s.id.Database, warning)
		}
	}
}
