package cli

import (
	"context"

	"github.com/spf13/cobra"

	"downloader/engine"
	"downloader/internal/cli/command"
)

type tagsOptions struct{ *command.Session }

func tagsCommand(s *command.Session) *cobra.Command {
	o := &tagsOptions{Session: s}
	return &cobra.Command{
		Use:   "tags [DB...]",
		Short: "list the terms that a filter can use",
		Long: `Lists each filter term, with the number and size of the files that it selects.
Terms joined by = are names for the same files, so a filter can use any of them.`,
		Example: "distribution_mister",
		Args:    cobra.ArbitraryArgs,
		RunE:    s.Runs(o.run),
	}
}

func (o *tagsOptions) run(ctx context.Context, only []string) error {
	return o.Look(ctx, nil, func(e *engine.Engine) error {
		result, err := e.Tags(ctx, only)
		return o.Summarise(result, err, "")
	})
}
