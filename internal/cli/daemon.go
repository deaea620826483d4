package cli

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"downloader/config"
	"downloader/install/mister"
	"downloader/internal/cli/command"
	"downloader/internal/cli/schedule"
)

// daemonOptions keep the last schedule that could be read, so that a broken edit does not end the daemon.
type daemonOptions struct {
	*command.Session
	filter *string

	good      *config.Config
	afterRun  config.AfterRun
	complaint string
}

func daemonCommand(s *command.Session) *cobra.Command {
	o := &daemonOptions{Session: s}
	cmd := &cobra.Command{
		Use:   "daemon",
		Short: "keep running, and update on a schedule",
		Long: `Updates at once if an update is overdue, and then at the times in the INI's schedule setting.
It reads the INI again for each update.
It never reboots or updates Linux, and exits with code 0 on SIGTERM.`,
		Example: "--config /media/fat/downloader.ini --quiet",
		Args:    cobra.NoArgs,
		RunE:    s.Runs(o.run),
	}
	command.FilterFlag(cmd, &o.filter)
	return cmd
}

func (o *daemonOptions) run(ctx context.Context, _ []string) (err error) {
	if o.OutliveTerminal != nil {
		o.OutliveTerminal()
	}
	if o.good, err = o.readSchedule(); err != nil {
		return command.ConfigError(err)
	}
	loop := schedule.Loop{
		Now: time.Now, Sleep: o.Sleep, Plan: o.plan, Run: o.turn,
		Say: func(message string) { o.Note("schedule", message) },
	}
	if info, err := os.Stat(mister.SuccessMark(o.good)); err == nil {
		loop.LastRun = info.ModTime()
	}
	loop.Serve(ctx)
	return nil
}

func (o *daemonOptions) readSchedule() (*config.Config, error) {
	c, err := config.Load(o.Sources())
	if err != nil {
		return nil, err
	}
	if hook, err := config.LoadAfterRun(o.Sources()); err == nil {
		o.afterRun = hook
	}
	if c.NextRun(time.Now()).IsZero() {
		return nil, fmt.Errorf("%s has no schedule that ever comes due; add one to [MiSTer], such as schedule = @daily", strings.Join(append(c.Warnings, c.Path), "; "))
	}
	return c, nil
}

func (o *daemonOptions) plan() schedule.Plan {
	if c, err := o.readSchedule(); err == nil {
		o.good, o.complaint = c, ""
	} else if err.Error() != o.complaint {
		o.complaint = err.Error()
		o.Warn("config", o.complaint+"; the last schedule stays in force")
	}
	return schedule.Plan{Next: o.good.NextRun, Jitter: o.good.ScheduleJitter}
}

// turn is one update, with a reporter and log of its own. One that finds the lock taken is simply over.
func (o *daemonOptions) turn(ctx context.Context) (offline bool) {
	once := command.NewSession(o.System, o.Flags).Start()
	u := &update{syncOptions: &syncOptions{Session: once, filter: o.filter, unattended: true, lastAfterRun: o.afterRun}}
	code := u.run(ctx)
	once.Out.Close()
	runtime.GC() // Pooled buffers last one collection more.
	debug.FreeOSMemory()
	// A wrong clock or a sign-in page shows as a fault of the certificates.
	return u.disconnected || code == command.ExitNoNetwork || code == command.ExitCertificates
}
