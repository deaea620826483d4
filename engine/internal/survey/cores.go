package survey

import (
	"cmp"
	"errors"
	"maps"
	"os"
	"path"
	"slices"

	"downloader/db"
	"downloader/engine/internal/notify"
	"downloader/engine/internal/plan"
	"downloader/install"
	"downloader/internal/names/cores"
	"downloader/internal/names/notes"
	"downloader/internal/names/relpath"
)

var errTrackingUnknown = errors.New("the record of installed files is damaged, so the untracked ones cannot be told; run an update first")

// A coreIndex is the cores that the state knows of.
type coreIndex struct {
	*Surveyor
	tracked map[string]string // the database of each, by key
	folders map[install.Location][]publishedCore
}

type publishedCore struct {
	cores.Core
	row    install.Row
	source install.SourceID
}

func (s *Surveyor) newCoreIndex() coreIndex {
	return coreIndex{s, map[string]string{}, map[install.Location][]publishedCore{}}
}

func (s *Surveyor) readCoreIndex(isPublished func(install.SourceID, *install.Row) bool) (coreIndex, error) {
	index := s.newCoreIndex()
	for _, id := range s.card.Sources() {
		intact, err := s.card.Scan(id, func(row *install.Row) { index.add(id, row, row.Installed.Exists && isPublished(id, row)) })
		if err != nil || !intact {
			return index, cmp.Or(err, errTrackingUnknown)
		}
	}
	return index, nil
}

func (x coreIndex) add(source install.SourceID, row *install.Row, published bool) {
	if row.Folder || !cores.Is(row.Path) {
		return
	}
	own := detached(*row)
	x.tracked[plan.KeyAt(x.links, own.Location, false)] = source.Database
	core := publishedCore{cores.Parse(own.Path), own, source}
	if !published || core.Name == "" || !x.card.Present(row.Drive) {
		return
	}
	folder := own.Location
	folder.Path, _ = relpath.Split(folder.Path)
	x.folders[folder] = append(x.folders[folder], core)
}

// A presentCore is one that is on the card, whoever put it there.
type presentCore struct {
	cores.Core
	install.Location
}

// eachFolder yields the published cores of each folder that has any, and all the cores that are there.
// A copy in another folder was put there on purpose.
func (x coreIndex) eachFolder(yield func([]publishedCore, []presentCore) bool) {
	for _, folder := range slices.SortedFunc(maps.Keys(x.folders), func(a, b install.Location) int {
		return cmp.Or(cmp.Compare(a.Drive, b.Drive), cmp.Compare(a.Path, b.Path))
	}) {
		entries, _ := os.ReadDir(x.card.Path(folder)) // What cannot be listed is left alone.
		var present []presentCore
		for _, entry := range entries {
			at := install.Location{Drive: folder.Drive, Path: path.Join(folder.Path, entry.Name())}
			if core := cores.Parse(at.Path); core.Name != "" && entry.Type().IsRegular() {
				present = append(present, presentCore{core, at})
			}
		}
		if !yield(x.folders[folder], present) {
			return
		}
	}
}

func (x coreIndex) old() (old []plan.OldCore) {
	found := map[install.Location]bool{} // A link can give a folder two names.
	for published, present := range x.eachFolder {
		newest := map[string]publishedCore{}
		for _, core := range published {
			if rival, known := newest[core.Family()]; !known || !rival.Supersedes(core.Core) {
				newest[core.Family()] = core
			}
		}
		for _, core := range present {
			latest, isPublished := newest[core.Family()]
			if !isPublished || !latest.Supersedes(core.Core) {
				continue
			}
			same := install.Location{Drive: core.Drive, Path: plan.TruePath(x.links, core.Location)}
			if _, tracked := x.tracked[relpath.Key(same.Path)]; !tracked && !found[same] && !db.Protected(core.Path) && !db.Protected(same.Path) {
				found[same] = true
				old = append(old, plan.OldCore{Location: core.Location, By: latest.row, Source: latest.source, Hides: core.Hides(latest.Core)})
			}
		}
	}
	return old
}

// A HiddenCore is a published one in whose place the firmware loads another.
type HiddenCore struct {
	Path, Database string
	By, ByDatabase string // the second is "" if no database tracks it
}

// HiddenCores lists them, whoever owns the file that is loaded.
func (s *Surveyor) HiddenCores() (hidden []HiddenCore, err error) {
	index, err := s.readCoreIndex(func(_ install.SourceID, row *install.Row) bool { return row.Claimed })
	for published, present := range index.eachFolder {
		loaded := map[string]presentCore{}
		for _, core := range present {
			if first, met := loaded[core.Name]; !met || core.Hides(first.Core) {
				loaded[core.Name] = core
			}
		}
		for _, core := range published {
			// The disk may list the published file itself in another case.
			if by := loaded[core.Name]; by.Hides(core.Core) && relpath.Key(by.Path) != relpath.Key(core.row.Path) {
				hidden = append(hidden, HiddenCore{core.row.Path, core.source.Database, by.Path, index.tracked[plan.KeyAt(s.links, by.Location, false)]})
			}
		}
	}
	return hidden, err
}

// OldCores lists the untracked cores that an installed one supersedes.
func (s *Surveyor) OldCores(emit notify.Sink) ([]plan.OldCore, error) {
	// What the original has installed is tracked, but claimed only once we have read its database.
	mayBeTheirs := s.OriginalRanLast() && notes.LimitedSince.Get(s.card) < 0
	index, err := s.readCoreIndex(func(id install.SourceID, row *install.Row) bool {
		return row.Claimed || !row.Backup && (mayBeTheirs || s.card.Head.Databases[id.Database].Memo == nil)
	})
	if err != nil {
		return nil, err
	}
	if len(index.folders) == 0 {
		emit.Notef("tidy", "no installed core is on record, so there is none to compare with; run an update first")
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
	held := s.Held()
	for _, core := range index.old() {
		if held(core.Location, nil) || held(core.By.Location, core.By.Tangle) {
			continue // The tidy command would leave it.
		}
		name := path.Base(core.By.Path)
		if core.Hides {
			emit.Warnf("hidden_core", "%s hides %s, as the firmware loads the greatest name; no database tracks it, and the tidy command puts it aside", core.Path, name)
		} else {
			emit.Notef("older_copy", "%s is an older copy of %s that no database tracks; the tidy command puts it aside", core.Path, name)
		}
	}
}

// WantsCores reports whether a fresh source has any, without which no core can have become old.
func (inv *Inventory) WantsCores() bool {
	return slices.ContainsFunc(inv.Sources, func(s plan.Source) bool {
		return slices.ContainsFunc(s.Wants, func(w plan.Want) bool { return cores.Is(w.Entry.Path) })
	})
}
