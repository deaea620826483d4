package cli

import (
	"context"
	"slices"
	"strings"

	"downloader/engine"
	"downloader/engine/event"
	"downloader/internal/cli/report"
	"downloader/internal/names/text"
)

// How many matches a search lists unless asked for all.
const (
	shownTerms = 6
	shownPaths = 12
)

func (in *invocation) search(ctx context.Context) int {
	asked := strings.TrimSpace(strings.Join(in.args, " "))
	if asked == "" {
		return in.finish(usagef("search needs a word"))
	}
	return in.withEngine(ctx, looking, func(e *engine.Engine) (int, error) {
		matches, result, err := e.Search(ctx, in.args)
		var terms, paths []event.Match
		for _, m := range matches {
			if in.out.Emit(m); m.Term != "" {
				terms = append(terms, m)
			} else {
				paths = append(paths, m)
			}
		}
		slices.SortStableFunc(paths, func(a, b event.Match) int { return prominence(a.Path) - prominence(b.Path) })
		in.printMatches("Terms:", terms, shownTerms, len(result.Databases) > 1)
		in.printMatches("Files:", paths, shownPaths, len(result.Databases) > 1)
		if err == nil && len(matches) == 0 {
			in.out.Printf("No path or term holds %q.", asked)
		}
		in.out.Summarise("")
		return exitOf(result, false), err
	})
}

// prominence is least for a core, and then grows with depth.
func prominence(path string) int {
	if report.IsCore(path) {
		return -1
	}
	return strings.Count(path, "/")
}

func (in *invocation) printMatches(heading string, matches []event.Match, most int, namingDatabase bool) {
	if len(matches) > 0 {
		in.out.Printf("%s", heading)
	}
	for i, m := range matches {
		if i == most && !in.showsAll() {
			in.out.Printf("  and %d more; add a word, or list all with --verbose", len(matches)-i)
			return
		}
		name, figures := m.Path, text.Bytes(m.Size)
		if m.Term != "" {
			name, figures = strings.Join(append([]string{m.Term}, m.Aliases...), " = "), text.Count(m.Files, "file")+", "+figures
		}
		if namingDatabase {
			figures += ", in " + m.DB
		}
		in.out.Printf("  %s (%s): %s", name, figures, m.Status)
	}
}
