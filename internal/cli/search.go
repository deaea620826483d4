package cli

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"downloader/config"
	"downloader/engine"
	"downloader/engine/event"
	"downloader/internal/cli/command"
	"downloader/internal/names/cores"
	"downloader/internal/names/text"
)

// How many matches a search lists unless asked for all.
const (
	shownTerms = 6
	shownPaths = 12
)

type searchOptions struct {
	*command.Session
	filter *string
}

func searchCommand(s *command.Session) *cobra.Command {
	o := &searchOptions{Session: s}
	cmd := &cobra.Command{
		Use:   "search WORD...",
		Short: "find files, filter terms and things to add",
		Long: `Lists the paths and filter terms that contain all of the words, with their sizes.
Says whether each is installed, or which term leaves it out.
Also finds the well-known databases, and the plugins that an Edgeless mirror offers.
A long list is shortened unless you add --verbose.`,
		Example: "mega drive",
		Args:    cobra.MinimumNArgs(1),
		RunE:    s.Runs(o.run),
	}
	command.FilterFlag(cmd, &o.filter)
	return cmd
}

func (o *searchOptions) run(ctx context.Context, words []string) error {
	asked := strings.TrimSpace(strings.Join(words, " "))
	if asked == "" {
		return command.Usagef("search needs a word")
	}
	err := o.Look(ctx, o.filter, func(e *engine.Engine) error {
		matches, result, err := e.Search(ctx, words)
		var terms, paths []event.Match
		for _, m := range matches {
			o.Out.Emit(m)
			if m.Term != "" {
				terms = append(terms, m)
			} else {
				paths = append(paths, m)
			}
		}
		slices.SortStableFunc(paths, func(a, b event.Match) int { return prominence(a.Path) - prominence(b.Path) })
		o.printMatches("Terms:", terms, shownTerms, len(result.Databases) > 1)
		o.printMatches("Files:", paths, shownPaths, len(result.Databases) > 1)
		if err == nil && len(matches) == 0 {
			o.Out.Printf("No path or term holds %q.", asked)
		}
		o.printAvailable(result.Available)
		o.Out.Summarise("")
		return cmp.Or[error](err, command.ExitOf(result, false))
	})
	if !errors.Is(err, config.ErrNotSetUp) {
		return err
	}
	if known := engine.Known(nil, words); known != nil {
		o.printAvailable(known)
		return nil
	}
	return err
}

func (o *searchOptions) printAvailable(found []event.Available) {
	if len(found) > 0 {
		o.Out.Printf("The add command takes:")
	}
	for i, a := range found {
		if i == shownPaths && !o.ShowsAll() {
			o.printMore(len(found) - i)
			return
		}
		printAvailable(o.Session, a)
	}
}

func (o *searchOptions) printMore(count int) {
	o.Out.Printf("  and %d more; add a word, or list all with --verbose", count)
}

// prominence is least for a core, and then grows with depth.
func prominence(path string) int {
	if cores.Is(path) {
		return -1
	}
	return strings.Count(path, "/")
}

func (o *searchOptions) printMatches(heading string, matches []event.Match, most int, namingDatabase bool) {
	if len(matches) > 0 {
		o.Out.Printf("%s", heading)
	}
	for i, m := range matches {
		if i == most && !o.ShowsAll() {
			o.printMore(len(matches) - i)
			return
		}
		name, figures := m.Path, text.Bytes(m.Size)
		if m.Term != "" {
			name, figures = strings.Join(append([]string{m.Term}, m.Aliases...), " = "), text.Count(m.Files, "file")+", "+figures
		}
		if namingDatabase {
			figures += ", in " + m.DB
		}
		o.Out.Printf("  %s (%s): %s", name, figures, m.Status)
	}
}
