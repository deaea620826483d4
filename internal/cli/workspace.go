package cli

import (
	"cmp"
	"context"
	"os"
	"path/filepath"

	"downloader/config"
	"downloader/engine"
	"downloader/engine/event"
	"downloader/fetch"
	"downloader/install"
)

// access says whether a command may change the card.
type access bool

const (
	looking  access = false
	changing access = true
)

func (in *invocation) loadConfig() (*config.Config, error) {
	from := config.Sources{Getenv: in.Getenv, Path: in.flags.config, BasePath: in.flags.basePath, Card: in.ownCard()}
	if in.flags.set.Changed("filter") {
		from.Filter = &in.flags.filter
	}
	c, err := config.Load(from)
	if err != nil {
		return nil, configError{err}
	}
	in.out.Configure(c.Verbose, c.Bench)
	for _, warning := range c.Warnings {
		in.out.Emit(event.Warning{Code: "config", Message: warning})
	}
	return c, nil
}

func (in *invocation) ownCard() string {
	card := filepath.Join(in.Root, "media", "fat")
	if info, err := os.Stat(card); err != nil || !info.IsDir() {
		return ""
	}
	return card
}

// withEngine opens the card and the network for the length of use.
func (in *invocation) withEngine(ctx context.Context, c *config.Config, mode access, use func(*engine.Engine) error) error {
	card, err := install.Open(ctx, install.Layout{Base: c.BasePath, System: c.SystemPath, UndoBytes: c.UndoBytes, ReadOnly: mode == looking})
	if err != nil {
		return err
	}
	defer card.Close()
	folder := filepath.Join(c.SystemPath, install.ConfigFolder)
	if mode == changing {
		in.out.OpenLog(cmp.Or(c.LogFile, filepath.Join(folder, c.Name()+".log")), c.RotateLogs)
	}
	client := in.newClient(c, filepath.Join(folder, "cacert.pem"))
	defer client.Close()
	return use(&engine.Engine{Config: c, Card: card, Client: client, Emit: in.out.Emit, Exclusive: c.BasePath == in.ownCard()})
}

func (in *invocation) newClient(c *config.Config, rootFiles ...string) *fetch.Client {
	options := fetch.Options{
		Timeout: c.Timeout, Retries: c.Retries, MaxRequests: c.MaxRequests, BytesPerSecond: c.BytesPerSecond,
		HTTPProxy: c.HTTPProxy, HTTPSProxy: c.HTTPSProxy, NoProxy: c.NoProxy,
		RootFiles: append(rootFiles, c.RootFiles...), Insecure: c.Insecure,
		Warn: func(line string) { in.out.Emit(event.Warning{Code: "network", Message: line}) },
	}
	if in.out.Verbose() {
		options.Debug = func(line string) { in.out.Emit(event.Debug{Message: line}) }
	}
	return fetch.New(options)
}
