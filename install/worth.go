package install

import (
	"cmp"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"downloader/internal/names/cores"
)

// Worth ranks an old version by what its loss would cost the owner. The undo area gives up the least first.
type Worth int8

// The ranks. The zero value is that of an ordinary file.
const (
	WorthNothing     Worth = iota - 3 // it is not kept
	WorthRefetchable                  // a database still offers it
	WorthMember                       // of an archive
	WorthFile
	WorthPackage
	WorthCore
	WorthBootFile // it ranks with cores, and is the last of a run's to go

	worthAll // more than any file
)

// worthMarks end the names of kept files, and are part of the state format. Earlier releases marked none.
var worthMarks = map[Worth]string{WorthRefetchable: ".r", WorthMember: ".m", WorthFile: ".f", WorthPackage: ".p", WorthCore: ".c", WorthBootFile: ".b"}

// worthOfName is WorthNothing for a name without a mark.
func worthOfName(name string) Worth {
	for worth, mark := range worthMarks {
		if strings.HasSuffix(name, mark) {
			return worth
		}
	}
	return WorthNothing
}

// rankUnmarked asks the history which of the files that earlier releases kept are cores.
func (u *undoArea) rankUnmarked() {
	byRun := map[int64]map[string]bool{}
	for i := range u.files {
		f := &u.files[i]
		if f.worth != WorthNothing {
			continue
		}
		if byRun[f.run] == nil {
			byRun[f.run] = u.coresOf(f.run)
		}
		f.worth = WorthFile
		if byRun[f.run][filepath.Base(f.path)] {
			f.worth = WorthCore
		}
	}
}

// keptCores has the names under which a run kept cores and boot files.
func (h *history) keptCores(run int64) map[string]bool {
	names := map[string]bool{}
	if record, _ := readRecord(h.path(run)); record != nil { // Without it, nothing can be rolled back.
		for _, change := range record.each {
			if cores.Is(change.Path) || change.IsBootFile() {
				names[path.Base(change.Kept.Path)] = true
			}
		}
	}
	return names
}

// byWorth orders kept files as they are given up: the least worth first, and of those the oldest.
func byWorth(a, b keptFile) int {
	return cmp.Or(cmp.Compare(min(a.worth, WorthCore), min(b.worth, WorthCore)), cmp.Compare(a.run, b.run), cmp.Compare(a.worth, b.worth))
}

// sortForBudget is byWorth, except that the latest updates' lesser files rank with cores if they
// are few. Old cores would otherwise fill the area for good, and no update could be undone whole.
func sortForBudget(files []keptFile, budget int64) {
	isLesser := func(f keptFile) bool { return WorthRefetchable < f.worth && f.worth < WorthCore }
	lesserBytes := map[int64]int64{}
	for _, f := range files {
		if isLesser(f) {
			lesserBytes[f.run] += f.size
		}
	}
	share, raised := budget/4, map[int64]bool{}
	for _, run := range slices.Backward(slices.Sorted(maps.Keys(lesserBytes))) {
		share -= lesserBytes[run]
		raised[run] = share >= 0
	}
	ranked := func(f keptFile) keptFile {
		if isLesser(f) && raised[f.run] {
			f.worth = WorthCore
		}
		return f
	}
	slices.SortStableFunc(files, func(a, b keptFile) int { return cmp.Or(byWorth(ranked(a), ranked(b)), cmp.Compare(a.worth, b.worth)) })
}
