package engine

import (
	"context"
	"errors"
	"sync"

	"downloader/engine/event"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/notify"
	"downloader/engine/internal/plan"
	"downloader/engine/internal/survey"
	"downloader/install"
)

// errNoHeadStart ends a provisional pass that has nothing to install. It would only write a state that the next replaces.
var errNoHeadStart = errors.New("nothing can be installed until a late server answers")

// A course is the passes of one sync. There is only one, unless a server is late. Then the others' files get a
// head start in a provisional pass, and the last pass is a whole sync that finds them in place.
type course struct {
	latecomers *catalog.Latecomers // nil if it waits for every server
	firstRun   int64               // in the history, no pass has a lower number

	// What the first pass saw of the card, so that no later one audits it again.
	audited  bool
	scrutiny survey.Scrutiny
	found    survey.Findings

	placeholders map[install.Location]bool // not nil once a provisional pass has been applied
}

// syncInPasses is Sync for an Engine that may write.
func (e *Engine) syncInPasses(ctx context.Context, only []string) (result Result, err error) {
	c := &course{latecomers: catalog.NewLatecomers(ctx, e.Client)}
	defer c.latecomers.Close()
	voice := &narrator{emit: sinkOf(e.Emit), provisional: c.latecomers.Any, said: map[event.Event]int{}}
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

// after adds what the earlier passes did. What failed in them was tried again.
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

// notePlaceholders follows a provisional pass.
func (c *course) notePlaceholders(done *plan.Plan) {
	if c.placeholders == nil {
		c.placeholders = map[install.Location]bool{}
	}
	for _, a := range done.Of(plan.Install) {
		if a.Reason == plan.ReasonNew {
			c.placeholders[a.Location] = true
		}
	}
}

// A narrator makes the passes of a sync read as one run. It makes each remark once, and leaves
// the failures to the last pass, which tries everything again.
type narrator struct {
	emit        notify.Sink
	provisional func() bool
	pass        int

	mu   sync.Mutex
	said map[event.Event]int // in which pass
}

func (n *narrator) tell(e event.Event) {
	if failed, ok := e.(event.DatabaseFail); ok && errors.Is(failed.Err, catalog.ErrLate) {
		e = event.Notice{Code: "waiting", Message: failed.DB + " has not answered yet; the others go first."}
	}
	if !n.withholds(e) {
		n.emit(e)
	}
}

func (n *narrator) withholds(e event.Event) bool {
	switch e := e.(type) {
	case event.Warning, event.Notice, event.DatabaseStart, event.Extracting, event.FileSkip, event.NotOverwritten:
		return n.repeats(e)
	case event.FileDuplicate: // With its list, it cannot be a key.
		return n.repeats(event.FileSkip{DB: e.Used, Path: e.Path})
	case event.DatabaseFail, event.ArchiveFail, event.FileFail, event.FolderFail:
		return n.provisional()
	case event.FullPartition:
		return n.provisional() || n.repeats(e)
	}
	return false
}

func (n *narrator) repeats(remark event.Event) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	pass, said := n.said[remark]
	if !said {
		n.said[remark] = n.pass
	}
	return said && pass < n.pass
}
