package command

import (
	"os"
	"path/filepath"

	"downloader/engine/event"
	"downloader/internal/cli/report"
)

// A DryRun reports what a command that works outside the card would write.
type DryRun struct {
	out     *report.Reporter
	subject string
	folder  string
	total   event.PlanTotal
}

// NewDryRun takes the subject of its last line, such as "Packing", and the folder that names are relative to.
func (s *Session) NewDryRun(subject, folder string) *DryRun {
	return &DryRun{out: s.Out, subject: subject, folder: folder}
}

// Write reports a file. It takes a size of 0 for one that is not known.
func (d *DryRun) Write(name string, size int64, reason string) {
	change := event.Planned{Action: "add", Path: filepath.ToSlash(name), Size: size, Reason: reason}
	if _, err := os.Lstat(filepath.Join(d.folder, name)); err == nil {
		change.Action = "replace"
		d.total.Updated++
	} else {
		d.total.Added++
	}
	d.total.Changes, d.total.Space = d.total.Changes+1, d.total.Space+size
	d.out.Emit(change)
}

// Remove reports a file that would go.
func (d *DryRun) Remove(name, reason string) {
	d.total.Changes, d.total.Removed = d.total.Changes+1, d.total.Removed+1
	d.out.Emit(event.Planned{Action: "remove", Path: name, Reason: reason})
}

// Finish gives the totals.
func (d *DryRun) Finish() {
	d.out.Emit(d.total)
	d.out.SummariseDryRun(d.subject)
}
