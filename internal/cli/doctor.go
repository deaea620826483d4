package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"downloader/config"
	"downloader/engine"
	"downloader/engine/event"
	"downloader/fetch"
	"downloader/install"
	"downloader/install/mister"
	"downloader/internal/disk"
	"downloader/internal/names/text"
)

const (
	// doctorTimeout is short, and nothing is retried, as someone is waiting to hear what is wrong.
	doctorTimeout = 20 * time.Second
	earliestYear  = 2026
	toTheMinute   = "2006-01-02 15:04"
	pathsNamed    = 3
)

// The statuses of a finding. Only a problem needs mending.
const (
	fine    = "ok"
	noted   = "note"
	problem = "problem"
)

type (
	finding struct {
		Topic   string `key:"topic"`
		Status  string `key:"status"`
		DB      string `key:"db,optional"`
		Path    string `key:"path,optional"`
		Message string `key:"message,optional"`
		Advice  string `key:"advice,optional"`
	}
	doctorFinish struct {
		Code     int `key:"code"`
		Problems int `key:"problems"`
	}
)

func (finding) Name() string      { return "doctor" }
func (doctorFinish) Name() string { return "doctor_finish" }

var topicTitles = map[string]string{
	"ini": "INI", "base_path": "Folder", "system_path": "System folder", "drive": "Drive", "state": "State", "clock": "Clock",
	"database": "Database", "next_run": "Next update", "last_run": "Last update", "linux": "Linux", "holds": "Held", "rescued": "Rescued",
	"twins": "Power cuts",
}

func doctorCommand() *command {
	return &command{
		name: "doctor", run: (*invocation).doctor,
		summary: "look for problems with the setup",
		details: "Checks the INI, the disks, the clock, each database and the last run, and changes nothing.\nIf it finds a problem, it says what to do and exits with code 1.\n--quiet shows only the problems.",
		example: "--quiet",
	}
}

// A checkUp is one run of doctor.
type checkUp struct {
	*invocation
	troubled []string // the title of each problem
}

func (in *invocation) doctor(ctx context.Context) int {
	u := &checkUp{invocation: in}
	if u.examine(ctx); ctx.Err() != nil {
		return in.finish(ctx.Err())
	}
	if len(u.troubled) == 0 {
		in.out.Remark(doctorFinish{}, "Nothing needs mending.")
		return exitOK
	}
	// A small screen may show no more than this.
	in.out.Emit(doctorFinish{exitFailed, len(u.troubled)})
	in.out.Printf("%s to mend: %s.", text.Count(len(u.troubled), "problem"), strings.Join(slices.Compact(u.troubled), ", "))
	return exitFailed
}

func (u *checkUp) report(f finding) {
	u.out.Emit(f)
	title, status := strings.TrimSpace(topicTitles[f.Topic]+" "+f.DB), f.Status
	if status == problem {
		u.troubled, status = append(u.troubled, title), "PROBLEM"
	} else if u.flags.quiet {
		return
	}
	u.out.Printf("%s: %s", title, status)
	for _, part := range []string{f.Path, f.Message, f.Advice} {
		if part != "" {
			u.out.Printf("  %s", part)
		}
	}
}

// examine does not use withEngine, which mends what a kill left of the INI and ends at the first error.
func (u *checkUp) examine(ctx context.Context) {
	c := u.checkINI()
	if c == nil {
		u.checkClock(time.Time{})
		return
	}
	layout := install.Layout{Base: c.BasePath, System: c.SystemPath, FormerSystem: c.FormerSystemPath, UndoBytes: c.UndoBytes, ReadOnly: true}
	if !c.Portable {
		layout.External = u.device.Mounts()
	}
	var lastGood time.Time
	if info, err := os.Stat(mister.SuccessMark(c)); err == nil {
		lastGood = info.ModTime()
	}
	card, err := install.Open(ctx, layout)
	if err != nil {
		u.checkClock(lastGood)
		u.report(finding{Topic: "state", Status: problem, Path: filepath.Join(c.SystemPath, install.ConfigFolder), Message: err.Error(),
			Advice: "If a newer version wrote it, run self-update. Otherwise check the folder and its disk."})
		return
	}
	defer card.Close()
	for _, drive := range card.Drives() {
		u.checkDrive(c, card, drive)
	}
	u.checkClock(lastGood)
	failed := card.Head.Unsettled && len(card.Head.Databases) > 0 // A card with no state yet is unsettled too.
	u.checkDatabases(ctx, c, card)
	u.checkLastRun(c, failed, lastGood)
	u.checkHolds(card.Head.Holds)
	for _, drive := range card.Drives() {
		u.checkRescued(filepath.Join(drive.Root, install.ConfigFolder, "rescued"))
		u.checkRescued(filepath.Join(drive.Root, ".downloader", "rescued"))
	}
	u.checkTwins(card)
}

func (u *checkUp) checkINI() *config.Config {
	c, err := config.Load(u.sources())
	switch {
	case errors.Is(err, config.ErrNotSetUp):
		u.report(finding{Topic: "ini", Status: problem, Message: "There is no downloader.ini here.", Advice: "Name one with --config FILE, or a card with --base-path FOLDER."})
		return nil
	case err != nil:
		u.report(finding{Topic: "ini", Status: problem, Message: err.Error(), Advice: "Correct that, as no update can run until then."})
		return nil
	}
	found := finding{Topic: "ini", Status: fine, Path: c.Path}
	if _, err := os.Stat(c.Path); err != nil {
		found.Status, found.Message = noted, "It does not exist, so the defaults apply."
	}
	if len(c.Warnings) > 0 {
		found.Status, found.Advice = problem, "Correct or remove that line."
		for _, found.Message = range c.Warnings {
			u.report(found)
		}
	} else {
		u.report(found)
	}
	return c
}

func (u *checkUp) checkDrive(c *config.Config, card *install.Card, drive *install.Drive) {
	f := finding{Topic: "drive", Status: fine, Path: drive.Root}
	reserve, key := c.ExternalReserve, "minimum_external_free_space_mb"
	switch drive.Root {
	case c.BasePath:
		f.Topic = "base_path"
	case c.SystemPath:
		f.Topic = "system_path"
	}
	if card.DiskOf(install.Location{Drive: drive.ID, Path: "file"}) == card.DiskOf(install.Location{Drive: card.SystemDrive(), Path: "file"}) {
		reserve, key = c.SystemReserve, "minimum_system_free_space_mb"
	}
	space, err := install.Measure(drive.Root)
	if f.Message = text.Bytes(space.Free) + " free"; disk.IsFAT(drive.Root) {
		f.Message += ", exFAT or the like"
	}
	switch info, absent := os.Stat(drive.Root); {
	case err != nil:
		f.Status, f.Message, f.Advice = problem, err.Error(), "Check that its disk is plugged in."
	case absent == nil && !info.IsDir():
		f.Status, f.Message, f.Advice = problem, "It is not a folder.", "Correct the path."
	case !card.Writable(install.Location{Drive: drive.ID}):
		f.Status, f.Advice = problem, "It cannot be written. Check the disk's lock and the folder's permissions."
	case space.Free < reserve && !c.SkipSpaceChecks:
		f.Status, f.Advice = problem, fmt.Sprintf("Updates keep %s free. Delete something, narrow the filter, or lower %s.", text.Bytes(reserve), key)
	case absent != nil:
		f.Status, f.Advice = noted, "It does not exist yet. The first update makes it."
	}
	if f.Topic == "drive" && f.Status == problem {
		f.Status = noted // It may well be meant to take no files. If some do not fit, the databases say so.
	}
	u.report(f)
}

func (u *checkUp) checkClock(lastGood time.Time) {
	now := time.Now()
	f := finding{Topic: "clock", Status: fine, Message: now.Format(toTheMinute + " MST")}
	switch {
	case now.Year() < earliestYear:
		f.Status, f.Advice = problem, "It is not set, so certificates fail. Connect to the network and wait a minute, or set it."
	case lastGood.After(now.Add(24 * time.Hour)): // FAT keeps local times, which may be most of a day off.
		f.Status, f.Advice = problem, "That is before the last update. Set the clock or, if it is right, update again."
	}
	u.report(f)
}

// mendable are the warnings of a plan that the owner can do something about.
var mendable = map[string]string{
	"filter_unknown_term": "Correct the filter in the INI.",
	"filter_empty":        "Widen the filter in the INI, or uninstall the database.",
	"space":               "Delete something, or narrow the filter.",
	"state":               "Run an update, which repairs the state.",
}

func (u *checkUp) checkDatabases(ctx context.Context, c *config.Config, card *install.Card) {
	if c.Retries, c.Timeout = 0, min(c.Timeout, doctorTimeout); c.FileChecking == config.VerifyIntegrity {
		c.FileChecking = config.Exhaustive
	}
	client := u.newClient(c, filepath.Join(c.SystemPath, install.ConfigFolder, "cacert.pem"))
	defer client.Close()
	var heard []finding
	var refused int
	var mu sync.Mutex
	e := &engine.Engine{Config: c, Card: card, Client: client, Exclusive: c.BasePath == u.device.Card(), Emit: func(ev event.Event) {
		mu.Lock()
		defer mu.Unlock()
		switch ev := ev.(type) {
		case event.Progress:
			u.out.Emit(ev)
		case event.FileFail:
			if refused++; refused <= pathsNamed {
				heard = append(heard, finding{Topic: "next_run", Status: problem, Path: ev.Path, Message: ev.Err.Error(), Advice: "Move what is in its way, or tell the maintainer of " + ev.DB + "."})
			}
		case event.Error:
			heard = append(heard, finding{Topic: "next_run", Status: problem, Message: ev.Message})
		case event.Warning:
			if advice := mendable[ev.Code]; advice != "" {
				heard = append(heard, finding{Topic: "next_run", Status: problem, Message: ev.Message, Advice: advice})
			}
		}
	}}
	_, _ = stores(e).TakeOver() // Without the original's records, the check only takes longer.
	result, err := e.Preview(ctx, nil)
	if err != nil && ctx.Err() == nil {
		heard = append(heard, finding{Topic: "next_run", Status: problem, Message: err.Error()})
	}
	if refused > pathsNamed {
		heard = append(heard, finding{Topic: "next_run", Status: noted, Message: fmt.Sprintf("%d files would fail in all.", refused), Advice: "A preview lists them."})
	}
	for _, d := range result.Databases {
		u.report(databaseFinding(c, d))
	}
	for _, f := range heard {
		u.report(f)
	}
}

func databaseFinding(c *config.Config, d engine.DatabaseResult) finding {
	f := finding{Topic: "database", Status: fine, DB: d.ID, Message: "It answers, and is up to date."}
	section, _ := c.Database(d.ID)
	failure, _ := errors.AsType[*fetch.Error](d.Err)
	switch {
	case failure != nil && failure.Kind == fetch.Untrusted:
		f.Advice = "Check the clock and the network."
	case errors.Is(cmp.Or(d.Err, d.PartErr), fetch.ErrNetwork):
		f.Advice = "Check the network, or try later."
	case d.Err != nil:
		f.Advice = "Uninstall it, or check its section in " + cmp.Or(section.File, c.Path)
	case d.PartErr != nil:
		f.Advice = "A part of it cannot be read. Try later, or tell its maintainer."
	case d.Pending:
		f.Message = "It answers, and has an update."
	}
	if err := cmp.Or(d.Err, d.PartErr); err != nil {
		f.Status, f.Message = problem, err.Error()
	}
	return f
}

func (u *checkUp) checkLastRun(c *config.Config, failed bool, lastGood time.Time) {
	f := finding{Topic: "last_run", Status: fine, Message: "None has succeeded yet."}
	if !lastGood.IsZero() {
		f.Message = "Succeeded " + lastGood.Format(toTheMinute)
	}
	if failed {
		f.Status, f.Message = problem, "It failed, was cut short, or is still under way."
		if !lastGood.IsZero() {
			f.Message += " The last good one was " + lastGood.Format(toTheMinute) + "."
		}
		f.Advice = "Update again. The log is " + cmp.Or(c.LogFile, filepath.Join(c.SystemPath, install.ConfigFolder, c.Name()+".log"))
	}
	u.report(f)
	if u.device.IsReal(c) && u.device.FlashUnfinished() {
		u.report(finding{Topic: "linux", Status: problem, Message: "A Linux update did not finish.", Advice: "Update again before you reboot or power off."})
	}
}

func (u *checkUp) checkHolds(holds []install.Hold) {
	if len(holds) == 0 {
		return
	}
	var paths []string
	for _, hold := range holds[:min(len(holds), pathsNamed)] {
		paths = append(paths, hold.Path)
	}
	named := strings.Join(paths, ", ")
	if more := len(holds) - len(paths); more > 0 {
		named += fmt.Sprintf(" and %d more", more)
	}
	u.report(finding{Topic: "holds", Status: noted, Message: text.Count(len(holds), "path") + ": " + named, Advice: "Updates leave them alone until you release them."})
}

func (u *checkUp) checkRescued(folder string) {
	files, bytes := 0, int64(0)
	_ = filepath.WalkDir(folder, func(_ string, entry fs.DirEntry, unreadable error) error {
		if unreadable == nil && !entry.IsDir() {
			if info, err := entry.Info(); err == nil {
				files, bytes = files+1, bytes+info.Size()
			}
		}
		return nil
	})
	if files > 0 {
		u.report(finding{Topic: "rescued", Status: noted, Path: folder, Message: fmt.Sprintf("%s of yours, %s, that updates put aside.", text.Count(files, "file"), text.Bytes(bytes)),
			Advice: "Take what you want, and delete the rest."})
	}
}

func (u *checkUp) checkTwins(card *install.Card) {
	var roots []string
	for _, drive := range card.Drives() {
		roots = append(roots, drive.Root)
	}
	reported := map[string]bool{}
	for _, root := range append(roots, card.Head.LinkedTwins...) {
		twins := disk.TwinsOn(root)
		if len(twins.Paths) == 0 || reported[twins.Folder] {
			continue
		}
		reported[twins.Folder] = true
		space, _ := install.Measure(root) // If it fails, the sizes are not rounded up.
		u.report(finding{Topic: "twins", Status: noted, Path: twins.Folder,
			Message: fmt.Sprintf("%s that runs left when they were cut short, taking up to %s.", text.Count(len(twins.Paths), "file"), text.Bytes(twins.Room(space.Block))),
			Advice:  "Do not delete them. They may share their space with files in use, which that would destroy."})
	}
}
