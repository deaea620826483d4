package cli

import (
	"os"
	"path/filepath"

	"downloader/engine/event"
)

// subjects name a command in the last line of its dry run.
var subjects = map[string]string{
	"sync": "An update", "verify": "Verifying", "rollback": "The rollback", "uninstall": "Uninstalling", "mirror": "Mirroring",
	"tidy": "Tidying", "hold": "Holding", "release": "Releasing", "archive extract": "Extracting", "archive pack": "Packing",
	"archive extract-file": "Extracting", "db build": "The build", "db keygen": "Making a key", "db sign": "Signing",
}

// A dryRun reports what a command that works outside the card would write.
type dryRun struct {
	in     *invocation
	folder string // that names are relative to
	total  event.PlanTotal
}

// write takes a size of 0 for one that is not known.
func (d *dryRun) write(name string, size int64, reason string) {
	change := event.Planned{Action: "add", Path: filepath.ToSlash(name), Size: size, Reason: reason}
	if _, err := os.Lstat(filepath.Join(d.folder, name)); err == nil {
		change.Action = "replace"
		d.total.Updated++
	} else {
		d.total.Added++
	}
	d.total.Changes, d.total.Space = d.total.Changes+1, d.total.Space+size
	d.in.out.Emit(change)
}

func (d *dryRun) remove(name, reason string) {
	d.total.Changes, d.total.Removed = d.total.Changes+1, d.total.Removed+1
	d.in.out.Emit(event.Planned{Action: "remove", Path: name, Reason: reason})
}

func (d *dryRun) finish() {
	d.in.out.Emit(d.total)
	d.in.out.Summarise("")
}

// A byteCount measures output that is not kept.
type byteCount int64

func (c *byteCount) Write(p []byte) (int, error) {
	*c += byteCount(len(p))
	return len(p), nil
}
