// Package schedule decides when the daemon runs.
//
// It never sleeps long and keeps no deadline across a sleep, so a suspended machine,
// a corrected clock and an edited schedule are all noticed within a minute.
package schedule

import (
	"context"
	"math/rand/v2"
	"time"
)

const (
	longestSleep = time.Minute
	clockPoll    = 5 * time.Second
	firstRetry   = 5 * time.Second
	longestRetry = 5 * time.Minute
)

// earliest is before this program was written, so a clock that says less has not been set.
var earliest = time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC)

// A Plan is the schedule as it stands.
type Plan struct {
	Next   func(after time.Time) time.Time // zero for never
	Jitter time.Duration
}

// A Loop runs a job on a schedule.
type Loop struct {
	Now   func() time.Time
	Sleep func(context.Context, time.Duration) error
	Plan  func() Plan
	// Run reports whether the network cut it short, in which case it is tried again soon.
	Run     func(context.Context) (offline bool)
	Say     func(message string)
	LastRun time.Time // zero if there was none
}

// Serve returns when ctx is done. After downtime it catches up once, however many turns were missed.
func (l *Loop) Serve(ctx context.Context) {
	if l.awaitClock(ctx) != nil {
		return
	}
	var retry time.Duration // 0 unless the last run was offline
	var announced, troubleSince time.Time
	luck := rand.Float64()
	for first := true; ctx.Err() == nil; first = false {
		now, plan := l.Now().Round(0), l.Plan() // The wall clock, which goes on during a suspend.
		if l.LastRun.After(now) {
			l.LastRun = now
		}
		due := plan.Next(l.LastRun)
		switch {
		case first && (l.LastRun.IsZero() || !due.After(now)):
			due = now
		case due.IsZero():
			due = now.Add(longestSleep)
		case retry > 0 && l.LastRun.Add(retry).Before(due):
			if due = l.LastRun.Add(retry); !due.Equal(announced) && due.After(now) {
				announced = due
				l.Say("The network cut the run short. The next try is at " + due.Format(time.DateTime) + ".")
			}
		default:
			if due = due.Add(time.Duration(luck * float64(plan.Jitter))); !due.Equal(announced) && due.After(now) {
				announced = due
				l.Say("The next run is at " + due.Format(time.DateTime) + ".")
			}
		}
		if due.After(now) {
			_ = l.Sleep(ctx, min(due.Sub(now), longestSleep)) // The loop's condition sees the same error.
			continue
		}
		if retry == 0 {
			troubleSince = now
		}
		if l.Run(ctx) { // A server that is gone for good is asked ever less often.
			retry = min(max(2*retry, firstRetry), max(longestRetry, now.Sub(troubleSince)/12))
		} else {
			retry = 0
		}
		l.LastRun, luck = l.Now().Round(0), rand.Float64()
	}
}

func (l *Loop) awaitClock(ctx context.Context) error {
	if l.Now().Before(earliest) {
		l.Say("The clock says " + l.Now().Format(time.DateOnly) + "; waiting for it to be set.")
	}
	for l.Now().Before(earliest) {
		if err := l.Sleep(ctx, clockPoll); err != nil {
			return err
		}
	}
	return nil
}
