package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"downloader/config"
	"downloader/engine/event"
	"downloader/engine/internal/notify"
	"downloader/engine/internal/survey"
	"downloader/fetch"
	"downloader/install"
	"downloader/install/mister"
	"downloader/internal/disk"
	"downloader/internal/names/ini"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
)

const (
	// checkUpTimeout is short, and nothing is retried, as someone is waiting to hear what is wrong.
	checkUpTimeout = 20 * time.Second
	earliestYear   = 2026
	toTheMinute    = "2006-01-02 15:04"
	pathsNamed     = 3
	coresNamed     = 12
)

// The statuses of a finding. Only a problem needs mending.
const (
	fine    = "ok"
	noted   = "note"
	problem = "problem"
)

// A checkUp is one run of CheckUp.
type checkUp struct {
	options Options
	emit    notify.Sink
}

// CheckUp looks at the INI, the disks, the clock, each database and the last run, and emits an event.Finding
// for each. It changes nothing, and goes on where Open would fail. Its only error is that of ctx.
func CheckUp(ctx context.Context, options Options) error {
	u := checkUp{options, sinkOf(options.Emit)}
	c := u.checkINI()
	if c == nil {
		u.checkClock(time.Time{})
		return nil
	}
	var lastGood time.Time
	if info, err := os.Stat(mister.SuccessMark(c)); err == nil {
		lastGood = info.ModTime()
	}
	c.Retries, c.Timeout = 0, min(c.Timeout, checkUpTimeout)
	if c.FileChecking == config.VerifyIntegrity {
		c.FileChecking = config.Exhaustive
	}
	options.ReadOnly = true
	e, err := open(ctx, options, c)
	if err != nil {
		u.checkClock(lastGood)
		u.emit(event.Finding{Topic: "state", Status: problem, Path: filepath.Join(c.SystemPath, install.ConfigFolder), Message: err.Error(),
			Advice: "If a newer version wrote it, run self-update. Otherwise check the folder and its disk."})
		return ctx.Err()
	}
	defer e.Close()
	card, surveyor := e.Card, survey.New(e.Card, c)
	failed := surveyor.LastRunFailed() // Before the take-over, which makes a card with no state of ours look like one with a failed run.
	e.Emit = nil
	_ = e.takeOver() // Without the original's records, the check only takes longer.
	for _, drive := range card.Drives() {
		u.checkDrive(c, card, drive)
	}
	u.checkBootFiles(ctx, c, card)
	u.checkClock(lastGood)
	u.checkDatabases(ctx, e)
	u.checkLastRun(c, failed, lastGood)
	u.checkCores(surveyor)
	u.checkHolds(surveyor.HeldPaths())
	for _, drive := range card.Drives() {
		u.checkRescued(filepath.Join(drive.Root, install.ConfigFolder, "rescued"))
		u.checkRescued(filepath.Join(drive.Root, ".downloader", "rescued"))
	}
	u.checkTwins(card)
	return ctx.Err()
}

func (u checkUp) checkINI() *config.Config {
	c, err := config.Load(u.options.sources())
	switch {
	case errors.Is(err, config.ErrNotSetUp):
		u.emit(event.Finding{Topic: "ini", Status: problem, Message: "There is no downloader.ini here.", Advice: "Name one with --config FILE, or a card with --base-path FOLDER."})
		return nil
	case err != nil:
		u.emit(event.Finding{Topic: "ini", Status: problem, Message: err.Error(), Advice: "Correct that, as no update can run until then."})
		return nil
	}
	found := event.Finding{Topic: "ini", Status: fine, Path: c.Path}
	if _, err := os.Stat(ini.Standing(c.Path)); err != nil {
		found.Status, found.Message = noted, "It does not exist, so the defaults apply."
	}
	if len(c.Warnings) > 0 {
		found.Status, found.Advice = problem, "Correct or remove that line."
		for _, found.Message = range c.Warnings {
			u.emit(found)
		}
	} else {
		u.emit(found)
	}
	for _, d := range c.Databases {
		if d.Type == "" && relpath.Folder(d.TargetFolder) != "" && !d.IsHidden() {
			u.emit(event.Finding{Topic: "ini", Status: noted, DB: d.ID, Path: d.File,
				Message: "The original downloader reads [" + d.ID + "] too. It ignores target_folder, and would install those files at the top.",
				Advice:  "If you run it or Update All, move the section to an INI in the folder downloader.d."})
		}
	}
	return c
}

func (u checkUp) checkDrive(c *config.Config, card *install.Card, drive *install.Drive) {
	f := event.Finding{Topic: "drive", Status: fine, Path: drive.Root}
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
	f.Message = text.Bytes(space.Free) + " free"
	if disk.IsFAT(drive.Root) {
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
	u.emit(f)
}

// checkBootFiles takes a folder for a board's card if it has one of them, or the board's Linux.
func (u checkUp) checkBootFiles(ctx context.Context, c *config.Config, card *install.Card) {
	has := func(name string) bool {
		at := install.Location{Drive: card.SystemDrive(), Path: name}
		return card.Observe(ctx, []install.Probe{{Location: at}}, nil)[0].Kind == install.File
	}
	bootFiles := []string{"MiSTer", "menu.rbf"}
	lacking := slices.DeleteFunc(slices.Clone(bootFiles), has)
	if len(lacking) == len(bootFiles) && !u.options.device().IsReal(c) && !has("linux/linux.img") {
		return
	}
	for _, name := range lacking {
		u.emit(event.Finding{Topic: "boot", Status: problem, Path: filepath.Join(c.SystemPath, name), Message: "It is missing, and a MiSTer cannot start without it.",
			Advice: "Do not reboot yet. Verify every file, with distribution_mister set up and essential not left out."})
	}
}

func (u checkUp) checkClock(lastGood time.Time) {
	now := time.Now()
	f := event.Finding{Topic: "clock", Status: fine, Message: now.Format(toTheMinute + " MST")}
	switch {
	case now.Year() < earliestYear:
		f.Status, f.Advice = problem, "It is not set, so certificates fail. Connect to the network and wait a minute, or set it."
	case lastGood.After(now.Add(24 * time.Hour)): // FAT keeps local times, which may be most of a day off.
		f.Status, f.Advice = problem, "That is before the last update. Set the clock or, if it is right, update again."
	}
	u.emit(f)
}

// mendable are the warnings of a plan that the owner can do something about.
var mendable = map[string]string{
	"filter_unknown_term": "Correct the filter in the INI.",
	"filter_empty":        "Widen the filter in the INI, or uninstall the database.",
	"exclude_unmatched":   "Correct or remove that line in the INI.",
	"space":               "Delete something, or narrow the filter.",
	"state":               "Run an update, which repairs the state.",
}

func (u checkUp) checkDatabases(ctx context.Context, e *Engine) {
	var heard []event.Finding
	var refused int
	var mu sync.Mutex
	e.Emit = func(ev event.Event) {
		mu.Lock()
		defer mu.Unlock()
		switch ev := ev.(type) {
		case event.Progress:
			u.emit(ev)
		case event.FileFail:
			refused++
			if refused <= pathsNamed {
				heard = append(heard, event.Finding{Topic: "next_run", Status: problem, Path: ev.Path, Message: ev.Err.Error(), Advice: "Move what is in its way, or tell the maintainer of " + ev.DB + "."})
			}
		case event.Error:
			heard = append(heard, event.Finding{Topic: "next_run", Status: problem, Message: ev.Message})
		case event.Warning:
			if advice := mendable[ev.Code]; advice != "" {
				heard = append(heard, event.Finding{Topic: "next_run", Status: problem, Message: ev.Message, Advice: advice})
			}
		}
	}
	result, err := e.Preview(ctx, nil)
	if err != nil && ctx.Err() == nil {
		heard = append(heard, event.Finding{Topic: "next_run", Status: problem, Message: err.Error()})
	}
	if refused > pathsNamed {
		heard = append(heard, event.Finding{Topic: "next_run", Status: noted, Message: fmt.Sprintf("%d files would fail in all.", refused), Advice: "A preview lists them."})
	}
	for _, d := range result.Databases {
		u.emit(databaseFinding(e.Config, d))
	}
	for _, f := range heard {
		u.emit(f)
	}
}

func databaseFinding(c *config.Config, d DatabaseResult) event.Finding {
	f := event.Finding{Topic: "database", Status: fine, DB: d.ID, Message: "It answers, and is up to date."}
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
	case section.Type == "file" && !strings.Contains(section.URL, "://") && !disk.Exists(section.URL):
		f.Status, f.Message = noted, "Its file "+section.URL+" has gone. What was installed stays, but cannot be repaired."
	case d.Pending:
		f.Message = "It answers, and has an update."
	}
	if err := cmp.Or(d.Err, d.PartErr); err != nil {
		f.Status, f.Message = problem, err.Error()
	}
	return f
}

func (u checkUp) checkLastRun(c *config.Config, failed bool, lastGood time.Time) {
	f := event.Finding{Topic: "last_run", Status: fine, Message: "None has succeeded yet."}
	if !lastGood.IsZero() {
		f.Message = "Succeeded " + lastGood.Format(toTheMinute)
	}
	if failed {
		f.Status, f.Message = problem, "It failed, was cut short, or is still under way."
		if !lastGood.IsZero() {
			f.Message += " The last good one was " + lastGood.Format(toTheMinute) + "."
		}
		f.Advice = "Update again. The log is " + mister.LogFile(c)
	}
	u.emit(f)
	if device := u.options.device(); device.IsReal(c) && device.FlashUnfinished() {
		u.emit(event.Finding{Topic: "linux", Status: problem, Message: "A Linux update did not finish.", Advice: "Update again before you reboot or power off."})
	}
}

// checkCores only notes a hidden core, as the owner may well want the one that is loaded.
func (u checkUp) checkCores(surveyor *survey.Surveyor) {
	hidden, _ := surveyor.HiddenCores() // Damage to the state has been reported.
	for _, core := range hidden[:min(len(hidden), coresNamed)] {
		f := event.Finding{Topic: "cores", Status: noted, Path: core.By, Advice: "If you do not want that, delete it. The tidy command puts it aside if it is older."}
		f.Message = fmt.Sprintf("It hides %s of %s, as the firmware loads the greatest name.", path.Base(core.Path), core.Database)
		if core.ByDatabase != "" {
			f.Advice = "It is from " + core.ByDatabase + ". If you do not want it, leave it out with exclude, or uninstall that."
		}
		u.emit(f)
	}
	if len(hidden) > coresNamed {
		u.emit(event.Finding{Topic: "cores", Status: noted, Message: fmt.Sprintf("%d cores are hidden in all.", len(hidden))})
	}
}

func (u checkUp) checkHolds(holds []string) {
	if len(holds) == 0 {
		return
	}
	named := strings.Join(holds[:min(len(holds), pathsNamed)], ", ")
	if more := len(holds) - pathsNamed; more > 0 {
		named += fmt.Sprintf(" and %d more", more)
	}
	u.emit(event.Finding{Topic: "holds", Status: noted, Message: text.Count(len(holds), "path") + ": " + named, Advice: "Updates leave them alone until you release them."})
}

func (u checkUp) checkRescued(folder string) {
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
		u.emit(event.Finding{Topic: "rescued", Status: noted, Path: folder, Message: fmt.Sprintf("%s of yours, %s, that updates put aside.", text.Count(files, "file"), text.Bytes(bytes)),
			Advice: "Take what you want, and delete the rest."})
	}
}

func (u checkUp) checkTwins(card *install.Card) {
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
		u.emit(event.Finding{Topic: "twins", Status: noted, Path: twins.Folder,
			Message: fmt.Sprintf("%s that runs left when they were cut short, taking up to %s.", text.Count(len(twins.Paths), "file"), text.Bytes(twins.Room(space.Block))),
			Advice:  "Do not delete them. They may share their space with files in use, which that would destroy."})
	}
}
