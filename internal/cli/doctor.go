package cli

import (
	"context"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"downloader/engine"
	"downloader/engine/event"
	"downloader/internal/cli/command"
	"downloader/internal/names/text"
)

type doctorFinish struct {
	Code     int `key:"code"`
	Problems int `key:"problems"`
}

func (doctorFinish) Name() string { return "doctor_finish" }

var topicTitles = map[string]string{
	"ini": "INI", "base_path": "Folder", "system_path": "System folder", "drive": "Drive", "state": "State", "clock": "Clock",
	"database": "Database", "next_run": "Next update", "last_run": "Last update", "linux": "Linux", "holds": "Held", "rescued": "Rescued",
	"twins": "Power cuts", "cores": "Hidden core", "boot": "Start-up file",
}

type doctorOptions struct {
	*command.Session
	troubled []string // the title of each problem
}

func doctorCommand(s *command.Session) *cobra.Command {
	o := &doctorOptions{Session: s}
	return &cobra.Command{
		Use:   "doctor",
		Short: "look for problems with the setup",
		Long: `Checks the INI, the disks, the clock, each database and the last run, and changes nothing.
If it finds a problem, it says what to do and exits with code 1.
--quiet shows only the problems.`,
		Example: "--quiet",
		Args:    cobra.NoArgs,
		RunE:    s.Runs(o.run),
	}
}

func (o *doctorOptions) run(ctx context.Context, _ []string) error {
	if err := engine.CheckUp(ctx, o.Options(engine.Options{Emit: o.hear})); err != nil {
		return err
	}
	if len(o.troubled) == 0 {
		o.Out.Remark(doctorFinish{}, "Nothing needs mending.")
		return nil
	}
	// A small screen may show no more than this.
	o.Out.Emit(doctorFinish{int(command.ExitFailed), len(o.troubled)})
	o.Out.Printf("%s to mend: %s.", text.Count(len(o.troubled), "problem"), strings.Join(slices.Compact(o.troubled), ", "))
	return command.ExitFailed
}

func (o *doctorOptions) hear(e event.Event) {
	o.Out.Emit(e)
	f, isFinding := e.(event.Finding)
	if !isFinding {
		return
	}
	title, status := strings.TrimSpace(topicTitles[f.Topic]+" "+f.DB), f.Status
	if status == "problem" {
		o.troubled, status = append(o.troubled, title), "PROBLEM"
	} else if o.Flags.Quiet {
		return
	}
	o.Out.Printf("%s: %s", title, status)
	for _, part := range []string{f.Path, f.Message, f.Advice} {
		if part != "" {
			o.Out.Printf("  %s", part)
		}
	}
}
