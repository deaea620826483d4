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
	written, pattern string
	anchored         bool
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

func newGlob(written string) (glob, error) {
	pattern := strings.TrimRight(strings.ToLower(strings.ReplaceAll(written, `\`, "/")), "/")
	anchored := strings.Contains(pattern, "/")
	for _, top := range []string{cardRoot, "./", "/"} {
		pattern = strings.TrimPrefix(pattern, top)
	}
	switch {
	case strings.HasPrefix(pattern, "!"):
		return glob{}, errors.New("starts with !, but every line leaves something out; remove the !, or write ? for one that is part of a name")
	case slices.ContainsFunc(strings.Split(pattern, "/"), func(name string) bool { return name == "" || name == "." || name == ".." }):
		return glob{}, errors.New("is not a path on the card; write one such as docs/*.pdf")
	case !doublestar.ValidatePattern(pattern):
		return glob{}, errors.New("is not a valid glob; close each [ and {, or write ? for one that is part of a name")
	}
	return glob{written, relpath.Key(pattern), anchored}, nil
}

// Match returns the first glob that leaves a path out, as it was written, or "".
func (l List) Match(path string) string {
	if len(l) == 0 || path == "" {
		return ""
	}
	key := relpath.Key(path)
	for _, g := range l {
		for rest := key; rest != ""; {
			folder, name := relpath.Split(rest)
			if g.anchored {
				name = rest
			}
			// Names such as "Game [U].zip" are common, so a line also stands for itself.
			if name == g.pattern || doublestar.MatchUnvalidated(g.pattern, name) {
				return g.written
			}
			rest = folder
		}
	}
	return ""
}

// Identity changes whenever the list could judge a path under a folder differently.
// It is "" if no glob can reach there. The folder "" is the top.
func (l List) Identity(folder string) string {
	var patterns []string
	for _, g := range l {
		if g.reaches(folder) {
			patterns = append(patterns, fmt.Sprintln(g.pattern, g.anchored))
		}
	}
	slices.Sort(patterns)
	return strings.Join(slices.Compact(patterns), "")
}

func (g glob) reaches(folder string) bool {
	if folder == "" || !g.anchored {
		return true
	}
	fixed, inside := g.pattern, relpath.Key(folder)+"/"
	if at := strings.IndexAny(fixed, wildcards); at >= 0 {
		fixed = fixed[:at]
	}
	return strings.HasPrefix(fixed, inside) || strings.HasPrefix(inside, fixed)
}
