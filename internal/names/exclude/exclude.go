// Package exclude matches paths against the globs of the exclude setting.
//
// Case is ignored, and a glob that matches a folder matches all that is under it. One without a
// slash is tried against every name in a path; any other starts at the top of the card.
package exclude

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
)

const (
	wildcards = "*?[{"
	// cardRoot is how an owner sees the top of the card over SSH or FTP.
	cardRoot = "/media/fat/"
)

// A List is globs in the order in which they were written.
type List []glob

type glob struct {
	written  string
	literal  string // the key of the path that it spells
	pattern  string
	anchored bool
}

// Parse reads one glob a line.
func Parse(lines string) (List, error) {
	var list List
	for line := range strings.Lines(lines) {
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		g, err := newGlob(line)
		if err != nil {
			return nil, fmt.Errorf("%q %w", text.Shorten(line), err)
		}
		list = append(list, g)
	}
	return list, nil
}

// OneALine splits a list of globs at its commas, except those inside braces.
func OneALine(list string) string {
	depth := 0
	return strings.Map(func(r rune) rune {
		switch r {
		case '{':
			depth++
		case '}':
			depth--
		case ',', '，':
			if depth <= 0 {
				return '\n'
			}
		}
		return r
	}, list)
}

func newGlob(written string) (glob, error) {
	pattern := strings.TrimRight(strings.ToLower(strings.ReplaceAll(written, `\`, "/")), "/")
	anchored := strings.Contains(pattern, "/")
	for _, top := range []string{cardRoot, "./", "/"} {
		pattern = strings.TrimPrefix(pattern, top)
	}
	literal := relpath.Key(pattern)
	g := glob{written, literal, settleBrackets(literal), anchored}
	switch {
	case strings.HasPrefix(pattern, "!"):
		return glob{}, errors.New("starts with !, but no line can take back another; remove the !, or write ? for one that is part of a name")
	case slices.ContainsFunc(strings.Split(pattern, "/"), func(name string) bool { return name == "" || name == "." || name == ".." }):
		return glob{}, errors.New("is not a path on the card; write one such as docs/*.pdf")
	case !doublestar.ValidatePattern(g.pattern):
		return glob{}, errors.New("is not a valid glob; close each [ and {, or write ? for one that is part of a name")
	}
	return g, nil
}

// Match returns the first glob that leaves a path out, as it was written, or "".
func (l List) Match(path string) string {
	if len(l) == 0 {
		return ""
	}
	key := relpath.Key(path)
	for _, g := range l {
		if g.matches(key) {
			return g.written
		}
	}
	return ""
}

func (g glob) matches(key string) bool {
	for rest := key; rest != ""; {
		folder, name := relpath.Split(rest)
		if g.anchored {
			name = rest
		}
		// A name may hold braces or a range, so a line also stands for itself.
		if name == g.literal || doublestar.MatchUnvalidated(g.pattern, name) {
			return true
		}
		rest = folder
	}
	return false
}

// Lines lists the globs as they were written.
func (l List) Lines() (lines []string) {
	for _, g := range l {
		lines = append(lines, g.written)
	}
	return lines
}

// Missing returns the globs that do not match a path. It reuses the List.
func (l List) Missing(path string) List {
	key := relpath.Key(path)
	return slices.DeleteFunc(l, func(g glob) bool { return g.matches(key) })
}

// Reaching returns the globs that could match a path under a folder. The folder "" is the top.
func (l List) Reaching(folder string) List {
	return slices.DeleteFunc(slices.Clone(l), func(g glob) bool { return !g.reaches(folder) })
}

// Rooted spells a glob so that it starts with a slash or a wildcard, and means the same.
func Rooted(written string) string {
	g, _ := newGlob(written)
	if g.anchored {
		return "/" + g.literal
	}
	return "**/" + g.literal
}

// Identity changes whenever the list could judge a path under a folder differently.
// It is "" if no glob can reach there.
func (l List) Identity(folder string) string {
	var patterns []string
	for _, g := range l.Reaching(folder) {
		patterns = append(patterns, fmt.Sprintln(g.pattern, g.anchored))
	}
	slices.Sort(patterns)
	return strings.Join(slices.Compact(patterns), "")
}

func (g glob) reaches(folder string) bool {
	if folder == "" || !g.anchored {
		return true
	}
	fixed, inside := g.literal, relpath.Key(folder)+"/"
	if at := strings.IndexAny(fixed, wildcards); at >= 0 {
		fixed = fixed[:at]
	}
	return strings.HasPrefix(fixed, inside) || strings.HasPrefix(inside, fixed)
}
