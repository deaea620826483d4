package cli

import (
	"context"

	"github.com/spf13/cobra"

	"downloader/engine"
	"downloader/internal/cli/command"
	"downloader/internal/names/text"
)

type tidyOptions struct {
	*command.Session
	dryRun bool
}

func tidyCommand(s *command.Session) *cobra.Command {
	o := &tidyOptions{Session: s}
	cmd := &cobra.Command{
		Use:   "tidy",
		Short: "put old cores aside",
		Long: `Finds cores (.rbf files) that no database installed, and that have a newer, published version beside them.
It moves them to Scripts/.config/downloader/rescued, and rollback brings them back.
It needs no network.`,
		Example: "--dry-run",
		Args:    cobra.NoArgs,
		RunE:    s.Runs(o.run),
	}
	command.DryRunFlag(cmd, &o.dryRun)
	return cmd
}

func (o *tidyOptions) run(ctx context.Context, _ []string) error {
	return o.Carry(ctx, command.Errand{
		Options: engine.Options{ReadOnly: o.dryRun}, Subject: "Tidying",
		Plan: func(e *engine.Engine) (*engine.Plan, error) { return e.PlanTidy(ctx) },
		Conclude: func(_ *engine.Engine, result engine.Result, err error) error {
			err = o.Summarise(result, err, "No core was put aside.")
			if result.Removed > 0 {
				o.Note("tidied", "Put "+text.Count(result.Removed, "old core")+" aside; the rollback command undoes that.")
			}
			return err
		},
	})
}
