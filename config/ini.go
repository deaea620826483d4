package config

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"unicode"

	"downloader/internal/names/text"
)

const (
	settingsSection = "mister"
	defaultSection  = "default"
	maxINIBytes     = 4 << 20
)

// A position is a line of a file.
type position struct {
	file string
	line int
}

func (p position) String() string { return fmt.Sprintf("%s:%d", p.file, p.line) }

type section struct {
	position
	name     string // lower case
	pairs    []pair
	lastLine int // its last line that is neither blank nor a comment
}

type pair struct {
	position
	key, value string
	lastLine   int // of a value that goes on over several
}

func readINI(path string) ([]section, error) {
	raw, err := readSmall(path)
	if err != nil {
		return nil, err
	}
	return parseINI(path, text.Lines(raw))
}

func readSmall(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	raw, err := io.ReadAll(io.LimitReader(file, maxINIBytes+1))
	if err == nil && len(raw) > maxINIBytes {
		err = fmt.Errorf("%s is past the limit of %d MiB for an INI; check that it is the right file", path, maxINIBytes>>20)
	}
	return raw, err
}

// parseINI is written here because no INI library gives both line numbers and lossless edits.
func parseINI(file string, lines []text.Line) ([]section, error) {
	var sections []section
	keyIndent := -1 // no value is open
	for i, line := range lines {
		at := position{file, i + 1}
		body := trim(withoutComment(line.Text))
		if body == "" {
			continue
		}
		indent := strings.IndexFunc(line.Text, func(r rune) bool { return !isPadding(r) })
		if keyIndent >= 0 && indent > keyIndent && sections[len(sections)-1].continueValue(body, at) {
			continue
		}
		if body[0] == '[' {
			name, err := sectionName(body)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", at, err)
			}
			sections, keyIndent = append(sections, section{position: at, name: name, lastLine: at.line}), -1
			continue
		}
		key, value, ok := splitPair(body)
		if !ok {
			return nil, fmt.Errorf("%s: cannot read %q; write key = value or [section], or start the line with ; to make it a comment", at, text.Shorten(body))
		}
		if len(sections) == 0 {
			return nil, fmt.Errorf("%s: %q comes before any section; put a line [MiSTer], or the database's [id], above it", at, text.Shorten(key))
		}
		current := &sections[len(sections)-1]
		current.pairs, current.lastLine, keyIndent = append(current.pairs, pair{at, key, unescape(value), at.line}), at.line, indent
	}
	return sections, nil
}

// continueValue appends an indented line to the last value, unless it is plainly
// a key or a section that was indented by accident.
func (s *section) continueValue(body string, at position) bool {
	key, _, isPair := splitPair(body)
	if isPair && slices.Contains(knownKeys(), key) {
		return false
	}
	last := &s.pairs[len(s.pairs)-1]
	inherits := last.key == "filter" && strings.HasPrefix(strings.ToLower(body), "[mister]")
	if body[0] == '[' && strings.HasSuffix(body, "]") && !inherits {
		return false
	}
	separator := " "
	if isList(last.key) {
		separator = "\n"
	}
	last.value += separator + unescape(body)
	s.lastLine, last.lastLine = at.line, at.line
	return true
}

func sectionName(header string) (string, error) {
	end := strings.LastIndexByte(header, ']')
	if end < 0 {
		return "", fmt.Errorf("%q lacks its closing ]", text.Shorten(header))
	}
	if rest := trim(header[end+1:]); strings.Contains(rest, "=") && rest[0] != ';' && rest[0] != '#' {
		return "", fmt.Errorf("%q follows the section's name; move it to a line of its own", text.Shorten(rest))
	}
	name := strings.ToLower(trim(header[1:end]))
	if name == "" {
		return "", fmt.Errorf("the section %s has no name; write [MiSTer] or a database's ID", header)
	}
	return name, nil
}

func splitPair(body string) (key, value string, ok bool) {
	cut := strings.IndexAny(body, "=:")
	if cut <= 0 {
		return "", "", false
	}
	return strings.ToLower(trim(body[:cut])), body[cut+1:], true
}

// unescape reads %% as one percent sign, which is the only spelling that the original accepts.
// A single one stands for itself.
func unescape(value string) string { return strings.ReplaceAll(value, "%%", "%") }

func withoutComment(line string) string {
	afterSpace := true
	for i, r := range line {
		if afterSpace && (r == ';' || r == '#') {
			return line[:i]
		}
		afterSpace = isPadding(r)
	}
	return line
}

// isPadding includes what is invisible in an editor: zero-width spaces, the byte-order marks
// of joined files, and the end-of-file byte of DOS.
func isPadding(r rune) bool {
	return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' || r == 0x1a
}

func trim(s string) string { return strings.TrimFunc(s, isPadding) }

func unquote(s string) string {
	return strings.TrimFunc(s, func(r rune) bool { return isPadding(r) || strings.ContainsRune(`"'‘’“”„`, r) })
}

// pairsOf returns the pairs of every section with this name, in order.
func pairsOf(sections []section, name string) []pair {
	var pairs []pair
	for _, s := range sections {
		if s.name == name {
			pairs = append(pairs, s.pairs...)
		}
	}
	return pairs
}
