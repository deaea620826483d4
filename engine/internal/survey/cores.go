package survey

import (
	"cmp"
	"errors"
	"maps"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"

	"downloader/db"
	"downloader/engine/internal/notify"
	"downloader/engine/internal/plan"
	"downloader/install"
	"downloader/internal/names/relpath"
)

var errTrackingUnknown = errors.New("the record of installed files is damaged, so the untracked ones cannot be told; run an update first")

var coreName = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^(?:arcade-)?(.+?)(?:_([0-9]{8}[a-z]?))?\.rbf$`) })

// parseCore gives the name that all versions of a core share, or "" for another file, and its date if it has one.
func parseCore(file string) (name, date string) {
	if match := coreName().FindStringSubmatch(relpath.Key(path.Base(file))); match != nil {
		return match[1], match[2]
	}
	return "", ""
}

// A coreIndex is the cores that the state knows of.
type coreIndex struct {
	*Surveyor
	tracked map[string]bool
	folders map[install.Location]map[string]publishedCore // the latest of each name
}

type publishedCore struct {
	row    install.Row
	source install.SourceID
	date   string
}

// supersedes takes a core without a date for the latest, as its database replaces it in place.
// The age of an untracked one without a date is unknown, so no dated core supersedes it.
func (c publishedCore) supersedes(date string) bool {
	return c.date == "" || date != "" && date <= c.date
}

func (s *Surveyor) newCoreIndex() coreIndex {
	return coreIndex{s, map[string]bool{}, map[install.Location]map[string]publishedCore{}}
}

func (x coreIndex) add(source install.SourceID, row *install.Row, published bool) {
	if row.Folder || !strings.EqualFold(path.Ext(row.Path), ".rbf") {
		return
	}
	x.tracked[plan.KeyAt(x.links, row.Location, false)] = true
	name, date := parseCore(row.Path)
	// The menu is loaded by its exact name, so a dated copy is the user's spare.
	if !published || name == "" || relpath.Key(row.Path) == "menu.rbf" || !x.card.Present(row.Drive) {
		return
	}
	core := publishedCore{detached(*row), source, date}
	folder := core.row.Location
	if folder.Path, _ = relpath.Split(folder.Path); x.folders[folder] == nil {
		x.folders[folder] = map[string]publishedCore{}
	}
	if rival, known := x.folders[folder][name]; !known || !rival.supersedes(date) {
		x.folders[folder][name] = core
	}
}

// old looks only beside the published cores. A copy in another folder was put there on purpose.
func (x coreIndex) old() (cores []plan.OldCore) {
	found := map[install.Location]bool{} // A link can give a folder two names.
	for _, folder := range slices.SortedFunc(maps.Keys(x.folders), func(a, b install.Location) int {
		return cmp.Or(cmp.Compare(a.Drive, b.Drive), cmp.Compare(a.Path, b.Path))
	}) {
		entries, _ := os.ReadDir(x.card.Path(folder)) // What cannot be listed is left alone.
		for _, entry := range entries {
			name, date := parseCore(entry.Name())
			core, published := x.folders[folder][name]
			if !published || !core.supersedes(date) || !entry.Type().IsRegular() {
				continue
			}
			at := install.Location{Drive: folder.Drive, Path: path.Join(folder.Path, entry.Name())}
			same := install.Location{Drive: at.Drive, Path: plan.TruePath(x.links, at)}
			if !x.tracked[relpath.Key(same.Path)] && !found[same] && !db.Protected(at.Path) && !db.Protected(same.Path) {
				found[same] = true
				cores = append(cores, plan.OldCore{Location: at, By: core.row, Source: core.source, Hides: core.date == "" && date != ""})
			}
		}
	}
	return cores
}

// OldCores lists the untracked cores that an installed one supersedes.
func (s *Surveyor) OldCores() ([]plan.OldCore, error) {
	index := s.newCoreIndex()
	for _, id := range s.card.Head.Sources() {
		intact, err := s.card.Scan(id, func(row *install.Row) { index.add(id, row, row.Claimed && row.Installed.Exists) })
		if err != nil || !intact {
			return nil, cmp.Or(err, errTrackingUnknown)
		}
	}
	return index.old(), nil
}

// PointOutOldCores names untracked older copies of cores, which clutter the menu or even hide
// the published one. They are the user's, so they stay.
func (s *Surveyor) PointOutOldCores(ledger *plan.Ledger, emit notify.Sink) {
	index := s.newCoreIndex()
	if ledger.EachRow(s.card.Scan, func(row *install.Row) { index.add(install.SourceID{}, row, row.Claimed) }) != nil {
		return // It is only a hint, and the run reports the state's trouble.
	}
	for _, core := range index.old() {
		if name := path.Base(core.By.Path); core.Hides {
			emit.Warnf("hidden_core", "%s hides %s, as the firmware loads the greatest name; no database tracks it, and the tidy command puts it aside", core.Path, name)
		} else {
			emit.Notef("older_copy", "%s is an older copy of %s that no database tracks; the tidy command puts it aside", core.Path, name)
		}
	}
}

// WantsCores reports whether a fresh source has any, without which no core can have become old.
func (inv *Inventory) WantsCores() bool {
	return slices.ContainsFunc(inv.Sources, func(s plan.Source) bool {
		return slices.ContainsFunc(s.Wants, func(w plan.Want) bool { return strings.EqualFold(path.Ext(w.Entry.Path), ".rbf") })
	})
}
