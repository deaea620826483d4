package engine

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"downloader/config"
	"downloader/engine/event"
	"downloader/fetch"
	"downloader/install"
	"downloader/install/mister"
	"downloader/internal/names/notes"
)

// ErrConfig marks an error of Open as one in the INI or the other settings.
var ErrConfig = errors.New("the settings cannot be used")

type configError struct{ error }

func (e configError) Unwrap() []error { return []error{e.error, ErrConfig} }

// Options say what to Open. The zero value finds the INI as the command does without flags.
type Options struct {
	ConfigPath string  // the INI
	BasePath   string  // the folder to fill, in place of the INI's
	Filter     *string // in place of the INI's global one

	Getenv func(name string) string // nil is the process's own environment
	Emit   event.Sink               // nil drops the events

	// ReadOnly takes no lock, and leaves the card and its state as they are.
	ReadOnly bool
	Force    bool // see Engine
	Verbose  bool // emit the details of each request
	// MirrorFolder opens a mirror in place of the card, for Engine.Mirror. It has a state of its own.
	MirrorFolder string
	// Root is where the machine's /media and /tmp are. "" is the real one.
	Root string
}

func (o Options) device() mister.Device { return mister.Device{Root: cmp.Or(o.Root, "/")} }

func (o Options) sources() config.Sources {
	return config.Sources{Getenv: o.Getenv, Path: o.ConfigPath, BasePath: o.BasePath, Filter: o.Filter, Card: o.device().Card()}
}

// Open reads the settings, locks the card, settles what an unclean end left, and takes over
// what the original downloader has installed. The caller must close the Engine.
func Open(ctx context.Context, options Options) (*Engine, error) {
	c, err := config.Load(options.sources())
	if err != nil {
		return nil, configError{err}
	}
	for _, warning := range c.Warnings {
		sinkOf(options.Emit).Warnf("config", "%s", warning)
	}
	e, err := open(ctx, options, c)
	if err != nil {
		return nil, err
	}
	if err := e.takeOver(); err != nil {
		e.Close()
		return nil, err
	}
	return e, nil
}

func open(ctx context.Context, options Options, c *config.Config) (_ *Engine, err error) {
	c.Verbose = c.Verbose || options.Verbose
	e := &Engine{Config: c, Client: NewClient(c, options.Emit), Emit: options.Emit, Force: options.Force, readOnly: options.ReadOnly}
	if options.MirrorFolder != "" {
		err = e.openMirror(ctx, options.MirrorFolder)
	} else {
		err = e.openCard(ctx, options)
	}
	if err != nil {
		e.Close()
		return nil, err
	}
	return e, nil
}

func (e *Engine) openCard(ctx context.Context, options Options) (err error) {
	c, device := e.Config, options.device()
	e.sources, e.Exclusive = new(options.sources()), c.BasePath == device.Card()
	layout := install.Layout{
		Base: c.BasePath, System: c.SystemPath, FormerSystem: c.FormerSystemPath,
		UndoBytes: c.UndoBytes, ReadOnly: e.readOnly, Loose: e.sources.Folders(),
	}
	if !c.Portable {
		layout.External = device.Mounts()
	}
	if program, err := os.Executable(); err == nil {
		layout.Loose = append(layout.Loose, filepath.Dir(program))
	}
	if e.Card, err = install.Open(ctx, layout); err != nil {
		return err
	}
	e.stores = &mister.Stores{Card: e.Card, Config: c, Device: device}
	return nil
}

func (e *Engine) takeOver() error {
	if e.stores == nil {
		return nil
	}
	warnings, err := mister.Stores{Card: e.Card, Config: e.Config}.TakeOver()
	for _, warning := range warnings {
		sinkOf(e.Emit).Warnf("store", "%s", warning)
	}
	return err
}

// NewClient returns a client with the network settings of a configuration. emit may be nil.
func NewClient(c *config.Config, emit event.Sink) *fetch.Client {
	sink := sinkOf(emit)
	options := fetch.Options{
		Timeout: c.Timeout, Retries: c.Retries, MaxRequests: c.MaxRequests, BytesPerSecond: c.BytesPerSecond,
		HTTPProxy: c.HTTPProxy, HTTPSProxy: c.HTTPSProxy, NoProxy: c.NoProxy, RootFiles: c.RootFiles, Insecure: c.Insecure,
		GitHubToken: c.GitHubToken,
		Warn:        func(line string) { sink.Warnf("network", "%s", line) },
		Notify:      func(line string) { sink.Notef("waiting", "%s", line) },
	}
	if c.SystemPath != "" {
		options.RootFiles = append([]string{filepath.Join(c.SystemPath, install.ConfigFolder, "cacert.pem")}, c.RootFiles...)
	}
	if c.Verbose {
		options.Debug = func(line string) { sink(event.Debug{Message: line}) }
	}
	return fetch.New(options)
}

// Close drops a Plan that was not applied, the connections and the lock.
func (e *Engine) Close() {
	e.dropPlan()
	e.spent = errClosed
	if e.Client != nil {
		e.Client.Close()
	}
	if e.Card != nil {
		e.Card.Close()
	}
}

// export tells front ends and the original what is installed, unless the outcome of a run left the state unsaved.
func (e *Engine) export(outcome error) {
	if e.stores == nil || outcome != nil && !isInterrupt(outcome) {
		return
	}
	installed := map[string]mister.Fingerprint{}
	for _, d := range e.Installed() {
		if section, _ := e.Config.Database(d.ID); !section.IsHidden() && !slices.Contains(notes.Uninstalled.Get(e.Card), d.ID) {
			installed[d.ID] = mister.Fingerprint{Timestamp: d.Timestamp, Filter: d.Filter}
		}
	}
	e.warnOfStores(e.stores.Export(installed))
}

func (e *Engine) warnOfStores(err error) {
	if err != nil {
		sinkOf(e.Emit).Warnf("store", "front ends may show stale information: %v", err)
	}
}
