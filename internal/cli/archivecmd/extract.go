package archivecmd

import (
	"context"

	"github.com/spf13/cobra"

	"downloader/formats"
	"downloader/formats/edgeless"
	"downloader/internal/archive/container"
	"downloader/internal/cli/command"
	"downloader/internal/disk/atomicfile"
)

// extractOptions serve extract-file too.
type extractOptions struct {
	reading
	manifest string
	dryRun   bool
}

func extractCommand(s *command.Session) *cobra.Command {
	o := &extractOptions{reading: reading{Session: s}}
	cmd := &cobra.Command{
		Use:     "extract FILE DIR [MEMBER...]",
		Aliases: []string{"e"},
		Short:   "unpack an archive, whole or in part",
		Long: `Unpacks FILE into DIR. To unpack only some files or folders, name each as a MEMBER.
FILE may be a URL. If any member fails its checks, DIR is left as it was.`,
		Example: "app.asar app lib/main.js",
		Args:    cobra.MinimumNArgs(2),
		RunE:    s.Runs(o.run),
	}
	cmd.Flags().StringVar(&o.manifest, "manifest", "", "es: write the package.toml into this `FILE`")
	encodingFlag(cmd, &o.names)
	command.DryRunFlag(cmd, &o.dryRun)
	return cmd
}

func (o *extractOptions) run(ctx context.Context, args []string) error {
	folder, names := args[1], args[2:]
	return o.withArchive(ctx, args[0], len(names) > 0 || o.dryRun, func(a *namedArchive) error {
		if err := o.acceptUnpacked(ctx, a, names); err != nil {
			return err
		}
		items, err := container.Survey(a)
		if err != nil {
			return err
		}
		manifest, err := o.manifestToExtract(a)
		if err != nil {
			return err
		}
		if o.dryRun {
			return o.previewExtraction(a, items, names, folder, manifest)
		}
		if err := container.Unpack(ctx, a, items, names, folder); err != nil || manifest == nil {
			return err
		}
		return atomicfile.Write(ctx, o.manifest, atomicfile.Bytes(manifest))
	})
}

// previewExtraction goes by the index alone.
func (o *extractOptions) previewExtraction(a formats.Archive, items []container.Item, names []string, folder string, manifest []byte) error {
	chosen, err := container.Select(items, names)
	if err != nil {
		return err
	}
	dry := o.NewDryRun("Extracting", folder)
	for _, item := range chosen {
		switch item.Kind {
		case formats.File:
			dry.Write(item.Name, max(a.Members()[item.Index].Size, 0), "into "+folder)
		case formats.Link:
			dry.Write(item.Name, 0, "a link to "+item.Target)
		}
	}
	if manifest != nil {
		dry.Write(o.manifest, int64(len(manifest)), "the package.toml")
	}
	o.Note("dry_run", "The members were not read; archive verify checks them.")
	dry.Finish()
	return nil
}

// manifestToExtract returns the package.toml that --manifest asks for, or nil without the flag.
func (o *extractOptions) manifestToExtract(a *namedArchive) ([]byte, error) {
	if o.manifest == "" {
		return nil, nil
	}
	resource, ok := a.Archive.(*edgeless.Package)
	if !ok {
		return nil, command.Usagef("--manifest applies only to es and esz")
	}
	return []byte(resource.Manifest.Text), nil
}

// acceptUnpacked has a local asar give its unpacked files as they are, and warns where the header says otherwise.
func (o *extractOptions) acceptUnpacked(ctx context.Context, a *namedArchive, names []string) error {
	differences, err := a.readUnpacked(ctx, names, !o.dryRun)
	for _, difference := range differences {
		o.Warn("asar_unpacked", difference.Error())
	}
	return err
}
