package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"downloader/engine"
	"downloader/engine/event"
	"downloader/install"
	"downloader/internal/names/address"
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
