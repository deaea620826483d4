package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"downloader/config"
	"downloader/engine"
	"downloader/engine/event"
	"downloader/install/mister"
	"downloader/internal/address"
)

// Events of the Linux update.
type (
	linuxStart struct {
		DB      string `key:"db"`
		Current string `key:"current"`
		New     string `key:"new"`
		URL     string `key:"url"`
	}
	linuxPhase struct {
		Phase string `key:"phase"`
	}
	linuxFail struct {
		Phase   string `key:"phase"`
		Message string `key:"message,optional"`
	}
	linuxDone struct{}
)

func (linuxStart) Name() string { return "linux_start" }
func (linuxPhase) Name() string { return "linux_phase" }
func (linuxFail) Name() string  { return "linux_fail" }
func (linuxDone) Name() string  { return "linux_done" }

// An update is one run of sync, verify or the daemon.
type update struct {
	*invocation
	verify     bool
	unattended bool // no reboot and no Linux update

	reboot       *mister.Reboot
	disconnected bool // the network cut it short
}

func (in *invocation) sync(ctx context.Context) int { return (&update{invocation: in}).run(ctx) }

func (in *invocation) verify(ctx context.Context) int {
	return (&update{invocation: in, verify: true}).run(ctx)
}

func (u *update) run(ctx context.Context) int {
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
	u.out.Emit(event.RunFinish{Code: code})
	if u.reboot == nil || !u.reboot.Allowed() {
		return code
	}
	u.out.Close()
	u.device.ClearRunSignal()
	if err := u.reboot.Carry(ctx, u.Sleep); err != nil {
		return u.finish(err)
	}
	return code
}

func (u *update) preview(ctx context.Context, e *engine.Engine) (int, error) {
	result, err := e.Preview(ctx, u.args)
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
	if err != nil {
		u.out.Summarise("")
	} else if u.out.Summarise(upToDate(e)); exitOf(result, true) == exitOK {
		u.warnOf(stores(e).MarkSuccess())
	}
	if err == nil && !u.unattended && u.linuxDue(e.Config, result) && !u.updateLinux(ctx, e, result.Linux) {
		result.Failures++
	}
	if u.reboot = u.device.PendingReboot(e.Config, result.Reboot, !u.unattended && err == nil && ctx.Err() == nil); u.reboot != nil {
		if u.reboot.Allowed() {
			u.out.Remark(*u.reboot, "Rebooting in %s.", u.reboot.Delay())
		} else {
			u.out.Remark(*u.reboot, "A reboot is needed to use what was installed.")
		}
	}
	return exitOf(result, e.Config.FailOnFileError), cmp.Or(err, ctx.Err())
}

func (in *invocation) linuxDue(c *config.Config, result engine.Result) bool {
	return result.Linux != nil && c.UpdateLinux && in.device.IsReal(c) && in.device.NeedsLinux(result.Linux.Version)
}

func (u *update) updateLinux(ctx context.Context, e *engine.Engine, offer *engine.Linux) (ok bool) {
	start := linuxStart{offer.DB, u.device.LinuxVersion(), offer.Version, address.Redacted(offer.File.URL)}
	u.out.Remark(start, "Updating Linux from %s to %s.", start.Current, start.New)
	phase := mister.PhaseFetch
	fetch := func(use func(io.ReaderAt, int64) error) error { return e.FetchLinux(ctx, offer, use) }
	err := u.device.UpdateLinux(ctx, fetch, func(next string) {
		if phase = next; phase == mister.PhaseFlash {
			u.out.Answer(linuxPhase{phase}, "Do not power off. If the board does not start again, see %s", mister.RecoveryURL)
		} else {
			u.out.Remark(linuxPhase{phase}, "%s", map[string]string{
				mister.PhaseFetch: "Fetching it.", mister.PhaseExtract: "Unpacking it.", mister.PhaseUserFiles: "Copying your network settings into it.",
			}[phase])
		}
	})
	if err != nil {
		u.out.Emit(linuxFail{phase, err.Error()})
		u.out.Emit(event.Error{Code: "linux", Message: fmt.Sprintf("the Linux update failed: %v", err)})
		return false
	}
	u.out.Remark(linuxDone{}, "Linux is updated.")
	return true
}

func upToDate(e *engine.Engine) string {
	if len(e.Card.Head.Holds) > 0 {
		return "Everything else is up to date."
	}
	return "Everything is up to date."
}
