package cli

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"downloader/engine"
	"downloader/internal/cli/command"
)

type whyOptions struct {
	*command.Session
	filter *string
}

func whyCommand(s *command.Session) *cobra.Command {
	o := &whyOptions{Session: s}
	cmd := &cobra.Command{
		Use:   "why PATH",
		Short: "say why a file is or is not installed",
		Long: `Says which databases list the path, and which filter term keeps or drops it.
It also says what the next update would do with it.`,
		Example: "_Console/NES_20240101.rbf",
		Args:    cobra.ExactArgs(1),
		RunE:    s.Runs(o.run),
	}
	command.FilterFlag(cmd, &o.filter)
	return cmd
}

func (o *whyOptions) run(ctx context.Context, args []string) error {
	return o.Look(ctx, o.filter, func(e *engine.Engine) error {
		result, err := e.Why(ctx, args[0])
		o.Out.Summarise("")
		return cmp.Or[error](err, command.ExitOf(result, false))
	})
}
