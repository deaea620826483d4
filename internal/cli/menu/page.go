package menu

import (
	"fmt"
	"strings"

	"github.com/charmbracelet/x/ansi"

	"downloader/internal/names/text"
)

// A page is some text above some items, one of which is selected.
// Where the text does not fit, Up and Down scroll it while the first item is selected.
type page struct {
	title string
	text  []string
	items []item
	note  string // shown in place of the selected item's detail until the next key

	refresh func() // if not nil, brings text and items up to date before each drawing
	leave   func() // if not nil, is what Esc does

	cursor, firstItem int
	firstRow          int // of the text; past its end means at its end
	rows              []string
	rowsWidth         int
}

type item struct {
	label, figure string
	detail        string
	isPath        bool // so its end matters most
	act           func()
}

const atTheEnd = 1 << 30

// A size is the room on the console. The last column stays free, as some consoles wrap when it is filled.
type size struct{ width, height int }

// A layout is the number of rows that each part of a page gets.
type layout struct{ text, items, detail int }

func (p *page) arrange(room size) layout {
	if p.refresh != nil {
		p.refresh()
		p.rowsWidth = 0
	}
	if p.rowsWidth != room.width {
		p.rows, p.rowsWidth = fold(p.text, room.width), room.width
	}
	const frame, leastItems = 4, 4 // two rules, the title and the keys
	var l layout
	for _, it := range p.items {
		if it.detail != "" {
			l.detail = 2
		}
	}
	free := max(room.height-frame-l.detail, 2)
	l.text = max(min(len(p.rows), free-min(len(p.items), leastItems)), 0)
	l.items = free - l.text
	p.firstRow = max(min(p.firstRow, len(p.rows)-l.text), 0)
	p.cursor = max(min(p.cursor, len(p.items)-1), 0)
	p.firstItem = max(min(p.firstItem, p.cursor, len(p.items)-l.items), p.cursor-l.items+1, 0)
	return l
}

// move goes one step, or a screenful, up or down.
func (p *page) move(step int, screenful bool, room size) {
	l := p.arrange(room)
	hidden := len(p.rows) - l.text
	switch {
	case p.cursor == 0 && (step < 0 && p.firstRow > 0 || step > 0 && p.firstRow < hidden):
		if screenful {
			step *= l.text
		}
		p.firstRow += step
	case screenful:
		p.cursor += step * l.items
	case len(p.items) > l.items && hidden == 0: // The far end of a long list is one press away.
		p.cursor = (p.cursor + step + len(p.items)) % len(p.items)
	default:
		p.cursor += step
	}
}

func (p *page) draw(room size, keys string) string {
	l := p.arrange(room)
	lines := []string{cut(p.title, room.width), rule(room.width, p.firstRow > 0, "more above")}
	lines = append(lines, p.rows[p.firstRow:p.firstRow+l.text]...)
	closing := rule(room.width, len(p.items) > l.items, fmt.Sprintf("%d of %d", p.cursor+1, len(p.items)))
	if l.text > 0 && len(p.items) <= l.items { // The rule then parts the text from the choices.
		lines, closing = append(lines, rule(room.width, p.firstRow+l.text < len(p.rows), "more below")), ""
	}
	for i := p.firstItem; i < min(p.firstItem+l.items, len(p.items)); i++ {
		lines = append(lines, p.items[i].draw(room.width, i == p.cursor))
	}
	for len(lines) < room.height-l.detail-2 {
		lines = append(lines, "")
	}
	if len(lines) < room.height-l.detail-1 {
		lines = append(lines, closing)
	}
	if l.detail > 0 {
		detail := p.items[p.cursor].detail
		if p.note != "" {
			detail = p.note
		}
		lines = append(lines, append(fold([]string{detail}, room.width), "")[:l.detail]...)
	}
	return strings.Join(append(lines, cut(keys, room.width)), "\n")
}

func (it item) draw(width int, selected bool) string {
	mark, figure := "  ", it.figure
	if selected {
		mark = "> "
	}
	if figure != "" {
		figure = " " + figure
	}
	room, label := width-len(mark)-len(figure), text.Clean(it.label)
	if it.isPath {
		label = text.Elide(label, room, len("+ "))
	}
	label = cut(label, room)
	if figure == "" {
		return mark + label
	}
	return mark + label + strings.Repeat(" ", max(room-text.Width(label), 0)) + figure
}

func cut(s string, width int) string { return ansi.Truncate(text.Clean(s), width, "...") }

func rule(width int, labelled bool, label string) string {
	if !labelled || len(label)+4 > width {
		return strings.Repeat("-", width)
	}
	return strings.Repeat("-", width-len(label)-4) + " " + label + " --"
}

// fold makes rows of lines.
func fold(lines []string, width int) (rows []string) {
	for _, line := range lines {
		rows = append(rows, text.Wrap(text.Clean(line), width, 0, text.BreakAny)...)
	}
	for i, row := range rows { // Text from a database must not pass for the selected item.
		if strings.HasPrefix(strings.TrimLeft(row, " "), ">") {
			rows[i] = strings.Replace(row, ">", "?", 1)
		}
	}
	return rows
}
