// Package engine is the pipeline, and the other use cases that read the same plan:
//
//	load databases -> plan -> choose routes -> fetch and stage -> commit -> remove
//
// It emits events and prints nothing. A failure is kept to the file, archive or database that
// it strikes and is reported as an event; only what stops a whole run is returned as an error.
package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/go-json-experiment/json"

	"downloader/config"
	"downloader/engine/event"
	"downloader/engine/internal/resolve"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/text"
)

// ErrUnknownDatabase says that an ID was asked for that is not set up.
var ErrUnknownDatabase = errors.New("unknown database")

// An Engine works on one card for the length of one run.
type Engine struct {
	Config *config.Config
	Card   *install.Card
	Client *fetch.Client
	Emit   event.Sink
	// Exclusive says that the base path is a device's own card, where an unchanged
	// amount of free space is good evidence that no file has gone.
	Exclusive bool
}

// A Result sums up a run. The details went out as events.
type Result struct {
	Databases []DatabaseResult // the selected ones, in order
	Failures  int              // files, folders and archives
	Reboot    bool             // a file that calls for one was installed
	Linux     *Linux           // the system on offer, if its database was part of the run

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

// A run is one pass through the pipeline.
type run struct {
	*Engine
	databases []*database // by rank, with those that left the INI last
	placer    *placer
	findings  findings
	changes   *install.Run // nil in a run that only looks

	keepsBodies bool // of the databases
	withholds   bool // all removals

	resolution resolve.Result
	extensions map[string]string // the installed versions, by tangle

	mu     sync.Mutex
	result Result
	warned int // of the card's warnings
}

// Sync brings the card in step with the databases named, or all of them.
func (e *Engine) Sync(ctx context.Context, only []string) (Result, error) {
	r, err := e.newRun(only)
	if err != nil {
		return Result{}, err
	}
	r.changes = e.Card.Begin(false)
	work, err := r.survey(ctx)
	if err == nil {
		err = r.apply(ctx, work)
	}
	r.closePackages()
	err = finish(r.changes, err)
	r.relayWarnings()
	r.noteHolds()
	return r.result, err
}

// finish saves the state, unless err means that it does not say all that was done.
func finish(changes *install.Run, err error) error {
	if err != nil && !errors.Is(err, context.Canceled) {
		changes.Abandon()
		return err
	}
	return cmp.Or(changes.Finish(), err)
}

func (e *Engine) newRun(only []string) (*run, error) {
	r := &run{Engine: e, placer: newPlacer(e.Card, e.Config.StoragePriority)}
	var ids []string
	for _, section := range e.Config.Databases {
		selected := len(only) == 0 || slices.ContainsFunc(only, func(id string) bool { return strings.EqualFold(id, section.ID) })
		r.databases = append(r.databases, r.newDatabase(section, selected, slices.Clone(ids)))
		ids = append(ids, section.ID)
	}
	for _, id := range only {
		if _, known := e.Config.Database(id); !known {
			return nil, unknownDatabase(id, ids)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(e.Card.Head.Databases)) {
		if !slices.Contains(ids, id) {
			r.databases = append(r.databases, r.newDatabase(config.Database{ID: id}, false, nil))
		}
	}
	r.relayWarnings()
	return r, nil
}

func unknownDatabase(id string, known []string) error {
	hint := cmp.Or(text.Suggest(strings.ToLower(id), known), "; the list command shows the IDs")
	return fmt.Errorf("%w %q%s", ErrUnknownDatabase, id, hint)
}

// Installed lists the databases that the state knows.
func (e *Engine) Installed() (installed []Installation) {
	for _, id := range slices.Sorted(maps.Keys(e.Card.Head.Databases)) {
		var last memo
		_ = json.Unmarshal(e.Card.Head.Databases[id].Memo, &last) // One that was taken over has none yet.
		installed = append(installed, Installation{id, last.Timestamp, last.Filter})
	}
	return installed
}

func (r *run) selected() []*database {
	return slices.DeleteFunc(slices.Clone(r.databases), func(d *database) bool { return !d.selected })
}

func (r *run) closePackages() {
	for _, d := range r.databases {
		for _, s := range d.sources {
			if s.opened != nil {
				s.opened.close()
			}
		}
	}
}

func (e *Engine) observe(ctx context.Context, at install.Location, depth install.Depth) install.Observation {
	return e.Card.Observe(ctx, []install.Probe{{Location: at, Depth: depth}}, nil)[0]
}

func (r *run) relayWarnings() {
	for ; r.warned < len(r.Card.Warnings); r.warned++ {
		if message := r.Card.Warnings[r.warned]; !slices.Contains(r.Card.Warnings[:r.warned], message) {
			r.warnf("state", "%s", message)
		}
	}
}

func (r *run) noteHolds() {
	if count := len(r.Card.Head.Holds); count > 0 {
		r.notef("held", "%s held and left alone; the release command lets updates in again", text.Count(count, "path"))
	}
}

func (e *Engine) warnf(code, format string, args ...any) {
	e.Emit(event.Warning{Code: code, Message: fmt.Sprintf(format, args...)})
}

func (e *Engine) notef(code, format string, args ...any) {
	e.Emit(event.Notice{Code: code, Message: fmt.Sprintf(format, args...)})
}

// fail reports a file, folder or archive that failed.
func (r *run) fail(e event.Event) {
	r.mu.Lock()
	r.result.Failures++
	r.mu.Unlock()
	r.Emit(e)
}

// timed reports a phase's length when the returned function is called.
func (e *Engine) timed(title string) func() {
	began := time.Now()
	return func() { e.Emit(event.Phase{Title: title, Took: time.Since(began)}) }
}
