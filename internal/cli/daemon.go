package cli

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"time"

	"downloader/config"
	"downloader/engine/event"
	"downloader/install/mister"
	"downloader/internal/cli/schedule"
)

// A daemon keeps the last schedule that it could read, so that a broken edit does not end it.
type daemon struct {
	*invocation
	good      *config.Config
	afterRun  config.AfterRun
	complaint string
}

func (in *invocation) daemon(ctx context.Context) error {
	if in.OutliveTerminal != nil {
		in.OutliveTerminal()
	}
	d := &daemon{invocation: in}
	var err error
	if d.good, err = d.readSchedule(); err != nil {
		return configError{err}
	}
	loop := schedule.Loop{
		Now: time.Now, Sleep: in.Sleep, Plan: d.plan, Run: d.turn,
		Say: func(message string) { in.out.Emit(event.Notice{Code: "schedule", Message: message}) },
	}
	if info, err := os.Stat(mister.SuccessMark(d.good)); err == nil {
		loop.LastRun = info.ModTime()
	}
	loop.Serve(ctx)
	return nil
}

func (d *daemon) readSchedule() (*config.Config, error) {
	c, err := config.Load(d.sources())
	if err != nil {
		return nil, err
	}
	if hook, err := config.LoadAfterRun(d.sources()); err == nil {
		d.afterRun = hook
	}
	if c.NextRun(time.Now()).IsZero() {
		return nil, fmt.Errorf("%s has no schedule that ever comes due; add one to [MiSTer], such as schedule = @daily", strings.Join(append(c.Warnings, c.Path), "; "))
	}
	return c, nil
}

func (d *daemon) plan() schedule.Plan {
	if c, err := d.readSchedule(); err == nil {
		d.good, d.complaint = c, ""
	} else if err.Error() != d.complaint {
		d.complaint = err.Error()
		d.out.Emit(event.Warning{Code: "config", Message: d.complaint + "; the last schedule stays in force"})
	}
	return schedule.Plan{Next: d.good.NextRun, Jitter: d.good.ScheduleJitter}
}

// turn is one update, with a reporter and log of its own. One that finds the lock taken is simply over.
func (d *daemon) turn(ctx context.Context) (offline bool) {
	once := *d.invocation
	once.out = once.newReporter()
	u := &update{invocation: &once, unattended: true, lastAfterRun: d.afterRun}
	code := u.run(ctx)
	once.out.Close()
	runtime.GC() // Pooled buffers last one collection more.
	debug.FreeOSMemory()
	return u.disconnected || code == exitNoNetwork || code == exitCertificates // A wrong clock or a sign-in page shows as the last.
}
