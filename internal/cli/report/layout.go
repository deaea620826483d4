package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"downloader/engine/event"
	"downloader/internal/names/text"
)

// narrowestColumn is the least room in which a table's second column is still readable.
const narrowestColumn = 36

// screenWidth is 0 unless lines go to a terminal. Only there may their layout change, as scripts read the rest.
func (r *Reporter) screenWidth() int {
	if r.console == nil || r.console.terminal == nil {
		return 0
	}
	return r.console.width()
}

// Row writes a name and its description as a line of a table whose names take some columns.
// On a narrow screen the description goes below the name.
func (r *Reporter) Row(columns int, name, description string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	head := fmt.Sprintf("  %-*s ", columns, name)
	if width := r.screenWidth(); width > 0 && width-len(head) < narrowestColumn {
		r.write(line{"  " + name, answer})
		head = "    "
	}
	r.writeHanging(head, description)
}

// writeHanging wraps body in the room to the right of head.
func (r *Reporter) writeHanging(head, body string) {
	parts := []string{text.Clean(body)}
	if width := r.screenWidth(); width > 0 {
		parts = text.Wrap(parts[0], width-len(head), 1, text.KeepWhole)
	}
	for _, part := range parts {
		r.write(line{head + part, answer})
		head = strings.Repeat(" ", len(head))
	}
}

func termNames(t event.Term) string {
	return strings.Join(append([]string{t.Term}, t.Aliases...), " = ")
}

// writeTerms lays out for a screen the terms that have come. The largest go last, as a console cannot scroll back.
func (r *Reporter) writeTerms() {
	for len(r.terms) > 0 {
		end := slices.IndexFunc(r.terms, func(t event.Term) bool { return t.DB != r.terms[0].DB })
		if end < 0 {
			end = len(r.terms)
		}
		terms := r.terms[:end]
		slices.SortStableFunc(terms, func(a, b event.Term) int { return cmp.Compare(a.Bytes, b.Bytes) })
		r.write(linef(answer, "%6s %5s %s", "size", "files", "term"))
		for _, t := range terms {
			r.writeHanging(fmt.Sprintf("%6s %5d ", text.Bytes(t.Bytes), t.Files), termNames(t))
		}
		r.write(linef(answer, "%s has %s, shown by size and file count. search WORD finds one.", terms[0].DB, text.Count(len(terms), "term")))
		r.terms = r.terms[end:]
	}
}
