package cli

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"downloader/engine"
	"downloader/engine/event"
	"downloader/internal/cli/command"
)

type (
	checkStart  struct{}
	checkFinish struct {
		Code   int    `key:"code"`
		Status string `key:"status"`
	}
)

func (checkStart) Name() string  { return "check_start" }
func (checkFinish) Name() string { return "check_finish" }

type checkVerdict struct {
	DB    string `key:"db"`
	Which string
}

func (v checkVerdict) Name() string { return "check_db_" + v.Which }

type checkOptions struct {
	*command.Session
	filter *string
}

func checkCommand(s *command.Session) *cobra.Command {
	o := &checkOptions{Session: s}
	cmd := &cobra.Command{
		Use:   "check [DB...]",
		Short: "say whether there are updates",
		Long: `Looks for updates, and changes nothing.
The last line is UP_TO_DATE or UPDATE_AVAILABLE (exit code 0), or FAILED (exit code 1).
You can also write --check.`,
		Example: "distribution_mister",
		Args:    cobra.ArbitraryArgs,
		RunE:    s.Runs(o.run),
	}
	command.FilterFlag(cmd, &o.filter)
	return cmd
}

func (o *checkOptions) run(ctx context.Context, only []string) error {
	o.Out.Emit(checkStart{})
	status := "UP_TO_DATE"
	code := o.Finish(o.Look(ctx, o.filter, func(e *engine.Engine) error {
		code := command.ExitOK
		e.Emit = func(ev event.Event) { // Front ends expect only the check's own events.
			switch ev.(type) {
			case event.Warning, event.Debug, event.Phase:
				o.Out.Emit(ev)
			}
		}
		result, err := e.Check(ctx, only)
		for _, d := range result.Databases {
			switch failure := cmp.Or(d.Err, d.PartErr); {
			case failure != nil:
				o.Out.Answer(checkVerdict{d.ID, "fail"}, "Check failed: [%s]", d.ID)
				o.Out.Emit(event.Error{Code: "check", Message: fmt.Sprintf("%s: %v", d.ID, failure)})
				code = command.ExitFailed
			case d.Pending || linuxDue(o.Device, e.Config, result) && result.Linux.DB == d.ID:
				o.Out.Answer(checkVerdict{d.ID, "need_update"}, "Update available: [%s]", d.ID)
				status = "UPDATE_AVAILABLE"
			default:
				o.Out.Answer(checkVerdict{d.ID, "up_to_date"}, "Up-to-date: [%s]", d.ID)
			}
		}
		return cmp.Or[error](err, code)
	}))
	if code != command.ExitOK {
		status = "FAILED"
	}
	o.Out.Answer(checkFinish{int(code), status}, "%s", status)
	return code
}
