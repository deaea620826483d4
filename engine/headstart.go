package engine

import (
	"context"
	"errors"
	"time"

	"downloader/engine/internal/apply"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/route"
	"downloader/engine/internal/survey"
	"downloader/internal/names/notes"
)

// errNoHeadStart ends a provisional pass that has nothing to install. It would only write a state that the next replaces.
var errNoHeadStart = errors.New("nothing can be installed until a late server answers")

// A course is the passes of one sync. There is only one, unless a server is late. Then the others' files get a
// head start in a provisional pass, and the last pass is a whole sync that finds them in place.
type course struct {
	latecomers *catalog.Latecomers // nil if it waits for every server
	failures   apply.Failures

	wentAhead bool // a provisional pass has been applied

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

// headStart is the runs that went ahead of a late server in this update. They may be of an earlier sync, which was stopped while it waited.
func (p *pass) headStart() plan.HeadStart {
	return plan.HeadStartSince(p.card.History(), notes.AheadSince.Get(p.card), time.Now())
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
