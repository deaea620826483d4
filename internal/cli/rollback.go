package cli

import (
	"context"

	"github.com/spf13/cobra"

	"downloader/engine"
	"downloader/internal/cli/command"
)

type rollbackOptions struct {
	*command.Session
	dryRun bool
}

func rollbackCommand(s *command.Session) *cobra.Command {
	o := &rollbackOptions{Session: s}
	cmd := &cobra.Command{
		Use:   "rollback [PATH...]",
		Short: "undo the last update, offline",
		Long: `Puts back what the last update replaced or removed, and takes away what it added.
Those paths are then held: updates leave them alone until you release them.
With paths, it undoes only the last change to each, and to its other versions.`,
		Example: "_Console/NES_20240101.rbf",
		Args:    cobra.ArbitraryArgs,
		RunE:    s.Runs(o.run),
	}
	command.DryRunFlag(cmd, &o.dryRun)
	return cmd
}

func (o *rollbackOptions) run(ctx context.Context, paths []string) error {
	return o.Carry(ctx, command.Errand{
		Options: engine.Options{ReadOnly: o.dryRun}, Subject: "The rollback",
		Plan: func(e *engine.Engine) (*engine.Plan, error) { return e.PlanRollback(ctx, paths) },
		Conclude: func(_ *engine.Engine, result engine.Result, err error) error {
			return o.Summarise(result, err, "That is already rolled back.")
		},
	})
}
