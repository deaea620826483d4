package survey

import (
	"io/fs"
	"maps"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"

	"downloader/engine/internal/notify"
	"downloader/engine/internal/plan"
	"downloader/install"
	"downloader/internal/relpath"
)

var datedCore = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^(.+)_([0-9]{8})[a-z]?\.rbf$`) })

// PointOutOldCores names untracked older copies of cores, which clutter the menu. They are the user's, so they stay.
func (s *Surveyor) PointOutOldCores(ledger *plan.Ledger, emit notify.Sink) {
	known, newest, folders := map[string]bool{}, map[string]string{}, map[string]bool{}
	note := func(row *install.Row) {
		if !strings.EqualFold(path.Ext(row.Path), ".rbf") {
			return
		}
		key := relpath.Key(row.Path)
		known[key] = true
		if match := datedCore().FindStringSubmatch(key); match != nil && row.Claimed && s.card.Present(row.Drive) {
			newest[match[1]] = max(newest[match[1]], row.Path)
			folders[s.card.Path(install.Location{Drive: row.Drive})+"\x00"+path.Dir(row.Path)] = true
		}
	}
	if ledger.EachRow(s.card.Scan, note) != nil {
		return // It is only a hint, and the run reports the state's trouble.
	}
	for _, folder := range slices.Sorted(maps.Keys(folders)) {
		root, inside, _ := strings.Cut(folder, "\x00")
		entries, _ := fs.ReadDir(os.DirFS(root), inside)
		for _, entry := range entries {
			name := path.Join(inside, entry.Name())
			key := relpath.Key(name)
			if match := datedCore().FindStringSubmatch(key); match != nil && !known[key] && key < relpath.Key(newest[match[1]]) {
				emit.Notef("older_copy", "%s is an older copy of %s that no database tracks; it is left alone", name, path.Base(newest[match[1]]))
			}
		}
	}
}

// WantsCores reports whether a fresh source has any, without which no core can have become old.
func (inv *Inventory) WantsCores() bool {
	return slices.ContainsFunc(inv.Sources, func(s plan.Source) bool {
		return slices.ContainsFunc(s.Wants, func(w plan.Want) bool { return strings.EqualFold(path.Ext(w.Entry.Path), ".rbf") })
	})
}
