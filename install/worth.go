package install

import (
	"cmp"
	"maps"
	"slices"
	"strings"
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
	WorthCore // or a boot file

	worthAll // more than any file
)

// worthMarks end the names of kept files, and are part of the state format. Earlier releases marked none.
var worthMarks = map[Worth]string{WorthRefetchable: ".r", WorthMember: ".m", WorthPackage: ".p", WorthCore: ".c"}

func worthOfName(name string) Worth {
	for worth, mark := range worthMarks {
		if strings.HasSuffix(name, mark) {
			return worth
		}
	}
	return WorthFile
}

// byWorth orders kept files as they are given up: the least worth first, and of those the oldest.
func byWorth(a, b keptFile) int {
	return cmp.Or(cmp.Compare(a.worth, b.worth), cmp.Compare(a.run, b.run))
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
