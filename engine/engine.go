// Package engine keeps a folder in step with published databases. Open gives an Engine, whose methods are the use cases.
//
// One that changes the card has a method that returns a Plan, which can be described or applied,
// and shorthands for both, such as Preview and Sync. Each calls the stages under internal in order:
//
//	catalog -> packages -> survey -> plan -> route -> apply
//
// It emits events and prints nothing. A failure is kept to the file, archive or database that
// it strikes and is reported as an event; only what stops a whole run is returned as an error.
package engine

import (
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"downloader/config"
	"downloader/engine/event"
	"downloader/engine/internal/apply"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/notify"
	"downloader/fetch"
	"downloader/install"
	"downloader/install/mister"
	"downloader/internal/names/relpath"
)

// ErrUnknownDatabase says that an ID was asked for that is not set up.
var ErrUnknownDatabase = catalog.ErrUnknownDatabase

// An Engine works on one card, and serves one call at a time. Open makes one.
// One that is put together from its exported fields leaves the original downloader's stores alone.
type Engine struct {
	Config *config.Config
	Card   *install.Card
	Client *fetch.Client
	Emit   event.Sink // may be nil
	// Exclusive says that the base path is a device's own card, where an unchanged
	// amount of free space is good evidence that no file has gone.
	Exclusive bool
	// Force lets a filter remove files although it has a term that no database knows,
	// and lets a run remove more files than max_removals.
	Force bool
	// Compress has Mirror add a compressed copy of each file.
	Compress bool
	// AllowKeys are globs of the private keys that Mirror may copy, such as test keys.
	AllowKeys []string

	sources  *config.Sources // from which the databases are read again after an edit
	stores   *mister.Stores  // nil for a mirror
	readOnly bool
	isMirror bool
	spent    error           // why it may change nothing more
	plan     *Plan           // the only one that may still be applied
	relayed  map[string]bool // the Card's warnings that have been emitted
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
	Released     []string // the paths whose holds were ended

	Available []event.Available // what a search found that can be added
}

// A DatabaseResult is how a run went for one database.
type DatabaseResult struct {
	ID      string
	Err     error
	PartErr error // of the first archive or package that could not be read
	Pending bool  // the plan had changes for it
}

func (r Result) succeeded() bool {
	return r.Failures == 0 && r.OverLimit == 0 && !slices.ContainsFunc(r.Databases, func(d DatabaseResult) bool { return d.Err != nil })
}

func (r *Result) add(done apply.Outcome) {
	r.Failures, r.Reboot, r.Removed, r.RemovedBytes = r.Failures+done.Failures, done.Reboot, done.Removed, done.RemovedBytes
	r.Disconnected = r.Disconnected || done.Disconnected
}

func sinkOf(emit event.Sink) notify.Sink {
	if emit == nil {
		return func(event.Event) {}
	}
	return notify.Sink(emit)
}

// relayWarnings passes on the damage that the Card has found, each only once.
func (e *Engine) relayWarnings() {
	if e.relayed == nil {
		e.relayed = map[string]bool{}
	}
	for _, message := range e.Card.Warnings {
		if !e.relayed[message] {
			e.relayed[message] = true
			sinkOf(e.Emit).Warnf("state", "%s", message)
		}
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

func (e *Engine) cardPaths(typed []string) (names []string, err error) {
	names = make([]string, len(typed))
	for i := range typed {
		if names[i], err = e.cardPath(typed[i]); err != nil {
			return nil, err
		}
	}
	return names, nil
}
