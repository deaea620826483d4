package archivecmd

import (
	"context"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"downloader/formats"
	"downloader/internal/archive/container"
	"downloader/internal/cli/command"
)

func extractFileCommand(s *command.Session) *cobra.Command {
	o := &extractOptions{reading: reading{Session: s}}
	cmd := &cobra.Command{
		Use:     "extract-file FILE MEMBER",
		Aliases: []string{"ef"},
		Short:   "write one member into this folder",
		Long: `Writes one member into the current folder, under the last part of its path.
Links inside the archive are followed. FILE may be a URL.
You can also write archive ef.`,
		Example: "app.asar lib/main.js",
		Args:    cobra.ExactArgs(2),
		RunE:    s.Runs(o.runForFile),
	}
	encodingFlag(cmd, &o.names)
	command.DryRunFlag(cmd, &o.dryRun)
	return cmd
}

func (o *extractOptions) runForFile(ctx context.Context, args []string) error {
	name := strings.TrimPrefix(path.Clean(args[1]), "/")
	return o.withArchive(ctx, args[0], true, func(a *namedArchive) error {
		item, err := findFile(a, name)
		if err != nil {
			return err
		}
		if err := o.acceptUnpacked(ctx, a, []string{a.Members()[item.Index].Name}); err != nil {
			return err
		}
		if item, err = findFile(a, name); err != nil { // The members may have changed.
			return err
		}
		item.Name = path.Base(name)
		if o.dryRun {
			return o.previewExtraction(a, []container.Item{item}, nil, ".", nil)
		}
		return container.Unpack(ctx, a, []container.Item{item}, nil, ".")
	})
}

// findFile follows links.
func findFile(archive formats.Archive, name string) (container.Item, error) {
	named := func(item container.Item) bool { return item.Name == name && item.Kind == formats.File }
	items, err := container.Survey(archive)
	if err == nil && !slices.ContainsFunc(items, named) {
		items, err = container.WithoutLinks(items)
	}
	if err != nil {
		return container.Item{}, err
	}
	if at := slices.IndexFunc(items, named); at >= 0 {
		return items[at], nil
	}
	return container.Item{}, fmt.Errorf("it has no file %q; archive list shows them", name)
}
