package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"downloader/engine"
	"downloader/engine/event"
	"downloader/install"
	"downloader/internal/address"
	"downloader/internal/text"
)

// Events of the commands that only look.
type (
	checkStart  struct{}
	checkFinish struct {
		Code   int    `key:"code"`
		Status string `key:"status"`
	}
	checkVerdict struct {
		DB    string `key:"db"`
		Which string
	}
	configuredDB struct {
		DB          string `key:"db"`
		URL         string `key:"url"`
		Description string `key:"description,optional"`
		Filter      string `key:"filter,optional"`
	}
	installedDB struct {
		DB string `key:"db"`
	}
	driveFound struct {
		Path string `key:"path"`
		Free int64  `key:"free"`
	}
	pastRun struct {
		Run     int64    `key:"run"`
		Time    string   `key:"time"`
		Kind    string   `key:"kind"`
		DBs     []string `key:"dbs"`
		Changes int      `key:"changes"`
	}
	pastChange struct {
		Run    int64  `key:"run"`
		DB     string `key:"db"`
		Action string `key:"action"`
		Path   string `key:"path"`
	}
	heldPath struct {
		Path string `key:"path"`
	}
)

func (checkStart) Name() string     { return "check_start" }
func (checkFinish) Name() string    { return "check_finish" }
func (v checkVerdict) Name() string { return "check_db_" + v.Which }
func (configuredDB) Name() string   { return "configured_db" }
func (installedDB) Name() string    { return "installed_db" }
func (driveFound) Name() string     { return "drive" }
func (pastRun) Name() string        { return "history_run" }
func (pastChange) Name() string     { return "history_change" }
func (heldPath) Name() string       { return "held" }

func (in *invocation) check(ctx context.Context) int {
	in.out.Emit(checkStart{})
	status := "UP_TO_DATE"
	code := in.withEngine(ctx, looking, func(e *engine.Engine) (code int, err error) {
		e.Emit = func(ev event.Event) { // Front ends expect only the check's own events.
			switch ev.(type) {
			case event.Warning, event.Debug, event.Phase:
				in.out.Emit(ev)
			}
		}
		result, err := e.Check(ctx, in.args)
		for _, d := range result.Databases {
			switch failure := cmp.Or(d.Err, d.PartErr); {
			case failure != nil:
				in.out.Answer(checkVerdict{d.ID, "fail"}, "Check failed: [%s]", d.ID)
				in.out.Emit(event.Error{Code: "check", Message: fmt.Sprintf("%s: %v", d.ID, failure)})
				code = exitFailed
			case d.Pending || in.linuxDue(e.Config, result) && result.Linux.DB == d.ID:
				in.out.Answer(checkVerdict{d.ID, "need_update"}, "Update available: [%s]", d.ID)
				status = "UPDATE_AVAILABLE"
			default:
				in.out.Answer(checkVerdict{d.ID, "up_to_date"}, "Up-to-date: [%s]", d.ID)
			}
		}
		return code, err
	})
	if code != exitOK {
		status = "FAILED"
	}
	in.out.Answer(checkFinish{code, status}, "%s", status)
	return code
}

func (in *invocation) list(ctx context.Context) int {
	which := strings.ToLower(append(in.args, "all")[0])
	if !slices.Contains([]string{"all", "configured", "installed"}, which) {
		return in.finish(usagef("list takes all, configured or installed, not %q", which))
	}
	return in.withEngine(ctx, looking, func(e *engine.Engine) (int, error) {
		if which != "installed" {
			in.out.Printf("Configured databases:")
			for _, d := range e.Config.Databases {
				listed := configuredDB{d.ID, address.Redacted(d.URL), d.Description, *cmp.Or(d.Filter, new(""))}
				in.out.Answer(listed, "%s %s", d.ID, listed.URL)
				if listed.Description != "" {
					in.out.Printf("  description: %s", listed.Description)
				}
				if d.Filter != nil {
					in.out.Printf("  filter: %s", listed.Filter)
				}
			}
		}
		if which != "configured" {
			in.out.Printf("Installed databases:")
			for _, d := range e.Installed() {
				in.out.Answer(installedDB{d.ID}, "%s", d.ID)
			}
		}
		return exitOK, nil
	})
}

func (in *invocation) drives(context.Context) int {
	mounts := in.device.Mounts()
	if len(mounts) == 0 {
		in.out.Printf("No external drive is plugged in.")
	}
	for _, mount := range mounts {
		space, _ := install.Measure(mount.Path) // One that cannot be measured is still there.
		in.out.Answer(driveFound{mount.Path, space.Free}, "%s", mount.Path)
	}
	return exitOK
}

func (in *invocation) tags(ctx context.Context) int {
	return in.withEngine(ctx, looking, func(e *engine.Engine) (int, error) {
		result, err := e.Tags(ctx, in.args)
		in.out.Summarise("")
		return exitOf(result, true), err
	})
}

func (in *invocation) why(ctx context.Context) int {
	return in.withEngine(ctx, looking, func(e *engine.Engine) (int, error) {
		result, err := e.Why(ctx, in.args[0])
		in.out.Summarise("")
		return exitOf(result, false), err
	})
}

// shownOfEach is how many runs, files of a run and holds the history lists unless asked for all.
const shownOfEach = 12

func (in *invocation) shown(count int) int {
	if in.flags.verbose || in.flags.json {
		return count
	}
	return min(count, shownOfEach)
}

func (in *invocation) noteRest(count int) {
	if rest := count - in.shown(count); rest > 0 {
		in.out.Printf("  and %d more, shown with --verbose", rest)
	}
}

func (in *invocation) history(ctx context.Context) int {
	return in.withEngine(ctx, looking, func(e *engine.Engine) (int, error) {
		runs := 0
		for record, err := range e.Card.History() {
			if err != nil {
				return 0, err
			}
			if runs++; in.shown(runs) < runs {
				in.out.Printf("Earlier runs are shown with --verbose.")
				break
			}
			in.printRun(record)
		}
		if runs == 0 {
			in.out.Printf("No run has changed anything yet.")
		}
		if holds := e.Card.Head.Holds; len(holds) > 0 {
			in.out.Printf("Held:")
			for _, hold := range holds[:in.shown(len(holds))] {
				in.out.Answer(heldPath{hold.Path}, "  %s", hold.Path)
			}
			in.noteRest(len(holds))
		}
		return exitOK, nil
	})
}

func (in *invocation) printRun(record *install.Record) {
	changes := slices.DeleteFunc(record.Changes, func(c install.Change) bool { return c.Folder })
	slices.SortFunc(changes, func(a, b install.Change) int { return strings.Compare(a.Path, b.Path) })
	run := pastRun{Run: record.Number, Time: record.Time.Format(time.RFC3339), Kind: "update", Changes: len(changes)}
	if record.Rollback {
		run.Kind = "rollback"
	}
	for _, change := range changes {
		if !slices.Contains(run.DBs, change.Source.Database) {
			run.DBs = append(run.DBs, change.Source.Database)
		}
	}
	in.out.Answer(run, "Run %d, %s: %s of %s, %s", run.Run, record.Time.Format("2006-01-02 15:04"), run.Kind, strings.Join(run.DBs, ", "), text.Count(run.Changes, "file"))
	for _, change := range changes[:in.shown(len(changes))] {
		past := pastChange{run.Run, change.Source.Database, "replaced", change.Path}
		if !change.Old.Exists {
			past.Action = "added"
		} else if !change.New.Exists {
			past.Action = "removed"
		}
		in.out.Answer(past, "  %-8s %s", past.Action, past.Path)
	}
	in.noteRest(len(changes))
}
