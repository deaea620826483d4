package cli

import (
	"context"

	"github.com/spf13/cobra"

	"downloader/engine"
	"downloader/internal/cli/command"
)

type heldPath struct {
	Path string `key:"path"`
}

func (heldPath) Name() string { return "held" }

type holdOptions struct {
	*command.Session
	dryRun bool
}

func holdCommand(s *command.Session) *cobra.Command {
	o := &holdOptions{Session: s}
	cmd := &cobra.Command{
		Use:   "hold PATH...",
		Short: "make updates leave paths alone",
		Long: `Updates leave a held path alone until you release it.
A hold also covers everything under the path, and the other versions of a core.`,
		Example: "_Console/NES_20240101.rbf",
		Args:    cobra.MinimumNArgs(1),
		RunE:    s.Runs(o.run),
	}
	command.DryRunFlag(cmd, &o.dryRun)
	return cmd
}

func (o *holdOptions) run(ctx context.Context, paths []string) error {
	return o.Carry(ctx, command.Errand{
		Options: engine.Options{ReadOnly: o.dryRun}, Subject: "Holding",
		Plan: func(e *engine.Engine) (*engine.Plan, error) { return e.PlanHold(ctx, paths) },
		Conclude: func(_ *engine.Engine, _ engine.Result, err error) error {
			if err != nil {
				return err
			}
			for _, path := range paths {
				o.Out.Remark(heldPath{path}, "%s is held; runs leave it alone until it is released.", path)
			}
			return nil
		},
	})
}
