// Package mister holds all that is particular to the MiSTer and to the downloader that it ships
// with: drives, flag files, the other program's stores, rebooting, and the Linux update.
//
// Every path and command is found under the Device's root, so that tests can use a fake one.
package mister

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"downloader/config"
	"downloader/install"
)

const (
	cardPath        = "media/fat"
	versionFile     = "MiSTer.version"
	runSignal       = "tmp/downloader_run_signal"
	rebootFlag      = "tmp/MiSTer_downloader_needs_reboot"
	linuxRebootFlag = "tmp/downloader_needs_reboot_after_linux_update"
)

var drivePaths = []string{"/media/usb0", "/media/usb1", "/media/usb2", "/media/usb3", "/media/usb4", "/media/usb5", "/media/fat/cifs"}

// A Device is the machine that the program runs on, which may or may not be a MiSTer.
type Device struct{ Root string }

func (d Device) path(name string) string { return filepath.Join(d.Root, filepath.FromSlash(name)) }

func (d Device) has(name string) bool {
	_, err := os.Stat(d.path(name))
	return err == nil
}

// Card is the folder of the device's own card, or "" if there is none.
func (d Device) Card() string {
	if info, err := os.Stat(d.path(cardPath)); err != nil || !info.IsDir() {
		return ""
	}
	return d.path(cardPath)
}

// IsReal reports whether this is a MiSTer and its own card is being kept, which alone permits
// a reboot or a Linux update.
func (d Device) IsReal(c *config.Config) bool {
	return d.has(versionFile) && c.SystemPath == d.Card() && !c.Portable
}

// Mounts lists the external drives that are plugged in, in the order in which they take files.
func (d Device) Mounts() (mounts []install.Mount) {
	if d.Card() == "" {
		return nil
	}
	table, _ := os.ReadFile(d.path("proc/self/mountinfo")) // Without it, no drive can be told from an empty folder.
	sources := map[string]string{}
	for line := range strings.Lines(string(table)) {
		// A line is: ID, parent, device, root, mount point, ... - type, source, options.
		before, after, _ := strings.Cut(line, " - ")
		if where, what := strings.Fields(before), strings.Fields(after); len(where) > 4 && len(what) > 1 {
			sources[where[4]] = what[1] + where[3]
		}
	}
	for _, path := range drivePaths {
		if source, mounted := sources[path]; mounted {
			mounts = append(mounts, install.Mount{Path: d.path(path), Name: source})
		}
	}
	return mounts
}

// ClearRunSignal tells the stock launcher that a downloader ran, or it would start its own as well.
func (d Device) ClearRunSignal() { _ = os.Remove(d.path(runSignal)) }

// WidenAffinity undoes the pinning to the firmware's busy core that scripts inherit.
func (d Device) WidenAffinity() {
	if d.has(versionFile) {
		useAllCores()
	}
}

// run starts one of the system's commands. Under a fake root it never falls back on the real one.
func (d Device) run(name string, args ...string) error {
	if !filepath.IsAbs(name) {
		found, _ := exec.LookPath(name)
		if d.Root != "/" {
			found = d.path("bin/" + name)
		}
		name = cmp.Or(found, "/sbin/"+name) // cron's PATH lacks it.
	}
	command := exec.Command(name, args...)
	shieldFromTerminal(command)
	if out, err := command.CombinedOutput(); err != nil {
		return fmt.Errorf("%s failed: %w: %s", filepath.Base(name), err, bytes.TrimSpace(out))
	}
	return nil
}

// A Reboot is one that is called for.
type Reboot struct {
	Kind string `key:"kind"` // "standard" or "linux"

	device  Device
	allowed bool
}

// Name makes a Reboot an event.
func (Reboot) Name() string { return "reboot_required" }

// PendingReboot returns the reboot that this run's files or a Linux update call for, or nil.
// One that may not happen now is flagged for the front ends.
func (d Device) PendingReboot(c *config.Config, filesNeedIt, attended bool) *Reboot {
	ownCard := c.SystemPath == d.Card() && !c.Portable
	r := &Reboot{Kind: "standard", device: d}
	if ownCard && d.has(linuxRebootFlag) {
		r.Kind = "linux"
	} else if !filesNeedIt {
		return nil
	}
	r.allowed = attended && d.IsReal(c) && (c.AllowReboot == config.RebootWhenNeeded || c.AllowReboot == config.RebootAfterLinux && r.Kind == "linux")
	if !r.allowed && ownCard {
		_ = os.WriteFile(d.path(rebootFlag), nil, 0o666) // The run also says it in words.
	}
	return r
}

// Allowed reports whether Carry may be called.
func (r *Reboot) Allowed() bool { return r.allowed }

// Delay is the time that the card gets to finish its own writing.
func (r *Reboot) Delay() time.Duration {
	if r.Kind == "linux" {
		return 30 * time.Second
	}
	return 5 * time.Second
}

// Carry flushes, waits, and reboots. An interrupt during the wait calls it off and leaves the flag.
func (r *Reboot) Carry(ctx context.Context, sleep func(context.Context, time.Duration) error) error {
	flushAll()
	err := sleep(ctx, r.Delay())
	if err == nil {
		flushAll()
		err = r.device.run("reboot", "now")
	}
	if err != nil {
		_ = os.WriteFile(r.device.path(rebootFlag), nil, 0o666)
	}
	return err
}
