package catalog

import (
	"context"
	"errors"
	"slices"
	"time"

	"downloader/engine/internal/packages"
	"downloader/install"
)

// WhileUseful returns a context for the downloads of a pass. It ends when they only wait, and another pass has more to do.
func (l *Latecomers) WhileUseful(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	go l.onStandstill(ctx, longGrace, l.hasNews, cancel)
	return ctx, cancel
}

// onStandstill acts at the first standstill at which the condition holds, unless ctx ends before.
func (l *Latecomers) onStandstill(ctx context.Context, length time.Duration, condition func() bool, act func()) {
	for l.client.AwaitStandstill(ctx, length) == nil {
		if condition() {
			act()
			return
		}
	}
}

// hurry runs a package's download, which cannot outlast its pass. If that only waits while other databases
// could be installed, it is broken off with ErrLate. It makes way for the same ones only once.
func (l *Latecomers) hurry(ctx context.Context, source install.SourceID, others string, download packages.Download) error {
	if l == nil {
		return download(ctx, func() {})
	}
	makesWay := others != "" && l.isFirst(topic{source, "before " + others})
	if makesWay && l.hasCutShort(source.Database) { // Its packages likely share the server.
		return ErrLate
	}
	hurried, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	breakOff := func() { cancel(ErrLate) }
	silent, begun := context.WithCancel(hurried)
	defer begun()
	go l.onStandstill(silent, grace, func() bool { return makesWay }, breakOff)
	go l.onStandstill(hurried, longGrace, func() bool { return makesWay || l.hasArrivals() }, breakOff)
	err := download(hurried, begun)
	if err == nil || !errors.Is(context.Cause(hurried), ErrLate) {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cutShort = append(l.cutShort, source.Database)
	return ErrLate
}

func (l *Latecomers) isFirst(about topic) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	_, asked := l.inquiries[about]
	l.inquiries[about] = nil
	return !asked
}

func (l *Latecomers) hasCutShort(database string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Contains(l.cutShort, database)
}

// readBesides names the other databases that are in hand.
func (c *Catalog) readBesides(d *Database) (ids string) {
	for _, other := range c.Databases {
		if other != d && other.Condition == Read {
			ids += other.ID + "\n"
		}
	}
	return ids
}
