package cli

import (
	"context"

	"github.com/spf13/cobra"

	"downloader/engine"
	"downloader/internal/cli/command"
	"downloader/internal/names/text"
)

type releasedPath struct {
	Path string `key:"path"`
}

func (releasedPath) Name() string { return "released" }

type releaseOptions struct {
	*command.Session
	all, dryRun bool
}

func releaseCommand(s *command.Session) *cobra.Command {
	o := &releaseOptions{Session: s}
	cmd := &cobra.Command{
		Use:   "release PATH...|--all",
		Short: "let updates change held paths again",
		Long: `Ends the holds that hold or rollback made. The next update brings those paths up to date.
Files of a database that you have uninstalled are removed at once.`,
		Example: "--all",
		Args:    cobra.ArbitraryArgs,
		RunE:    s.Runs(o.run),
	}
	cmd.Flags().BoolVar(&o.all, "all", false, "release every held path")
	command.DryRunFlag(cmd, &o.dryRun)
	return cmd
}

func (o *releaseOptions) run(ctx context.Context, paths []string) error {
	if o.all == (len(paths) > 0) {
		return command.Usagef("release takes paths or --all")
	}
	return o.Carry(ctx, command.Errand{
		Options: engine.Options{ReadOnly: o.dryRun}, Subject: "Releasing",
		Plan: func(e *engine.Engine) (*engine.Plan, error) { return e.PlanRelease(paths) },
		Conclude: func(_ *engine.Engine, result engine.Result, err error) error {
			if err != nil {
				return o.Summarise(result, err, "")
			}
			err = o.Summarise(result, nil, "")
			for _, path := range result.Released {
				o.Out.Emit(releasedPath{path})
			}
			if count := len(result.Released); count > result.Removed {
				o.Note("released", "Released "+text.Count(count, "path")+"; the next run brings them up to date.")
			} else {
				o.Note("released", "Released "+text.Count(count, "path")+".")
			}
			return err
		},
	})
}
