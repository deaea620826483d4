package cli

import (
	"cmp"
	"context"
	"errors"

	"github.com/spf13/cobra"

	"downloader/config"
	"downloader/engine"
	"downloader/engine/event"
	"downloader/install/mister"
	"downloader/internal/cli/command"
)

// syncOptions serve verify and the daemon too.
type syncOptions struct {
	*command.Session
	filter          *string
	dryRun, force   bool
	verify          bool
	pastMaxRemovals bool            // lifts that guard alone, where force lifts all
	unattended      bool            // no reboot and no Linux update
	lastAfterRun    config.AfterRun // stands in when the INI cannot be read at all
}

func syncCommand(s *command.Session) *cobra.Command {
	o := &syncOptions{Session: s}
	cmd := &cobra.Command{
		Use:   "sync [DB...]",
		Short: "install, update and clean up (the default)",
		Long: `Updates the folder from every database in the INI, or only from those that you name.
You can also write --full-run, or --run-only DB...`,
		Example: "--dry-run --filter 'console !cheats'",
		Args:    cobra.ArbitraryArgs,
		RunE:    s.Runs(o.run),
	}
	command.FilterFlag(cmd, &o.filter)
	command.DryRunFlag(cmd, &o.dryRun)
	command.ForceFlag(cmd, &o.force)
	return cmd
}

func verifyCommand(s *command.Session) *cobra.Command {
	o := &syncOptions{Session: s, verify: true}
	cmd := &cobra.Command{
		Use:   "verify [DB...]",
		Short: "hash every file and repair what differs",
		Long: `Runs an update that also hashes every installed file, and replaces those that differ.
It keeps a copy of what it replaces. This is sync with file_checking = verify_integrity.`,
		Example: "--dry-run",
		Args:    cobra.ArbitraryArgs,
		RunE:    s.Runs(o.run),
	}
	command.FilterFlag(cmd, &o.filter)
	command.DryRunFlag(cmd, &o.dryRun)
	command.ForceFlag(cmd, &o.force)
	return cmd
}

func (o *syncOptions) run(ctx context.Context, only []string) error {
	return (&update{syncOptions: o, only: only}).run(ctx)
}

// An update is one run.
type update struct {
	*syncOptions
	only         []string
	reboot       *mister.Reboot
	disconnected bool // the network cut it short
}

func (u *update) run(ctx context.Context) command.Exit {
	u.Device.Watcher = watcher{u.Session}
	var told outcome
	u.Out.Listen(told.hear)
	u.Out.Emit(event.RunStart{Version: protocolLevel, Commit: commit()})
	code := u.Finish(u.Change(ctx, engine.Options{Filter: u.filter, Force: u.force, ReadOnly: u.dryRun}, func(e *engine.Engine) error {
		if u.verify {
			e.Config.FileChecking = config.VerifyIntegrity
		}
		if u.pastMaxRemovals {
			e.Config.MaxRemovals = nil
		}
		if u.dryRun {
			return u.preview(ctx, e)
		}
		return u.carryOut(ctx, e)
	}))
	told.Code = int(code)
	u.afterRun(ctx, &told)
	u.Out.Emit(event.RunFinish{Code: int(code)})
	if u.reboot == nil || !u.reboot.Allowed() {
		return code
	}
	u.Out.FlushLog()
	u.Device.ClearRunSignal()
	if err := u.reboot.Carry(ctx, u.Sleep); errors.Is(err, mister.ErrOutputClosed) {
		u.Warn("reboot", "the reboot is called off: "+err.Error())
	} else if err != nil {
		return u.Finish(err)
	}
	return code
}

func (u *update) preview(ctx context.Context, e *engine.Engine) error {
	result, err := e.Preview(ctx, u.only)
	u.namePassedOver(e.Config, result)
	if linuxDue(u.Device, e.Config, result) {
		u.Note("linux", "Linux would be updated to "+result.Linux.Version+".")
	}
	if u.verify {
		u.Out.SummariseDryRun("Verifying")
	} else {
		u.Out.SummariseDryRun("An update")
	}
	return cmp.Or[error](err, command.ExitOf(result, e.Config.FailOnFileError))
}

func (u *update) carryOut(ctx context.Context, e *engine.Engine) error {
	result, err := e.Sync(ctx, u.only)
	if errors.Is(err, engine.ErrUnknownDatabase) {
		return err
	}
	u.disconnected = result.Disconnected
	flashes := err == nil && !u.unattended && linuxDue(u.Device, e.Config, result)
	switch held, _ := e.Held(""); {
	case err != nil || flashes || result.OverLimit > 0:
		u.Out.Summarise("")
	case len(held) > 0:
		u.Out.Summarise("Everything else is up to date.")
	default:
		u.Out.Summarise("Everything is up to date.")
	}
	u.namePassedOver(e.Config, result)
	linuxFailed := flashes && !u.updateLinux(ctx, e, result.Linux)
	if linuxFailed {
		result.Failures++
	}
	unfinished := u.Device.IsReal(e.Config) && u.Device.FlashUnfinished()
	if unfinished {
		u.Warn("linux_unfinished", "the board may not start again: do not reboot or power off until a Linux update has succeeded")
	}
	u.reboot = u.Device.PendingReboot(e.Config, result.Reboot, !u.unattended && err == nil && ctx.Err() == nil)
	switch {
	case u.reboot == nil:
	case u.reboot.Allowed():
		u.Out.Remark(*u.reboot, "Rebooting in %s.", u.reboot.Delay())
	case u.Device.Card() == "" || e.Config.Portable: // A PC has nothing to restart.
		u.Out.Emit(*u.reboot)
	default:
		u.Out.Remark(*u.reboot, "A reboot is needed to use what was installed.")
	}
	// Launchers forgive a failed file, but must not take a failed flash for success.
	return cmp.Or[error](err, ctx.Err(), command.ExitOf(result, e.Config.FailOnFileError || linuxFailed && unfinished))
}
