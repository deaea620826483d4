package cli

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"downloader/install"
	"downloader/internal/cli/menu"
	"downloader/internal/names/cores"
	"downloader/internal/names/relpath"
)

// undoable lists the last change of each path that no rollback has undone. The newest run comes
// first, and of each run its cores, then other single files, then the folders with many.
func undoable(history iter.Seq2[*install.Record, error]) (changes []menu.Change, err error) {
	runs, passed := 0, map[string]bool{}
	for record, err := range history {
		runs++
		if err != nil || runs > shownOfEach {
			return changes, err
		}
		var last []menu.Change
		for _, c := range record.Changes {
			if key := relpath.Key(c.Path); !c.Folder && !c.Backup && !passed[key] {
				passed[key], last = true, append(last, menu.Change{Path: c.Path, Action: actionOf(c), Files: 1, Time: record.Time})
			}
		}
		if !record.Rollback {
			changes = append(changes, gatherFolders(last)...)
		}
	}
	return changes, nil
}

func gatherFolders(changes []menu.Change) (gathered []menu.Change) {
	const many = 10
	byFolder := map[string][]menu.Change{}
	for _, c := range changes {
		top, _, _ := strings.Cut(c.Path, "/")
		if cores.Is(c.Path) {
			top = c.Path
		}
		byFolder[top] = append(byFolder[top], c)
	}
	for top, inside := range byFolder {
		if len(inside) > many {
			inside = []menu.Change{{Path: top, Files: len(inside), Time: inside[0].Time}}
		}
		gathered = append(gathered, inside...)
	}
	// There are hundreds of arcade cores, which would bury the consoles and computers.
	rank := func(c menu.Change) int {
		return slices.Index([]bool{cores.Is(c.Path) && strings.Count(c.Path, "/") < 2, cores.Is(c.Path), c.Action != "", true}, true)
	}
	slices.SortFunc(gathered, func(a, b menu.Change) int { return cmp.Or(rank(a)-rank(b), strings.Compare(a.Path, b.Path)) })
	return withoutOldNames(gathered)
}

// withoutOldNames drops a removed core that has a successor, as undoing that brings it back.
func withoutOldNames(changes []menu.Change) []menu.Change {
	added := map[string]bool{}
	for _, c := range changes {
		if cores.Is(c.Path) && c.Action == "added" {
			added[cores.FamilyInFolder(c.Path)] = true
		}
	}
	return slices.DeleteFunc(changes, func(c menu.Change) bool { return c.Action == "removed" && added[cores.FamilyInFolder(c.Path)] })
}
