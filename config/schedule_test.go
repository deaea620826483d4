package config

import (
	"strings"
	"testing"
	"time"
	_ "time/tzdata"
)

func TestSchedules(t *testing.T) {
	const format = "Mon 01-02 15:04 MST"
	for _, c := range []struct{ schedule, zone, from, want string }{
		{"0 4 * * 7", "UTC", "2026-06-10 12:00", "Sun 06-14 04:00 UTC, Sun 06-21 04:00 UTC"},
		{"0 4 * * 5-7", "UTC", "2026-06-12 12:00", "Sat 06-13 04:00 UTC, Sun 06-14 04:00 UTC, Fri 06-19 04:00 UTC"},
		{"0 4 * * 1-7/3,2", "UTC", "2026-06-12 12:00", "Sun 06-14 04:00 UTC, Mon 06-15 04:00 UTC, Tue 06-16 04:00 UTC, Thu 06-18 04:00 UTC"},
		{"@every 1d", "UTC", "2026-06-10 12:00", "Thu 06-11 12:00 UTC"},
		{"@every 1w 1d 12h", "UTC", "2026-06-10 12:00", "Fri 06-19 00:00 UTC"},
		{"30 2 * * *", "Europe/Berlin", "2026-03-28 12:00", "Sun 03-29 03:30 CEST, Mon 03-30 02:30 CEST"},
		{"30 2 * * *", "America/New_York", "2026-03-07 12:00", "Sun 03-08 03:30 EDT, Mon 03-09 02:30 EDT"},
		{"30 2 * * *", "Europe/Berlin", "2026-10-24 12:00", "Sun 10-25 02:30 CET, Mon 10-26 02:30 CET"},
		{"30 1 * * *", "America/New_York", "2026-10-31 12:00", "Sun 11-01 01:30 EDT, Mon 11-02 01:30 EST"},
		{"@daily", "America/Santiago", "2026-09-05 12:00", "Sun 09-06 01:00 -03, Mon 09-07 00:00 -03"},
		{"@hourly", "America/New_York", "2026-11-01 00:30", "Sun 11-01 01:00 EDT, Sun 11-01 01:00 EST, Sun 11-01 02:00 EST"},
		{"TZ=Asia/Tokyo 0 9 * * 7", "UTC", "2026-06-10 12:00", "Sun 06-14 00:00 UTC"},
	} {
		zone, err := time.LoadLocation(c.zone)
		if err != nil {
			t.Fatal(err)
		}
		at, _ := time.ParseInLocation("2006-01-02 15:04", c.from, zone)
		loaded := mustLoad(t, "[MiSTer]\nschedule = "+c.schedule)
		var runs []string
		for range strings.Count(c.want, ",") + 1 {
			at = loaded.NextRun(at)
			runs = append(runs, at.Format(format))
		}
		if got := strings.Join(runs, ", "); got != c.want {
			t.Errorf("%s in %s: %s, want %s; %q", c.schedule, c.zone, got, c.want, loaded.Warnings)
		}
	}
	for _, bad := range []string{"@every", "@every 0s", "@every -1d", "@every d", "0 4 * * 8", "0 4 * * 9-7", "TZ=Nowhere 0 4 * * *"} {
		if c := mustLoad(t, "[MiSTer]\nschedule = "+bad); len(c.Warnings) != 1 || !c.NextRun(time.Now()).IsZero() {
			t.Errorf("%s: %q", bad, c.Warnings)
		}
	}
}
