package cli

import (
	"context"

	"github.com/spf13/cobra"

	"downloader/engine"
	"downloader/internal/cli/command"
)

type mirrorOptions struct {
	*command.Session
	out                     string
	filter                  *string
	allowKeys               []string
	force, compress, dryRun bool
}

func mirrorCommand(s *command.Session) *cobra.Command {
	o := &mirrorOptions{Session: s}
	cmd := &cobra.Command{
		Use:   "mirror --out FOLDER",
		Short: "copy the databases and their content",
		Long: `Copies your databases, and the files that their filters select, into a folder.
Other machines can update from it, on a USB stick or a web server.
A later run downloads what is new and deletes what is no longer used.`,
		Example: "--out /media/usb0/mirror",
		Args:    cobra.NoArgs,
		RunE:    s.Runs(o.run),
	}
	cmd.Flags().StringVar(&o.out, "out", "", "write into this `FOLDER`")
	cmd.Flags().BoolVar(&o.compress, "compress", false, "add a compressed copy of each file")
	command.AllowKeyFlag(cmd, &o.allowKeys)
	command.FilterFlag(cmd, &o.filter)
	command.ForceFlag(cmd, &o.force)
	command.DryRunFlag(cmd, &o.dryRun)
	return cmd
}

func (o *mirrorOptions) run(ctx context.Context, _ []string) error {
	if o.out == "" {
		return command.Usagef("mirror needs --out FOLDER")
	}
	return o.Carry(ctx, command.Errand{
		Options: engine.Options{MirrorFolder: o.out, Filter: o.filter, Force: o.force, ReadOnly: o.dryRun}, Subject: "Mirroring",
		Plan: func(e *engine.Engine) (*engine.Plan, error) {
			e.Compress, e.AllowKeys = o.compress, o.allowKeys
			return e.PlanMirror(ctx)
		},
		Conclude: func(_ *engine.Engine, result engine.Result, err error) error {
			return o.Summarise(result, err, "The mirror is up to date.")
		},
	})
}
