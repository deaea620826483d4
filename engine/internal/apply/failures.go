package apply

import (
	"context"
	"errors"
	"slices"
	"sync"

	"downloader/engine/internal/plan"
	"downloader/engine/internal/route"
	"downloader/install"
	"downloader/internal/content"
)

// Failures remembers the downloads that have had all their retries, so that a later pass of a run does not wait for them again.
type Failures struct{ errors sync.Map }

type download struct {
	source install.SourceID
	path   string
	sum    content.Sum
}

// Sparing wraps the Supplier of a plan. What has failed before fails again at once.
func (f *Failures) Sparing(from Supplier, p *plan.Plan) Supplier { return sparing{f, from, p} }

type sparing struct {
	failures *Failures
	from     Supplier
	plan     *plan.Plan
}

func (s sparing) download(a *plan.Action) download {
	return download{s.plan.Sources[a.Source], a.Path, a.Entry.Content.MD5}
}

func (s sparing) Supply(ctx context.Context, installs []*plan.Action, ledger *plan.Ledger, to route.Receiver) error {
	installs = slices.DeleteFunc(slices.Clone(installs), func(a *plan.Action) bool {
		err, failed := s.failures.errors.Load(s.download(a))
		if failed {
			to.Failed(a, err.(error))
		}
		return failed
	})
	return s.from.Supply(ctx, installs, ledger, noting{to, s})
}

type noting struct {
	route.Receiver
	sparing sparing
}

func (n noting) Failed(a *plan.Action, err error) {
	if !errors.As(err, new(*install.Error)) && !errors.Is(err, context.Canceled) { // A full disk may have room by then.
		n.sparing.failures.errors.Store(n.sparing.download(a), err)
	}
	n.Receiver.Failed(a, err)
}
