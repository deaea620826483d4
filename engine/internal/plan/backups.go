package plan

import (
	"fmt"
	"slices"

	"downloader/db"
	"downloader/install"
	"downloader/internal/names/relpath"
)

// planBackups has the version that an install replaces copied to the sibling that its entry names.
func (p *planner) planBackups() {
	var backups []*Action
	taken := map[string]bool{}
	for _, a := range p.Of(Install) {
		if a.Entry.Backup == "" || a.Seen == nil || a.Seen.Kind != install.File {
			continue
		}
		at := install.Location{Drive: a.Drive, Path: a.Entry.Backup}
		key := KeyAt(p.card, at, false)
		if objection := p.objectionToBackup(key, at.Path, taken); objection != "" {
			p.Warnings = append(p.Warnings, fmt.Sprintf("%s: the backup %q is ignored: %s", a.Path, at.Path, objection))
			continue
		}
		taken[key] = true
		rows := p.backups[at]
		if rows == nil {
			rows = []rowRef{p.keep(int32(a.Source), install.Row{Location: at, Backup: true})}
		}
		backup := Action{Kind: BackUp, Reason: ReasonBackup, Source: a.Source, Location: at, Entry: &db.Entry{Path: at.Path, Content: a.Seen.Content}}
		backup.particulars = &Particulars{IsBackup: true}
		a.amend().Backup = p.add(backup, rows...)
		backups = append(backups, a.Particulars().Backup)
	}
	for i, seen := range p.card.Observe(HashProbes(backups)) {
		if seen.Kind != install.Absent {
			a := backups[i]
			a.Seen = &seen
			a.Own = !slices.ContainsFunc(p.backups[a.Location], func(ref rowRef) bool { return seen.Holds(p.next[ref.source].rows[ref.index].Installed) })
		}
	}
}

// objectionToBackup says why a path may not take one, or returns "".
func (p *planner) objectionToBackup(key, path string, taken map[string]bool) string {
	spokenFor := func(it item) bool { return !it.isRow || !p.row(it).Backup }
	switch {
	case slices.ContainsFunc(p.itemsAt(key, false), spokenFor), p.itemsAt(relpath.Key(path), true) != nil:
		return "a database has a file there"
	case p.holds.coverFile(key, path, nil):
		return "that path is held"
	case taken[key]:
		return "another file's backup goes there"
	}
	return ""
}
