package text

import (
	"slices"
	"strings"

	"github.com/charmbracelet/x/ansi"
)

// Overflow says what becomes of a word that is wider than a row.
type Overflow int

// The kinds of Overflow.
const (
	// KeepWhole lets it run over, so that it can be copied.
	KeepWhole Overflow = iota
	// BreakPaths splits it after a slash, unless it is a URL.
	BreakPaths
	// BreakAny is for a screen that shows nothing past its edge.
	BreakAny
)

// Wrap breaks a line between words, and keeps a size with its unit.
// Later rows are indented as the first is, and by hang more.
func Wrap(line string, width, hang int, overflow Overflow) (rows []string) {
	if len(line) <= width {
		return []string{line}
	}
	body := strings.TrimLeft(line, " ")
	row := strings.Repeat(" ", min(len(line)-len(body), width/4))
	indent := row + strings.Repeat(" ", hang)
	for i, word := range wordsOf(body) {
		// A word that has to be broken anyway may follow a short start.
		follows := overflow == BreakAny && len(indent)+Width(word) > width && Width(row) < width/3
		switch {
		case i == 0:
			row += word
		case follows || Width(row)+1+Width(word) <= width:
			row += " " + word
		default:
			rows, row = append(rows, row), indent+word
		}
		for Width(row) > width {
			margin := row[:len(row)-len(strings.TrimLeft(row, " "))]
			end := overflow.breakIn(row, width, len(margin))
			if end == 0 {
				break
			}
			rows, row = append(rows, row[:end]), margin+row[end:]
		}
	}
	return append(rows, row)
}

// breakIn is where a row that is too wide ends, or 0 if it stays whole.
func (o Overflow) breakIn(row string, width, indent int) int {
	fits := ansi.Truncate(row, width, "")
	afterSlash := strings.LastIndexByte(fits, '/') + 1
	switch {
	case len(fits) <= indent:
		return 0
	case o == BreakAny && afterSlash <= width/2+1:
		return len(fits)
	case o == BreakAny, o == BreakPaths && afterSlash > indent+1 && !strings.Contains(row, "://"):
		return afterSlash
	}
	return 0
}

var sizeUnits = []string{"B", "kB", "MB", "GB", "TB", "PB", "EB"}

func wordsOf(line string) (words []string) {
	for word := range strings.SplitSeq(line, " ") {
		if n := len(words); n > 0 && slices.Contains(sizeUnits, strings.TrimRight(word, ".,):;")) {
			words[n-1] += " " + word
		} else {
			words = append(words, word)
		}
	}
	return words
}

// Width is the number of columns that clean text takes.
func Width(s string) int { return ansi.StringWidth(s) }

// Elide cuts the middle out of a line that is too wide, and keeps head columns of its start.
func Elide(s string, width, head int) string {
	const dots = "..."
	if Width(s) <= width {
		return s
	}
	start := ansi.Truncate(s, head, "")
	for cut := Width(s) - width + Width(start) + len(dots); ; cut++ { // A wide character can straddle the cut.
		if elided := start + dots + ansi.TruncateLeft(s, cut, ""); Width(elided) <= width || cut > Width(s) {
			return elided
		}
	}
}
