package config

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/robfig/cron/v3"
)

// setSchedule tolerates a mistake, which must not stop the runs that need no schedule.
func setSchedule(c *Config, value string) error {
	schedule, err := parseSchedule(value)
	if value != "" && err != nil {
		return tolerable{fmt.Errorf("%q is not a cron expression, @daily or @every 6h: %w", value, err)}
	}
	c.schedule = schedule
	return nil
}

func parseSchedule(value string) (cron.Schedule, error) {
	if strings.Contains(value, "TZ=") && !strings.Contains(value, " ") {
		return nil, errors.New("a time zone alone is no schedule") // The library would panic.
	}
	zone := ""
	if first, rest, _ := strings.Cut(value, " "); strings.Contains(first, "TZ=") {
		zone, value = first+" ", strings.TrimSpace(rest)
	}
	if length, repeats := strings.CutPrefix(value, "@every "); repeats {
		every, err := parseLength(length)
		if err != nil || every <= 0 {
			return nil, errors.New("it needs a length of time, such as 30m, 6h or 1d")
		}
		return cron.Every(every), nil
	}
	if fields := strings.Fields(value); len(fields) == 5 {
		value = strings.Join(append(fields[:4], sundayAsZero(fields[4])), " ")
	}
	schedule, err := cron.ParseStandard(zone + value)
	const everyHour = 1<<24 - 1
	if spec, ok := schedule.(*cron.SpecSchedule); ok && spec.Hour&everyHour != everyHour {
		return wallClock{*spec}, nil
	}
	return schedule, err
}

// sundayAsZero rewrites the weekdays that reach 7, which cron takes for Sunday and the library refuses.
func sundayAsZero(weekdays string) string {
	parts := strings.Split(weekdays, ",")
	for i, part := range parts {
		days, step, _ := strings.Cut(part, "/")
		from, to, isRange := strings.Cut(days, "-")
		first, err := strconv.Atoi(from)
		every, stepErr := strconv.Atoi(cmp.Or(step, "1"))
		if err != nil || stepErr != nil || every < 1 || every > 7 || first > 7 || to != "7" && (isRange || first != 7) {
			continue
		}
		var listed []string
		for day := first; day <= 7; day += every {
			listed = append(listed, strconv.Itoa(day%7))
		}
		parts[i] = strings.Join(listed, ",")
	}
	return strings.Join(parts, ",")
}

// A wallClock runs once for each time that it names, whatever daylight saving does: a time that the
// clocks skip runs just after the gap, and one that they pass twice runs once.
type wallClock struct{ spec cron.SpecSchedule }

func (w wallClock) Next(after time.Time) time.Time {
	zone, steady := w.spec.Location, w.spec
	steady.Location = time.UTC
	if zone == time.Local {
		zone = after.Location() // As the library does.
	}
	in := func(t time.Time, zone *time.Location) time.Time {
		return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), 0, zone)
	}
	for shown := steady.Next(in(after.In(zone), time.UTC)); !shown.IsZero(); shown = steady.Next(shown) {
		at := in(shown, zone)
		if at = at.Add(max(shown.Sub(in(at, time.UTC)), 0)); at.After(after) {
			return at.In(after.Location())
		}
	}
	return time.Time{}
}

// parseLength reads a length of time, which may begin with weeks and days.
func parseLength(text string) (length time.Duration, err error) {
	text = strings.ReplaceAll(text, " ", "")
	for _, unit := range []struct {
		name string
		days time.Duration
	}{{"w", 7}, {"d", 1}} {
		if count, rest, found := strings.Cut(text, unit.name); found {
			hours, err := time.ParseDuration(count + "h")
			if err != nil || hours > 10_000*time.Hour {
				return 0, errors.New("it is not a length of time")
			}
			length, text = length+hours*24*unit.days, cmp.Or(rest, "0")
		}
	}
	rest, err := time.ParseDuration(text)
	return length + rest, err
}

func setJitter(c *Config, value string) error {
	jitter, err := parseLength(value)
	if err != nil {
		jitter, err = time.ParseDuration(value + "s")
	}
	if value != "" && (err != nil || jitter < 0) {
		return tolerable{fmt.Errorf("%q is not a length of time, such as 30m", value)}
	}
	c.ScheduleJitter = jitter
	return nil
}
