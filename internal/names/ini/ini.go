// Package ini reads, edits and writes INI files in the dialect that the original accepts.
//
// It is written here because no INI library gives both line numbers and lossless edits.
// Section names and keys are folded to lower case.
package ini

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"downloader/internal/address"
	"downloader/internal/disk"
	"downloader/internal/names/text"
)

const maxBytes = 4 << 20

// A Position is a line of a file.
type Position struct {
	File string
	Line int
}

func (p Position) String() string { return fmt.Sprintf("%s:%d", p.File, p.Line) }

// A Section is a header and the pairs below it.
type Section struct {
	Position
	Name     string
	Written  string // the name in the file's own case
	Pairs    []Pair
	lastLine int // its last line that is neither blank nor a comment
}

// A Pair is a key and its value, which still has its quotes.
type Pair struct {
	Position
	Key, Value     string
	HasLonePercent bool // it was written with a % that is not doubled
	lastLine       int  // of a value that goes on over several
}

// Keys tell the parser what an indented line is.
type Keys struct {
	Known []string // a line that sets one of these is a pair, however it is indented
	Lists []string // these take an item on each line, where others join their lines with a space
}

// A File is a parsed INI.
type File struct {
	Sections []Section
	Garbled  []Position // the lines, comments aside, whose encoding could not be told

	raw   []byte
	lines []text.Line
}

// Pairs returns those of every section with this name, in order.
func (f File) Pairs(section string) (pairs []Pair) {
	for _, s := range f.Sections {
		if s.Name == section {
			pairs = append(pairs, s.Pairs...)
		}
	}
	return pairs
}

// Standing is path or, while that is absent in the middle of a replacement, the file that has its content.
func Standing(path string) string {
	if disk.Exists(path) {
		return path
	}
	folder := filepath.Dir(path)
	for _, gap := range disk.Gaps(folder, disk.Names(folder)) {
		if strings.EqualFold(gap.Path, path) {
			return gap.Standing()
		}
	}
	return path
}

// Read parses a file, even one that a power cut has left under its temporary name. It writes nothing.
func Read(path string, keys Keys) (File, error) {
	file, err := os.Open(Standing(path))
	if err != nil {
		return File{}, err
	}
	defer file.Close()
	raw, err := io.ReadAll(io.LimitReader(file, maxBytes+1))
	if err != nil {
		return File{}, err
	}
	if len(raw) > maxBytes {
		return File{}, fmt.Errorf("%s is past the limit of %d MiB for an INI; check that it is the right file", path, maxBytes>>20)
	}
	return Parse(path, raw, keys)
}

// Parse takes any encoding that text.Lines does. name is for messages.
func Parse(name string, raw []byte, keys Keys) (File, error) {
	f := File{raw: raw, lines: text.Lines(raw)}
	var current *Section
	keyIndent := -1 // no value is open
	for i, line := range f.lines {
		at := Position{name, i + 1}
		body := Trim(withoutComment(line.Text))
		if body == "" {
			continue
		}
		if line.Garbled && strings.ContainsFunc(body, func(r rune) bool { return r > unicode.MaxASCII }) {
			f.Garbled = append(f.Garbled, at)
		}
		indent := strings.IndexFunc(line.Text, func(r rune) bool { return !isPadding(r) })
		if keyIndent >= 0 && indent > keyIndent && current.continueValue(body, at, keys) {
			continue
		}
		if body[0] == '[' {
			header, err := sectionName(body)
			if err != nil {
				return File{}, fmt.Errorf("%s: %w", at, err)
			}
			f.Sections = append(f.Sections, Section{Position: at, Name: strings.ToLower(header), Written: header, lastLine: at.Line})
			current, keyIndent = &f.Sections[len(f.Sections)-1], -1
			continue
		}
		key, value, ok := splitPair(body)
		if !ok {
			return File{}, fmt.Errorf("%s: cannot read %q; write key = value or [section], or start the line with ; to make it a comment", at, text.Shorten(body))
		}
		if current == nil {
			return File{}, fmt.Errorf("%s: %q comes before any section; put a line [MiSTer], or the database's [id], above it", at, text.Shorten(key))
		}
		current.Pairs = append(current.Pairs, Pair{at, key, unescape(value), hasLonePercent(value), at.Line})
		current.lastLine, keyIndent = at.Line, indent
	}
	return f, nil
}

// continueValue appends an indented line to the last value, unless it is plainly
// a key or a section that was indented by accident.
func (s *Section) continueValue(body string, at Position, keys Keys) bool {
	key, _, isPair := splitPair(body)
	if isPair && slices.Contains(keys.Known, key) {
		return false
	}
	last := &s.Pairs[len(s.Pairs)-1]
	inherits := last.Key == "filter" && strings.HasPrefix(strings.ToLower(body), "[mister]")
	isList := slices.Contains(keys.Lists, last.Key)
	isGlob := isList && strings.Count(body, "]") > 1
	if body[0] == '[' && strings.HasSuffix(body, "]") && !inherits && !isGlob {
		return false
	}
	separator := " "
	if isList {
		separator = "\n"
	}
	last.Value += separator + unescape(body)
	last.HasLonePercent = last.HasLonePercent || hasLonePercent(body)
	s.lastLine, last.lastLine = at.Line, at.Line
	return true
}

func sectionName(header string) (string, error) {
	end := strings.LastIndexByte(header, ']')
	if end < 0 {
		return "", fmt.Errorf("%q lacks its closing ]", text.Shorten(address.Redacted(header)))
	}
	if rest := Trim(header[end+1:]); strings.Contains(rest, "=") && rest[0] != ';' && rest[0] != '#' {
		return "", fmt.Errorf("%q follows the section's name; move it to a line of its own", text.Shorten(address.Redacted(rest)))
	}
	name := Trim(header[1:end])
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
	return strings.ToLower(Trim(body[:cut])), body[cut+1:], true
}

// unescape reads %% as one percent sign, which is the only spelling that the original accepts.
// A single one stands for itself.
func unescape(value string) string { return strings.ReplaceAll(value, "%%", "%") }

func hasLonePercent(value string) bool {
	return strings.Contains(strings.ReplaceAll(value, "%%", ""), "%")
}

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

// Trim drops spaces and other padding from both ends.
func Trim(s string) string { return strings.TrimFunc(s, isPadding) }

// Unquote also drops quotes, typographic ones included.
func Unquote(s string) string {
	return strings.TrimFunc(s, func(r rune) bool { return isPadding(r) || strings.ContainsRune(`"'‘’“”„`, r) })
}
