package cli

import (
	"context"
	"fmt"
	"io"

	"downloader/config"
	"downloader/engine"
	"downloader/engine/event"
	"downloader/install/mister"
	"downloader/internal/address"
	"downloader/internal/cli/command"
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

// A watcher lets the device speak to the user.
type watcher struct{ *command.Session }

func (w watcher) Output() io.Writer { return w.Stdout }

func (w watcher) Unpacked(done, total int64) {
	w.Out.Emit(event.Progress{Activity: "Unpacking", Done: done, Total: total})
}

// Say reaches even a quiet run, and JSON. A notice would print the line a second time.
func (w watcher) Say(line string) {
	w.Out.Answer(linuxOutput{line}, "%s", line)
	w.Out.FlushLog()
}

type linuxOutput struct {
	Message string `key:"message"`
}

func (linuxOutput) Name() string { return "linux_output" }

func linuxDue(device mister.Device, c *config.Config, result engine.Result) bool {
	return result.Linux != nil && c.UpdateLinux && device.IsReal(c) && device.NeedsLinux(result.Linux.Version)
}

func (u *update) namePassedOver(c *config.Config, result engine.Result) {
	if u.unattended || !c.UpdateLinux || !u.Device.IsReal(c) {
		return
	}
	for _, offer := range result.PassedOver {
		message := fmt.Sprintf("Linux %s from %s is passed over: %s", offer.Version, offer.DB, offer.Reason)
		if offer.Outranked {
			u.Warn("linux_multiple_dbs", message) // Front ends know this code from the original.
		} else if u.Device.NeedsLinux(offer.Version) {
			u.Warn("linux", message)
		}
	}
}

var phaseRemarks = map[string]string{
	mister.PhaseFetch: "Fetching it.", mister.PhaseExtract: "Unpacking it.", mister.PhaseUserFiles: "Copying your network settings into it.",
}

func (u *update) updateLinux(ctx context.Context, e *engine.Engine, offer *engine.Linux) (ok bool) {
	start := linuxStart{offer.DB, u.Device.LinuxVersion(), offer.Version, address.Redacted(offer.File.URL)}
	u.Out.Remark(start, "Updating Linux from %s to %s.", start.Current, start.New)
	recovery := "If the board does not start again, unpack " + start.URL + " on a PC and copy what is in its files/linux/ " +
		"into linux/ on the card. Do not write a card image, which would erase every save."
	phase := mister.PhaseFetch
	fetch := func(use func(io.ReaderAt, int64) error) error { return e.FetchLinux(ctx, offer, use) }
	err := u.Device.UpdateLinux(ctx, fetch, func(next string) {
		if phase = next; phase == mister.PhaseFlash {
			u.Out.Answer(linuxPhase{phase}, "Do not power off. %s", recovery)
			u.Out.FlushLog()
		} else {
			u.Out.Remark(linuxPhase{phase}, "%s", phaseRemarks[phase])
		}
	})
	if err == nil {
		u.Out.Remark(linuxDone{}, "Linux is updated.")
		return true
	}
	message := fmt.Sprintf("the Linux update failed: %v", err)
	if phase == mister.PhaseFlash {
		message += ". Run the update again before you reboot. " + recovery
	}
	u.Out.Emit(linuxFail{phase, err.Error()})
	u.Out.Emit(event.Error{Code: "linux", Message: message})
	return false
}
