package menu

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"downloader/engine"
	"downloader/internal/names/text"
)

// Content is what the databases offer, and the room for it.
type Content struct {
	Lines      []*engine.FilterLine
	Free       int64
	Incomplete bool // a database or archive could not be read
}

func (m *model) chooseContent() {
	load(m, "Choose content", m.program.Content, func(content Content) {
		if len(content.Lines) == 1 {
			m.terms(content, content.Lines[0])
			return
		}
		p := &page{title: "Choose content"}
		for _, line := range content.Lines {
			detail := "This database has a filter of its own."
			if line.Section == "" {
				detail = "For every database that has no filter of its own."
			}
			p.items = append(p.items, item{label: cmp.Or(line.Section, "General"), figure: text.Bytes(line.Total().Bytes), detail: detail, act: func() { m.terms(content, line) }})
		}
		m.open(p)
	})
}

func (m *model) terms(content Content, line *engine.FilterLine) {
	first := []item{{label: "Save", detail: "Keep this choice for the next update.", act: func() { m.save(content, line) }}}
	const few = 20
	if len(line.Terms) > few {
		first = append(first, item{label: "Find by first letter", detail: "The list below has the largest first.", act: func() { m.letters(content, line) }})
	}
	p := termsPage("Choose content", content, line, first, line.Terms)
	p.leave = func() {
		if !line.Changed() {
			m.back()
			return
		}
		m.open(&page{title: "Your choice is not saved", items: []item{
			{label: "Go on choosing", act: m.back},
			{label: "Save", act: func() { m.back(); m.save(content, line) }},
			{label: "Discard", act: func() { line.Revert(); m.back(); m.back() }},
		}})
	}
	m.open(p)
}

func termsPage(title string, content Content, line *engine.FilterLine, first []item, terms []*engine.FilterTerm) *page {
	p := &page{title: title, items: first}
	for _, term := range terms {
		p.items = append(p.items, item{figure: text.Bytes(term.Total.Bytes), act: func() {
			if err := line.Switch(term); err != nil {
				p.note = "Still off: " + err.Error() + "."
			}
		}})
	}
	p.refresh = func() {
		p.text = totals(content, line)
		for i, term := range terms {
			it := &p.items[len(first)+i]
			it.label = box(term) + strings.Join(term.Names, "=")
			it.detail = fmt.Sprintf("%d of %s on: %s", term.Kept.Files, text.Count(term.Total.Files, "file"), strings.Join(term.Names, " = "))
		}
	}
	return p
}

func box(term *engine.FilterTerm) string {
	switch term.Kept.Files {
	case term.Total.Files:
		return "[x] "
	case 0:
		return "[ ] "
	}
	return "[-] "
}

func totals(content Content, line *engine.FilterLine) []string {
	lines := []string{fmt.Sprintf("%s chosen, %s free", text.Bytes(line.Total().Bytes), text.Bytes(content.Free))}
	if gained, lost := line.Difference(); gained.Bytes-lost.Bytes > content.Free {
		lines[0] += ": too much"
	}
	if content.Incomplete {
		lines = append(lines, "Some could not be read; see Check-up.")
	}
	return lines
}

func (m *model) letters(content Content, line *engine.FilterLine) {
	byLetter := map[string][]*engine.FilterTerm{}
	for _, term := range line.Terms {
		for _, name := range term.Names {
			letter := "other"
			if name != "" && 'a' <= name[0] && name[0] <= 'z' {
				letter = name[:1]
			}
			if !slices.Contains(byLetter[letter], term) {
				byLetter[letter] = append(byLetter[letter], term)
			}
		}
	}
	p := &page{title: "Find by first letter"}
	for _, letter := range slices.SortedFunc(maps.Keys(byLetter), func(a, b string) int { return cmp.Or(len(a)-len(b), strings.Compare(a, b)) }) {
		p.items = append(p.items, item{label: letter, figure: fmt.Sprint(len(byLetter[letter])), act: func() {
			save := item{label: "Save", detail: "Keep this choice for the next update.", act: func() { m.save(content, line) }}
			m.open(termsPage("Choose content: "+letter, content, line, []item{save}, byLetter[letter]))
		}})
	}
	m.open(p)
}

func (m *model) save(content Content, line *engine.FilterLine) {
	if !line.Changed() {
		m.pages[len(m.pages)-1].note = "Nothing has been switched yet."
		return
	}
	gained, lost := line.Difference()
	lines := []string{"No filter: everything is on."}
	if filter := line.Text(); filter != nil {
		lines = []string{"filter = " + *filter}
	}
	lines = slices.Concat(lines, []string{
		fmt.Sprintf("On:  %s more, %s", text.Count(gained.Files, "file"), text.Bytes(gained.Bytes)),
		fmt.Sprintf("Off: %s, %s", text.Count(lost.Files, "file"), text.Bytes(lost.Bytes)),
		"The next update fetches what is on and removes what is off.",
	}, totals(content, line))
	m.ask("Save this choice?", lines, func() {
		m.start("Choose content", true, func(ctx context.Context, out Output) jobEnded {
			saved := m.program.SaveFilter(ctx, out, line)
			return func(lines []string) {
				if !saved {
					m.back()
					m.show("Not saved", lines)
					return
				}
				m.goHome()
				m.show("Saved", append(lines, "It takes effect with the next update."), m.updateItem())
			}
		})
	})
}
