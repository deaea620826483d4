package mister

import (
	"cmp"
	"context"
	"errors"
	"os"
	"time"

	"downloader/config"
)

// ErrOutputClosed says that a reboot was called off because the user has left. The menu's Cancel
// only closes the script's pipe, and by now a game may be running.
var ErrOutputClosed = errors.New("the output was closed")

// A Reboot is one that is called for.
type Reboot struct {
	Kind string `key:"kind"` // "standard" or "linux"

	device  Device
	allowed bool
}

// Name makes a Reboot an event.
func (Reboot) Name() string { return "reboot_required" }

// PendingReboot returns the reboot that this run's files or a Linux update call for, or nil.
// One that may not happen now is flagged for the front ends. While a flash is unfinished there is
// neither, as the board might not start again.
func (d Device) PendingReboot(c *config.Config, filesNeedIt, attended bool) *Reboot {
	ownCard := c.SystemPath == d.Card() && !c.Portable
	if ownCard && d.FlashUnfinished() {
		return nil
	}
	r := &Reboot{Kind: "standard", device: d}
	if ownCard && d.has(linuxRebootFlag) {
		r.Kind = "linux"
	} else if !filesNeedIt {
		return nil
	}
	attended = attended && !hasClosed(d.watcher().Output())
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

// Carry flushes, waits, and reboots. An interrupt or a closed output calls it off and leaves the flag.
func (r *Reboot) Carry(ctx context.Context, sleep func(context.Context, time.Duration) error) error {
	flushAll()
	err := sleep(ctx, r.Delay())
	if err == nil {
		flushAll()
		err = cmp.Or(ctx.Err(), r.obstacle())
	}
	if err == nil {
		err = r.device.run("reboot", "now")
	}
	if err != nil && !r.device.FlashUnfinished() {
		_ = os.WriteFile(r.device.path(rebootFlag), nil, 0o666)
	}
	return err
}

// obstacle is asked at the last moment. The card's lock is not held during the wait, so another run may have begun.
func (r *Reboot) obstacle() error {
	switch {
	case r.device.FlashUnfinished():
		return errors.New("the reboot is called off, as another run has begun to flash Linux")
	case hasClosed(r.device.watcher().Output()):
		return ErrOutputClosed
	}
	return nil
}
