package cli

import (
	"cmp"
	"context"
	"errors"

	"downloader/config"
	"downloader/engine"
	"downloader/engine/event"
	"downloader/install/mister"
)

// An update is one run of sync, verify or the daemon.
type update struct {
	*invocation
	verify     bool
	unattended bool // no reboot and no Linux update
	// lastAfterRun stands in when the INI cannot be read at all.
	lastAfterRun config.AfterRun

	reboot       *mister.Reboot
	disconnected bool // the network cut it short
}

func (in *invocation) sync(ctx context.Context) int { return (&update{invocation: in}).run(ctx) }

func (in *invocation) verify(ctx context.Context) int {
	return (&update{invocation: in, verify: true}).run(ctx)
}

func (u *update) run(ctx context.Context) int {
	u.device.Watcher = watcher{u.invocation}
	var told outcome
	u.out.Listen(told.hear)
	u.out.Emit(event.RunStart{Version: protocolLevel, Commit: commit()})
	code := u.withEngine(ctx, access(!u.flags.dryRun), func(e *engine.Engine) (int, error) {
		if u.verify {
			e.Config.FileChecking = config.VerifyIntegrity
		}
		if u.flags.dryRun {
			return u.preview(ctx, e)
		}
		return u.carryOut(ctx, e)
	})
	told.Code = code
	u.afterRun(ctx, &told)
	u.out.Emit(event.RunFinish{Code: code})
	if u.reboot == nil || !u.reboot.Allowed() {
		return code
	}
	u.out.FlushLog()
	u.device.ClearRunSignal()
	if err := u.reboot.Carry(ctx, u.Sleep); errors.Is(err, mister.ErrOutputClosed) {
		u.warn("reboot", "the reboot is called off: "+err.Error())
	} else if err != nil {
		return u.finish(err)
	}
	return code
}

func (u *update) preview(ctx context.Context, e *engine.Engine) (int, error) {
	result, err := e.Preview(ctx, u.args)
	u.namePassedOver(e.Config, result)
	if u.linuxDue(e.Config, result) {
		u.out.Emit(event.Notice{Code: "linux", Message: "Linux would be updated to " + result.Linux.Version + "."})
	}
	u.out.Summarise("")
	return exitOf(result, e.Config.FailOnFileError), err
}

func (u *update) carryOut(ctx context.Context, e *engine.Engine) (int, error) {
	result, err := e.Sync(ctx, u.args)
	if errors.Is(err, engine.ErrUnknownDatabase) {
		return 0, err
	}
	u.export(e, err)
	u.disconnected = result.Disconnected
	linuxDue := err == nil && !u.unattended && u.linuxDue(e.Config, result)
	if err != nil || linuxDue || result.OverLimit > 0 {
		u.out.Summarise("")
	} else {
		u.out.Summarise(upToDate(e))
	}
	if err == nil && exitOf(result, true) == exitOK {
		u.warnOf(stores(e).MarkSuccess())
	}
	u.namePassedOver(e.Config, result)
	linuxFailed := linuxDue && !u.updateLinux(ctx, e, result.Linux)
	if linuxFailed {
		result.Failures++
	}
	unfinished := u.device.IsReal(e.Config) && u.device.FlashUnfinished()
	if unfinished {
		u.warn("linux_unfinished", "the board may not start again: do not reboot or power off until a Linux update has succeeded")
	}
	if u.reboot = u.device.PendingReboot(e.Config, result.Reboot, !u.unattended && err == nil && ctx.Err() == nil); u.reboot != nil {
		switch {
		case u.reboot.Allowed():
			u.out.Remark(*u.reboot, "Rebooting in %s.", u.reboot.Delay())
		case u.device.Card() == "" || e.Config.Portable: // A PC has nothing to restart.
			u.out.Emit(*u.reboot)
		default:
			u.out.Remark(*u.reboot, "A reboot is needed to use what was installed.")
		}
	}
	// Launchers forgive a failed file, but must not take a failed flash for success.
	return exitOf(result, e.Config.FailOnFileError || linuxFailed && unfinished), cmp.Or(err, ctx.Err())
}

func upToDate(e *engine.Engine) string {
	if len(e.Card.Head.Holds) > 0 {
		return "Everything else is up to date."
	}
	return "Everything is up to date."
}
