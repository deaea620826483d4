package engine

import (
	"context"
	"errors"

	"downloader/engine/internal/apply"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/route"
	"downloader/engine/internal/survey"
	"downloader/install"
	"downloader/internal/names/notes"
)

// errNoHeadStart ends a provisional pass that has nothing to install. It would only write a state that the next replaces.
var errNoHeadStart = errors.New("nothing can be installed until a late server answers")

// A course is the passes of one sync. There is only one, unless a server is late. Then the others' files get a
// head start in a provisional pass, and the last pass is a whole sync that finds them in place.
type course struct {
	latecomers *catalog.Latecomers // nil if it waits for every server
	failures   apply.Failures

	// What the first pass saw of the card, so that no later one audits it again.
	audited  bool
	scrutiny survey.Scrutiny
	found    survey.Findings
}

// syncInPasses is Sync for an Engine that may write.
func (e *Engine) syncInPasses(ctx context.Context, only []string) (result Result, err error) {
	c := &course{latecomers: catalog.NewLatecomers(ctx, e.Client)}
	defer c.latecomers.Close()
	voice := &narrator{emit: sinkOf(e.Emit), provisional: c.latecomers.Any, said: map[any]int{}}
	for {
		planned, err := e.newPlan(func(planned *Plan, p *pass) error {
			p.course, p.emit = c, voice.tell
			return e.fillSync(ctx, planned, p, only, catalog.Installing)
		})
		if err == nil {
			var latest Result
			latest, err = planned.Apply(ctx)
			result = latest.after(result)
		}
		if err != nil && !errors.Is(err, errNoHeadStart) || !c.latecomers.Any() {
			return result, err
		}
		if err := c.latecomers.AwaitNextPass(); err != nil {
			return result, err
		}
		voice.pass++
	}
}

// after adds what the earlier passes did. Their failures are in the last one too.
func (r Result) after(earlier Result) Result {
	r.Reboot = r.Reboot || earlier.Reboot
	r.Removed, r.RemovedBytes = r.Removed+earlier.Removed, r.RemovedBytes+earlier.RemovedBytes
	for i, d := range earlier.Databases {
		if i < len(r.Databases) {
			r.Databases[i].Pending = r.Databases[i].Pending || d.Pending
		}
	}
	return r
}

// headStartSince is the number of the first run that went ahead of a late server in this update, or 0. That may be
// in an earlier sync, which was stopped while it waited. It is of this update only if its databases are as they were.
func (p *pass) headStartSince() int64 {
	if open := notes.OpenHeadStart.Get(p.card); open.Since > 0 && string(open.Goal) == p.databases.GoalOf(open.Databases) {
		return open.Since
	}
	return 0
}

// placeholders are the files that the head start has added.
func (p *pass) placeholders() map[install.Location]bool {
	if since := p.headStartSince(); since > 0 {
		return plan.AddedSince(p.card.History(), since)
	}
	return nil
}

// noteHeadStart comes before a provisional pass changes a file, so that a kill does not lose it.
func (p *pass) noteHeadStart(since int64) error {
	open := notes.HeadStart{Since: since}
	for _, d := range p.databases.Selected() {
		if d.Condition == catalog.Read {
			open.Databases = append(open.Databases, d.ID)
		}
	}
	open.Goal = []byte(p.databases.GoalOf(open.Databases))
	notes.OpenHeadStart.Set(p.card, open)
	return p.card.Save()
}

// supplier is the router. In a provisional pass it stops once it only waits, and a late answer has come.
func (p *pass) supplier() apply.Supplier {
	var from apply.Supplier = p.router()
	if p.inventory.Provisional {
		from = yielding{from, p.course.latecomers}
	}
	return p.course.failures.Sparing(from, p.planned)
}

type yielding struct {
	apply.Supplier
	latecomers *catalog.Latecomers
}

func (y yielding) Supply(ctx context.Context, installs []*plan.Action, ledger *plan.Ledger, to route.Receiver) error {
	useful, stop := y.latecomers.WhileUseful(ctx)
	defer stop()
	return y.Supplier.Supply(useful, installs, ledger, to)
}
