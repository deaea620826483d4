// Package mister holds all that is particular to the MiSTer and to the downloader that it ships
// with: drives, flag files, the other program's stores, rebooting, and the Linux update.
//
// Every path and command is found under the Device's root, so that tests can use a fake one.
package mister

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"

	"downloader/config"
	"downloader/install"
	"downloader/internal/disk"
)

const (
	cardPath        = "media/fat"
	versionFile     = "MiSTer.version"
	runSignal       = "tmp/downloader_run_signal"
	rebootFlag      = "tmp/MiSTer_downloader_needs_reboot"
	linuxRebootFlag = "tmp/downloader_needs_reboot_after_linux_update"
	// flashMark is there from the start of a flash until one succeeds, or the board proves that it still starts.
	flashMark = "tmp/downloader_linux_flash_unfinished"
)

var drivePaths = []string{"/media/usb0", "/media/usb1", "/media/usb2", "/media/usb3", "/media/usb4", "/media/usb5", "/media/fat/cifs"}

// A Device is the machine that the program runs on, which may or may not be a MiSTer.
type Device struct {
	Root    string
	Watcher Watcher // may be nil
}

// A Watcher is whoever follows a Linux update or waits for a reboot.
type Watcher interface {
	// Output is where they read. Once it is a pipe with no reader, they have left.
	Output() io.Writer
	// Unpacked counts the bytes of the new system. At the end, even after a failure, done equals total.
	Unpacked(done, total int64)
	// Say gives them a line that they must not miss.
	Say(line string)
}

type nobody struct{}

func (nobody) Output() io.Writer   { return io.Discard }
func (nobody) Unpacked(_, _ int64) {}
func (nobody) Say(string)          {}

func (d Device) watcher() Watcher { return cmp.Or[Watcher](d.Watcher, nobody{}) }

func (d Device) path(name string) string { return filepath.Join(d.Root, filepath.FromSlash(name)) }

func (d Device) has(name string) bool {
	_, err := os.Stat(d.path(name))
	return err == nil
}

// Card is the folder of the device's own card, or "" if there is none.
func (d Device) Card() string {
	// On Windows the path has no drive, and so is not absolute. A folder \media\fat there is no card.
	if info, err := os.Stat(d.path(cardPath)); err != nil || !info.IsDir() || !filepath.IsAbs(d.path(cardPath)) {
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
	table := disk.Mounts(d.Root) // Without it, no drive can be told from an empty folder.
	for _, path := range drivePaths {
		if m, mounted := table[path]; mounted {
			mounts = append(mounts, install.Mount{Path: d.path(path), Name: m.Source + m.Root})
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

// command is one of the system's. Under a fake root it never falls back on the real one.
func (d Device) command(name string, args ...string) *exec.Cmd {
	if !filepath.IsAbs(name) {
		found, _ := exec.LookPath(name)
		if d.Root != "/" {
			found = d.path("bin/" + name)
		}
		name = cmp.Or(found, "/sbin/"+name) // cron's PATH lacks it.
	}
	command := exec.Command(name, args...)
	shieldFromTerminal(command)
	return command
}

func (d Device) run(name string, args ...string) error {
	if out, err := d.command(name, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s failed: %w: %s", name, err, bytes.TrimSpace(out))
	}
	return nil
}
