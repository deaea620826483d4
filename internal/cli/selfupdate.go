package cli

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"

	"downloader/config"
	"downloader/engine/event"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/names/text"
	"downloader/internal/trust/selfupdate"
)

type selfUpdated struct {
	Status  string `key:"status"` // "current", "available" or "updated"
	Current string `key:"current"`
	New     string `key:"new,optional"`
	Bytes   int64  `key:"bytes,optional"`
	Path    string `key:"path,optional"`
}

func (selfUpdated) Name() string { return "self_update" }

func selfUpdateCommand() *command {
	return &command{
		name: "self-update", flags: "dry-run", run: plainly((*invocation).selfUpdate),
		summary: "replace this program with its newest release",
		details: "Installs a release only if it is newer, and is signed with the key built into this program.\nThe old program is replaced only after the new one has been shown to start.",
		example: "--dry-run",
	}
}

func (in *invocation) selfUpdate(ctx context.Context) error {
	build, client := cmp.Or(in.Build, selfupdate.This()), in.clientForReleases()
	defer client.Close()
	release, err := build.Newer(ctx, client)
	if err != nil {
		return cmp.Or(ctx.Err(), err)
	}
	if release == nil {
		in.out.Remark(selfUpdated{Status: "current", Current: build.Version}, "This is the newest release, %s.", build.Version)
		return nil
	}
	program, err := build.File()
	if err != nil {
		return err
	}
	change := selfUpdated{"available", build.Version, release.Version, release.Content.Size, program}
	if in.flags.dryRun {
		in.out.Emit(change)
		in.out.Printf("Would update downloader from %s to %s, a download of %s, and replace %s", change.Current, change.New, text.Bytes(change.Bytes), program)
		return nil
	}
	if err := release.Install(ctx, client, program, func(done int64) {
		in.out.Emit(event.Progress{Activity: "Fetching", Done: done, Total: change.Bytes})
	}); err != nil {
		return cmp.Or(ctx.Err(), err)
	}
	change.Status = "updated"
	in.out.Remark(change, "Updated downloader from %s to %s. It takes effect at the next start.", change.Current, change.New)
	return nil
}

// clientForReleases takes the INI's network settings if it can. It needs no INI, and a newer program may read one that this cannot.
func (in *invocation) clientForReleases() *fetch.Client {
	c, err := config.Load(in.sources())
	if err == nil {
		return in.newClient(c, filepath.Join(c.SystemPath, install.ConfigFolder, "cacert.pem"))
	}
	if !errors.Is(err, config.ErrNotSetUp) {
		in.warn("config", "the INI's network settings are not used: "+err.Error())
	}
	return in.newClient(config.FromEnvironment(in.Getenv))
}
