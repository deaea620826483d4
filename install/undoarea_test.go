package install

import (
	"fmt"
	"testing"
)

// BenchmarkUndoArea replaces every file of a full area, none of which is on the disk.
func BenchmarkUndoArea(b *testing.B) {
	for _, count := range []int{20_000, 200_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			for b.Loop() {
				card := openAt(b, b.TempDir())
				space, _ := Measure(card.state.folder)
				card.undo.budget = int64(count) * space.Block
				for i := range 2 * count {
					if i == count {
						card.undo.ownBytes = 0
					}
					file, admitted := card.undo.admit(card.state.folder, fmt.Sprint(i), int64(1+i/count), 1)
					card.undo.settleKept(file, true)
					if !admitted {
						b.Fatal("file ", i, " was turned away")
					}
				}
			}
		})
	}
}
