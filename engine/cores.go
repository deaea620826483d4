package engine

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"

	"downloader/engine/event"
	"downloader/engine/internal/plan"
	"downloader/install"
	"downloader/internal/relpath"
)

var datedCore = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^(.+)_([0-9]{8})[a-z]?\.rbf$`) })

// pointOutOldCores names untracked older copies of cores, which clutter the menu. They are the user's, so they stay.
func (r *run) pointOutOldCores(w *work) {
	known, newest, folders := map[string]bool{}, map[string]string{}, map[string]bool{}
	note := func(row *install.Row) {
		if !strings.EqualFold(path.Ext(row.Path), ".rbf") {
			return
		}
		key := relpath.Key(row.Path)
		known[key] = true
		if match := datedCore().FindStringSubmatch(key); match != nil && row.Claimed && r.Card.Present(row.Drive) {
			newest[match[1]] = max(newest[match[1]], row.Path)
			folders[r.Card.Path(install.Location{Drive: row.Drive})+"\x00"+path.Dir(row.Path)] = true
		}
	}
	if w.eachRow(r.Card, note) != nil {
		return // It is only a hint, and the run reports the state's trouble.
	}
	for _, folder := range slices.Sorted(maps.Keys(folders)) {
		root, inside, _ := strings.Cut(folder, "\x00")
		entries, _ := fs.ReadDir(os.DirFS(root), inside)
		for _, entry := range entries {
			name := path.Join(inside, entry.Name())
			key := relpath.Key(name)
			if match := datedCore().FindStringSubmatch(key); match != nil && !known[key] && key < relpath.Key(newest[match[1]]) {
				r.Emit(event.Notice{Code: "older_copy", Message: fmt.Sprintf("%s is an older copy of %s that no database tracks; it is left alone", name, path.Base(newest[match[1]]))})
			}
		}
	}
}

func hasCores(s plan.Source) bool {
	return slices.ContainsFunc(s.Wants, func(w plan.Want) bool { return strings.EqualFold(path.Ext(w.Entry.Path), ".rbf") })
}
