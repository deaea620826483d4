package cli

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"

	"downloader/config"
	"downloader/engine"
	"downloader/engine/event"
	"downloader/fetch"
	"downloader/install"
	"downloader/install/mister"
)

// access says whether a command may change the card.
type access bool

const (
	looking  access = false
	changing access = true
)

func (in *invocation) sources() config.Sources {
	from := config.Sources{Getenv: in.Getenv, Path: in.flags.config, BasePath: in.flags.basePath, Card: in.device.Card()}
	if in.flags.set.Changed("filter") {
		from.Filter = &in.flags.filter
	}
	return from
}

func (in *invocation) loadConfig() (*config.Config, error) {
	c, err := config.Load(in.sources())
	if err != nil {
		return nil, configError{err}
	}
	in.out.Configure(c.Verbose, c.Bench)
	in.warn("config", c.Warnings...)
	return c, nil
}

// nameSettings says where a run takes its settings from, and where its files go.
func (in *invocation) nameSettings(c *config.Config) {
	ini, short := c.Path, "Using "+c.Path+" for "+c.BasePath
	if _, err := os.Stat(c.Path); err != nil {
		ini, short = c.Path+" (absent)", "Using "+c.BasePath+", with no "+filepath.Base(c.Path)
	} else if filepath.Dir(c.Path) == c.BasePath {
		short = "Using " + filepath.Base(c.Path) + " in " + c.BasePath
	}
	in.out.Logf("INI: %s; base path: %s; system path: %s", ini, c.BasePath, c.SystemPath)
	in.out.Emit(event.Notice{Code: "settings", Message: short})
}

func (in *invocation) warn(code string, messages ...string) {
	for _, message := range messages {
		in.out.Emit(event.Warning{Code: code, Message: message})
	}
}

// withEngine opens the configuration, the card and the network for the length of use.
// The exit code is use's own unless it returns an error.
func (in *invocation) withEngine(ctx context.Context, mode access, use func(*engine.Engine) (int, error)) int {
	c, err := in.loadConfig()
	if err != nil {
		return in.finish(err)
	}
	if mode == changing || in.flags.dryRun {
		in.nameSettings(c)
	}
	layout := install.Layout{Base: c.BasePath, System: c.SystemPath, FormerSystem: c.FormerSystemPath, UndoBytes: c.UndoBytes, ReadOnly: mode == looking}
	if !c.Portable {
		layout.External = in.device.Mounts()
	}
	layout.Loose = in.sources().Folders()
	if program, err := os.Executable(); err == nil {
		layout.Loose = append(layout.Loose, filepath.Dir(program))
	}
	card, err := install.Open(ctx, layout)
	if err != nil {
		return in.finish(err)
	}
	defer card.Close()
	folder := filepath.Join(c.SystemPath, install.ConfigFolder)
	if mode == changing {
		in.out.OpenLog(cmp.Or(c.LogFile, filepath.Join(folder, c.Name()+".log")), c.RotateLogs)
	}
	client := in.newClient(c, filepath.Join(folder, "cacert.pem"))
	defer client.Close()
	e := &engine.Engine{Config: c, Card: card, Client: client, Emit: in.out.Emit, Exclusive: c.BasePath == in.device.Card(), Force: in.flags.force}
	warnings, err := stores(e).TakeOver()
	in.warn("store", warnings...)
	code := exitOK
	if err == nil {
		code, err = use(e)
	}
	if err != nil {
		return in.finish(err)
	}
	return code
}

func stores(e *engine.Engine) mister.Stores { return mister.Stores{Card: e.Card, Config: e.Config} }

// export tells the front ends and the original what is installed, if the outcome left the state saved.
func (in *invocation) export(e *engine.Engine, outcome error) {
	if outcome != nil && !errors.Is(outcome, context.Canceled) {
		return
	}
	installed := map[string]mister.Fingerprint{}
	for _, d := range e.Installed() {
		installed[d.ID] = mister.Fingerprint{Timestamp: d.Timestamp, Filter: d.Filter}
	}
	in.warnOf(mister.Stores{Card: e.Card, Config: e.Config, Device: in.device}.Export(installed))
}

func (in *invocation) warnOf(err error) {
	if err != nil {
		in.warn("store", "front ends may show stale information: "+err.Error())
	}
}

func (in *invocation) newClient(c *config.Config, rootFiles ...string) *fetch.Client {
	options := fetch.Options{
		Timeout: c.Timeout, Retries: c.Retries, MaxRequests: c.MaxRequests, BytesPerSecond: c.BytesPerSecond,
		HTTPProxy: c.HTTPProxy, HTTPSProxy: c.HTTPSProxy, NoProxy: c.NoProxy,
		RootFiles: append(rootFiles, c.RootFiles...), Insecure: c.Insecure,
		Warn:   func(line string) { in.warn("network", line) },
		Notify: func(line string) { in.out.Emit(event.Notice{Code: "waiting", Message: line}) },
	}
	if in.out.Verbose() {
		options.Debug = func(line string) { in.out.Emit(event.Debug{Message: line}) }
	}
	return fetch.New(options)
}
