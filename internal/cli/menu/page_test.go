package menu

import (
	"strings"
	"testing"

	"github.com/charmbracelet/x/ansi"
	"pgregory.net/rapid"
)

func TestEveryPageFitsItsConsoleAndShowsOneSelection(t *testing.T) {
	words := rapid.StringOfN(rapid.RuneFrom([]rune("ab /->日\x1b\n")), 0, 90, -1)
	rapid.Check(t, func(t *rapid.T) {
		room := size{rapid.IntRange(16, 100).Draw(t, "width"), rapid.IntRange(8, 40).Draw(t, "height")}
		p := &page{title: "t" + words.Draw(t, "title"), text: rapid.SliceOfN(words, 0, 30).Draw(t, "text"), firstRow: atTheEnd}
		detail := words.Draw(t, "detail")
		for _, label := range rapid.SliceOfN(words, 1, 40).Draw(t, "labels") {
			p.items = append(p.items, item{label: "+ " + label, figure: "1.0 MB", detail: detail, isPath: len(label)%2 == 0})
		}
		for _, key := range rapid.SliceOfN(rapid.IntRange(0, 3), 1, 20).Draw(t, "keys") {
			p.move(key%2*2-1, key > 1, room)
			screen := p.draw(room, "keys")
			rows := strings.Split(screen, "\n")
			if len(rows) != room.height || strings.Count(screen, "\n>") != 1 || strings.Contains(screen, "\x1b") {
				t.Fatalf("%d rows:\n%s", len(rows), screen)
			}
			for _, row := range rows {
				if ansi.StringWidth(row) > room.width {
					t.Fatalf("%q is too wide", row)
				}
			}
		}
	})
}
