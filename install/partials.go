package install

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"downloader/internal/content"
	"downloader/internal/disk"
)

// A Partial is a large download that waits in a staging folder, whole or in part.
type Partial struct {
	MD5      content.Sum
	Size     int64
	Modified time.Time

	path string
}

func (vs *volumeSet) partials(folder string) (partials []Partial) {
	id, err := diskOf(folder)
	for _, area := range vs.areas(stagingName) {
		if other, _ := disk.DeviceOf(area); folder != "" && (err != nil || other != id) {
			continue
		}
		for _, name := range disk.Names(area) {
			p := Partial{path: filepath.Join(area, name)}
			if info, err := os.Lstat(p.path); err == nil && p.MD5.UnmarshalText([]byte(name)) == nil {
				p.Size, p.Modified = info.Size(), info.ModTime()
				partials = append(partials, p)
			}
		}
	}
	return partials
}

// DropPartials removes the broken downloads that this run had no use for, and that are not spared.
func (r *Run) DropPartials(spared ...content.Sum) {
	for _, p := range r.card.Partials("") {
		if _, used := r.busyPartials[p.path]; !used && !slices.Contains(spared, p.MD5) {
			_ = r.card.disk.Remove(p.path)
		}
	}
}

func isPartial(name string) bool { return new(content.Sum).UnmarshalText([]byte(name)) == nil }

// prepareStaging clears what an earlier run left, but for downloads that can be resumed.
func (vs *volumeSet) prepareStaging(v *volume) {
	if v.home.Path == "" {
		return
	}
	folder := vs.drives.path(vs.area(v.home, stagingName))
	if vs.disk.MakeFolder(folder) != nil || v.home.Drive.External() && !vs.canWrite(folder) {
		return // A share's root is often read-only while its folders are not.
	}
	_ = v.guard.Prepare() // A commit tries again.
	if unnamed := filepath.Join(vs.drives.path(v.home), stagingName); vs.state.id.isHeir && unnamed != folder {
		vs.inheritPartials(v, unnamed, folder)
	}
	v.staging, v.partials = folder, map[string]bool{}
	for _, name := range disk.Names(folder) {
		if isPartial(name) {
			v.partials[name] = true
		} else {
			_ = vs.disk.Remove(filepath.Join(folder, name))
		}
	}
}

// inheritPartials takes over the downloads from before cards had IDs. One that cannot be moved is fetched again.
func (vs *volumeSet) inheritPartials(v *volume, unnamed, folder string) {
	for _, name := range disk.Names(unnamed) {
		from, to := filepath.Join(unnamed, name), filepath.Join(folder, name)
		if isPartial(name) && !disk.Exists(to) {
			_ = v.guard.Around([]string{from, to}, func() error { return vs.disk.Rename(from, to) })
		}
	}
}

func (vs *volumeSet) canWrite(folder string) bool {
	return vs.disk.WriteFile(filepath.Join(folder, "probe"), strings.NewReader("")) == nil
}
