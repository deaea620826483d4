//go:build linux

package mister_test

import (
	"testing"

	. "downloader/internal/dev/testworld"
)

func TestAfterRunComesBeforeTheReboot(t *testing.T) {
	b := newBoard(t)
	b.Configure("after_run = echo after_run >> commands", "main")
	files := b.Loose(Files{"driver": "firmware"})
	files["driver"].Reboot = true
	b.Publish("main", Database{Files: files})
	b.Sync()
	if b.commands() != "after_run reboot now" {
		t.Errorf("it ran %q", b.commands())
	}
}
