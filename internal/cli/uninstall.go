package cli

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"downloader/config"
	"downloader/engine"
	"downloader/internal/cli/command"
)

type uninstallFinish struct {
	Code  int   `key:"code"`
	Bytes int64 `key:"bytes"`
	Files int   `key:"files"`
}

func (uninstallFinish) Name() string { return "uninstall_finish" }

type uninstallOptions struct {
	*command.Session
	dryRun, force bool
}

func uninstallCommand(s *command.Session) *cobra.Command {
	o := &uninstallOptions{Session: s}
	cmd := &cobra.Command{
		Use:   "uninstall DB...",
		Short: "remove a database and its files",
		Long: `Removes the database's files and its section of the INI. It needs no network.
Files that you changed, or that another database also lists, stay.
So do MiSTer and menu.rbf. Held files go when you release them.
You can also write --uninstall.`,
		Example: "jtcores",
		Args:    cobra.MinimumNArgs(1),
		RunE:    s.Runs(o.run),
	}
	command.DryRunFlag(cmd, &o.dryRun)
	command.ForceFlag(cmd, &o.force)
	return cmd
}

func (o *uninstallOptions) run(ctx context.Context, ids []string) error {
	var finish uninstallFinish
	code := o.Finish(o.Carry(ctx, command.Errand{
		Options: engine.Options{ReadOnly: o.dryRun}, Subject: "Uninstalling",
		Plan: func(e *engine.Engine) (*engine.Plan, error) { return e.PlanUninstall(ctx, ids, o.force) },
		Conclude: func(e *engine.Engine, result engine.Result, err error) error {
			finish.Bytes, finish.Files = result.RemovedBytes, result.Removed
			o.Out.Summarise("")
			if err != nil {
				return err
			}
			if result.Failures > 0 {
				return errors.New("some files could not be removed, so the database stays set up; mend that and uninstall again")
			}
			o.Note("uninstalled", "Uninstalled "+strings.ToLower(strings.Join(ids, ", "))+".")
			if c := e.Config; slices.ContainsFunc(c.Databases, func(d config.Database) bool { return d.File == "" }) {
				o.Warn("default_db", c.Path+" names no database now, so the next run would install the default one, "+c.Databases[0].ID)
			}
			return nil
		},
	}))
	if !o.dryRun {
		finish.Code = int(code)
		o.Out.Emit(finish)
	}
	return code
}
