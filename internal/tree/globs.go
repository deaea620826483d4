package tree

import (
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/bmatcuk/doublestar/v4"
)

// Globs pick paths under a root, and remember which of them did. They are safe for concurrent use, and nil has none.
type Globs struct {
	written, clean []string
	used           sync.Map
}

// CleanGlob takes ./tools/ for tools.
func CleanGlob(glob string) string { return path.Clean(filepath.ToSlash(glob)) }

// ParseGlobs takes a verb for its error, such as "exclude".
func ParseGlobs(verb string, written []string) (*Globs, error) {
	g := &Globs{written: written}
	for _, glob := range written {
		if glob == "" || !doublestar.ValidatePattern(CleanGlob(glob)) {
			return nil, fmt.Errorf("cannot %s %q, which is not a glob; write one such as tools/**", verb, glob)
		}
		g.clean = append(g.clean, strings.TrimPrefix(CleanGlob(glob), "/"))
	}
	return g, nil
}

// Match reports whether a glob matches the whole of a path.
func (g *Globs) Match(name string) (matched bool) {
	if g == nil {
		return false
	}
	for i, glob := range g.clean {
		if doublestar.MatchUnvalidated(glob, name) {
			g.used.Store(g.written[i], true)
			matched = true
		}
	}
	return matched
}

// Unused lists the globs that have matched nothing, as they were written.
func (g *Globs) Unused() []string {
	return slices.DeleteFunc(slices.Clone(g.written), func(glob string) bool {
		_, used := g.used.Load(glob)
		return used
	})
}
