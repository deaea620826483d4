package schedule

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/robfig/cron/v3"
)

var start = time.Date(2026, time.June, 10, 12, 0, 0, 0, time.UTC)

// A fake is a clock that jumps instead of sleeping, and the things that happen as it does.
type fake struct {
	Loop
	now      time.Time
	spec     string
	jitter   time.Duration
	offline  int         // runs that find no network
	onWaking func(*fake) // may move the clock or edit the schedule
	runs     []time.Time
	said     []string
}

func (f *fake) serve(t *testing.T, until time.Time) string {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	f.Now, f.Say = func() time.Time { return f.now }, func(line string) { f.said = append(f.said, line) }
	f.Sleep = func(ctx context.Context, d time.Duration) error {
		f.now = f.now.Add(d)
		if f.onWaking != nil {
			f.onWaking(f)
		}
		if f.now.After(until) {
			stop()
		}
		return ctx.Err()
	}
	f.Plan = func() Plan {
		schedule, err := cron.ParseStandard("TZ=UTC " + f.spec)
		if err != nil {
			t.Fatal(err)
		}
		return Plan{schedule.Next, f.jitter}
	}
	var times []string
	f.Run = func(context.Context) bool {
		f.runs, times = append(f.runs, f.now), append(times, f.now.Format("02 15:04:05"))
		f.offline--
		return f.offline >= 0
	}
	f.Serve(ctx)
	return strings.Join(times, ", ")
}

// once does something the first time that the clock has passed at.
func once(at time.Time, do func(*fake)) func(*fake) {
	return func(f *fake) {
		if !f.now.Before(at) {
			f.onWaking = nil
			do(f)
		}
	}
}

func TestTiming(t *testing.T) {
	const day = 24 * time.Hour
	recent, later := start.Add(-time.Hour), start.Add(time.Hour)
	for name, test := range map[string]struct {
		fake
		want string
	}{
		"it has never run":         {fake{}, "10 12:00:00, 11 04:00:00, 12 04:00:00"},
		"no run is due":            {fake{Loop: Loop{LastRun: recent}}, "11 04:00:00, 12 04:00:00"},
		"a week of downtime":       {fake{Loop: Loop{LastRun: start.Add(-7 * day)}}, "10 12:00:00, 11 04:00:00, 12 04:00:00"},
		"a last run in the future": {fake{Loop: Loop{LastRun: start.Add(900 * day)}}, "11 04:00:00, 12 04:00:00"},
		"no network at first":      {fake{offline: 3}, "10 12:00:00, 10 12:00:05, 10 12:00:15, 10 12:00:35, 11 04:00:00, 12 04:00:00"},
		"a suspend over two turns": {fake{Loop: Loop{LastRun: recent}, onWaking: once(later, func(f *fake) { f.now = start.Add(2*day - time.Hour) })}, "12 11:00:00"},
		"an edited schedule":       {fake{Loop: Loop{LastRun: recent}, onWaking: once(later, func(f *fake) { f.spec = "@every 20h" })}, "11 07:00:00, 12 03:00:00"},
		"a clock at 1970": {
			fake{now: time.Unix(0, 0).UTC(), onWaking: once(time.Unix(600, 0), func(f *fake) { f.now = later })},
			"10 13:00:00, 11 04:00:00, 12 04:00:00",
		},
	} {
		test.spec = "0 4 * * *"
		if test.now.IsZero() {
			test.now = start
		}
		if got := test.serve(t, start.Add(2*day)); got != test.want {
			t.Errorf("%s: ran at %s, want %s", name, got, test.want)
		}
	}
}

func TestJitterSpreadsRunsWithoutLosingAny(t *testing.T) {
	f := fake{now: start, spec: "@hourly", jitter: 30 * time.Minute, Loop: Loop{LastRun: start}}
	f.serve(t, start.Add(100*time.Hour+45*time.Minute))
	delays := map[time.Duration]bool{}
	for i, at := range f.runs {
		delay := at.Sub(start.Add(time.Duration(i+1) * time.Hour))
		delays[delay] = true
		if delay < 0 || delay > f.jitter {
			t.Fatalf("run %d was %s late", i, delay)
		}
	}
	if len(f.runs) != 100 || len(delays) < 50 {
		t.Errorf("%d runs with %d different delays", len(f.runs), len(delays))
	}
}

func TestEachWaitForARetryIsAnnouncedOnce(t *testing.T) {
	f := fake{now: start, spec: "0 4 * * *", offline: 7}
	f.serve(t, start.Add(time.Hour))
	if len(f.said) != 8 || !strings.HasSuffix(f.said[0], "The next try is at 2026-06-10 12:00:05.") {
		t.Errorf("it said %q", f.said)
	}
}
