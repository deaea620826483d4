package cli

import (
	"cmp"
	"context"
	"errors"

	"github.com/spf13/cobra"

	"downloader/config"
	"downloader/engine/event"
	"downloader/fetch"
	"downloader/internal/cli/command"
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

type selfUpdateOptions struct {
	*command.Session
	dryRun bool
}

func selfUpdateCommand(s *command.Session) *cobra.Command {
	o := &selfUpdateOptions{Session: s}
	cmd := &cobra.Command{
		Use:   "self-update",
		Short: "replace this program with its newest release",
		Long: `Installs a release only if it is newer, and is signed with the key built into this program.
The old program is replaced only after the new one has been shown to start.`,
		Example: "--dry-run",
		Args:    cobra.NoArgs,
		RunE:    s.Runs(o.run),
	}
	command.DryRunFlag(cmd, &o.dryRun)
	return cmd
}

func (o *selfUpdateOptions) run(ctx context.Context, _ []string) error {
	build, client := cmp.Or(o.Build, selfupdate.This()), o.clientForReleases()
	defer client.Close()
	release, err := build.Newer(ctx, client)
	if err != nil {
		return cmp.Or(ctx.Err(), err)
	}
	if release == nil {
		o.Out.Remark(selfUpdated{Status: "current", Current: build.Version}, "This is the newest release, %s.", build.Version)
		return nil
	}
	program, err := build.File()
	if err != nil {
		return err
	}
	change := selfUpdated{"available", build.Version, release.Version, release.Content.Size, program}
	if o.dryRun {
		o.Out.Emit(change)
		o.Out.Printf("Would update downloader from %s to %s, a download of %s, and replace %s", change.Current, change.New, text.Bytes(change.Bytes), program)
		return nil
	}
	if err := release.Install(ctx, client, program, func(done int64) {
		o.Out.Emit(event.Progress{Activity: "Fetching", Done: done, Total: change.Bytes})
	}); err != nil {
		return cmp.Or(ctx.Err(), err)
	}
	change.Status = "updated"
	o.Out.Remark(change, "Updated downloader from %s to %s. It takes effect at the next start.", change.Current, change.New)
	return nil
}

// clientForReleases takes the INI's network settings if it can. It needs no INI, and a newer program may read one that this cannot.
func (o *selfUpdateOptions) clientForReleases() *fetch.Client {
	c, err := config.Load(o.Sources())
	if err != nil && !errors.Is(err, config.ErrNotSetUp) {
		o.Warn("config", "the INI's network settings are not used: "+err.Error())
	}
	return o.NewClient(c)
}
