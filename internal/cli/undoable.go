package cli

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"downloader/install"
	"downloader/internal/cli/menu"
	"downloader/internal/relpath"
)

// undoable lists the last change of each path that no rollback has undone: cores, then other single files, then folders.
func undoable(card *install.Card) (changes []menu.Change, err error) {
	const recentRuns, manyFiles = 12, 10
	runs, passed := 0, map[string]bool{}
	for record, err := range card.History() {
		if runs++; err != nil || runs > recentRuns {
			return changes, err
		}
		byFolder := map[string][]menu.Change{}
		for _, c := range record.Changes {
			if key := relpath.Key(c.Path); !c.Folder && !c.Backup && !passed[key] {
				passed[key] = true
				top, _, _ := strings.Cut(c.Path, "/")
				action := "replaced"
				if !c.Old.Exists {
					action = "added"
				} else if !c.New.Exists {
					action = "removed"
				}
				if path.Ext(key) == ".rbf" {
					top = c.Path
				}
				if !record.Rollback {
					byFolder[top] = append(byFolder[top], menu.Change{Path: c.Path, Action: action, Files: 1, Time: record.Time})
				}
			}
		}
		var run []menu.Change
		for top, list := range byFolder {
			if len(list) > manyFiles {
				list = []menu.Change{{Path: top, Files: len(list), Time: record.Time}}
			}
			run = append(run, list...)
		}
		slices.SortFunc(run, func(a, b menu.Change) int { return cmp.Compare(a.Path, b.Path) })
		changes = append(changes, run...)
	}
	return changes, nil
}
