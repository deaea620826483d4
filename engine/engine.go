// Package engine is the use cases. Each calls the stages under internal in order:
//
//	catalog -> packages -> survey -> plan -> route -> apply
//
// It emits events and prints nothing. A failure is kept to the file, archive or database that
// it strikes and is reported as an event; only what stops a whole run is returned as an error.
package engine

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"downloader/config"
	"downloader/engine/event"
	"downloader/engine/internal/apply"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/notify"
	"downloader/engine/internal/plan"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
)

// ErrUnknownDatabase says that an ID was asked for that is not set up.
var ErrUnknownDatabase = catalog.ErrUnknownDatabase

// An Engine works on one card for the length of one run.
type Engine struct {
	Config *config.Config
	Card   *install.Card
	Client *fetch.Client
	Emit   event.Sink
	// Exclusive says that the base path is a device's own card, where an unchanged
	// amount of free space is good evidence that no file has gone.
	Exclusive bool
	// Force lets a filter remove files although it has a term that no database knows,
	// and lets a run remove more files than max_removals.
	Force bool
	// Compress has Mirror add a compressed copy of each file.
	Compress bool
}

// A Result sums up a run. The details went out as events.
type Result struct {
	Databases    []DatabaseResult // the selected ones, in order
	Failures     int              // files, folders and archives
	Reboot       bool             // a file that calls for one was installed
	Disconnected bool             // something failed for want of a network, or at a rate limit
	Linux        *Linux           // the system on offer, if its database was part of the run
	PassedOver   []PassedOver     // the other offers of a system

	OverLimit    int // files that were not removed, as they are more than max_removals
	Removed      int
	RemovedBytes int64
}

// A DatabaseResult is how a run went for one database.
type DatabaseResult struct {
	ID      string
	Err     error
	PartErr error // of the first archive or package that could not be read
	Pending bool  // the plan had changes for it
}

// Installation is what the state knows of a database.
type Installation struct {
	ID        string
	Timestamp int64
	Filter    string
}

// Installed lists the databases that the state knows.
func (e *Engine) Installed() (installed []Installation) {
	for _, id := range slices.Sorted(maps.Keys(e.Card.Head.Databases)) {
		last := catalog.LastReading(e.Card.Head.Databases[id])
		installed = append(installed, Installation{id, last.Timestamp, last.Filter})
	}
	return installed
}

func (e *Engine) sink() notify.Sink { return notify.Sink(e.Emit) }

// with returns an Engine whose events go elsewhere.
func (e *Engine) with(emit notify.Sink) *Engine {
	other := *e
	other.Emit = event.Sink(emit)
	return &other
}

// report says how the reading went, and begins the Result. p may be nil.
func (e *Engine) report(c *catalog.Catalog, p *plan.Plan) Result {
	result := Result{Failures: c.Report(e.sink())}
	result.Linux, result.PassedOver = chooseLinux(e.Config, c)
	pending := pendingDatabases(p)
	for _, d := range c.Selected() {
		one := DatabaseResult{ID: d.ID, Err: d.Err, Pending: pending[d.ID]}
		for _, s := range d.Sources {
			one.PartErr, one.Pending = cmp.Or(one.PartErr, s.Err), one.Pending || s.Condition == catalog.Deferred
		}
		result.Disconnected = result.Disconnected || errors.Is(one.Err, fetch.ErrNetwork) || errors.Is(one.PartErr, fetch.ErrNetwork)
		result.Databases = append(result.Databases, one)
	}
	return result
}

func pendingDatabases(p *plan.Plan) map[string]bool {
	pending := map[string]bool{}
	for _, a := range cmp.Or(p, &plan.Plan{}).Actions {
		if a.Kind == plan.Install || a.Kind == plan.NoRoom || a.Kind == plan.Remove || a.Kind == plan.MakeFolder || a.Reason == plan.ReasonOverLimit {
			pending[p.Sources[a.Source].Database] = true
		}
	}
	return pending
}

// reportLimit says so if max_removals stopped a plan's removals, and returns how many.
func (e *Engine) reportLimit(p *plan.Plan) int {
	if p.OverLimit > 0 {
		e.Emit(event.Error{Code: "max_removals", Message: fmt.Sprintf(
			"%s would be removed and max_removals is %d, so none is; to remove them, pass --force or raise max_removals in %s",
			text.Count(p.OverLimit, "file"), *e.Config.MaxRemovals, e.Config.Path)})
	}
	return p.OverLimit
}

func (r *Result) add(done apply.Outcome) {
	r.Failures, r.Reboot, r.Removed, r.RemovedBytes = r.Failures+done.Failures, done.Reboot, done.Removed, done.RemovedBytes
	r.Disconnected = r.Disconnected || done.Disconnected
}

// relayWarnings passes on what the Card has found so far, and returns a function that passes on the rest.
func (e *Engine) relayWarnings() func() {
	told := map[string]bool{}
	relay := func() {
		for _, message := range e.Card.Warnings {
			if !told[message] {
				told[message] = true
				e.sink().Warnf("state", "%s", message)
			}
		}
	}
	relay()
	return relay
}

func (e *Engine) noteHolds() {
	if count := len(e.Card.Head.Holds); count > 0 {
		e.sink().Notef("held", "%s held and left alone; the release command lets updates in again", text.Count(count, "path"))
	}
}

// cardPath turns a path as a user types it, perhaps in full, into one as databases write it.
func (e *Engine) cardPath(typed string) (string, error) {
	name := typed
	for _, drive := range e.Card.Drives() { // A later drive may be mounted inside an earlier one.
		if inside, err := filepath.Rel(drive.Root, typed); filepath.IsAbs(typed) && err == nil && filepath.IsLocal(inside) && len(inside) < len(name) {
			name = inside
		}
	}
	name = path.Clean(strings.ReplaceAll(name, `\`, "/"))
	if err := relpath.Check(name); err != nil {
		return "", fmt.Errorf("%s is not a path under %s: %w", typed, e.Config.BasePath, err)
	}
	return name, nil
}
