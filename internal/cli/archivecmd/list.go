package archivecmd

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"downloader/formats"
	"downloader/internal/archive/container"
	"downloader/internal/cli/command"
)

type archiveMember struct {
	Path     string `key:"path"`
	Type     string `key:"type"`
	Size     int64  `key:"size"`
	Unpacked bool   `key:"unpacked,optional"`
}

func (archiveMember) Name() string { return "archive_member" }

type listOptions struct {
	reading
	isPack bool
}

func listCommand(s *command.Session) *cobra.Command {
	o := &listOptions{reading: reading{Session: s}}
	cmd := &cobra.Command{
		Use:     "list FILE",
		Aliases: []string{"l"},
		Short:   "list a zip, asar, CRX, 7z or Edgeless package",
		Long: `Lists the files in an archive or package. FILE may be a URL.
--verbose adds their sizes, and the package's header hash, extension ID or metadata.`,
		Example: "app.asar --verbose",
		Args:    cobra.ExactArgs(1),
		RunE:    s.Runs(o.run),
	}
	cmd.Flags().BoolVarP(&o.isPack, "is-pack", "i", false, "say of each member whether it is packed, as asar does")
	encodingFlag(cmd, &o.names)
	return cmd
}

func (o *listOptions) run(ctx context.Context, args []string) error {
	return o.withArchive(ctx, args[0], true, func(a *namedArchive) error {
		detailed := o.ShowsAll()
		members := slices.Clone(a.Members())
		if detailed {
			o.describeArchive(a)
			if err := measureMembers(ctx, a, members); err != nil {
				return err
			}
		}
		for i, m := range members {
			listed, name := archiveMember{m.Name, [...]string{"file", "folder", "link"}[m.Kind], max(m.Size, 0), a.isOutside(i)}, m.Name
			if m.Kind == formats.Folder {
				name += "/"
			}
			switch {
			case o.isPack && listed.Unpacked:
				name = "unpack : /" + m.Name
			case o.isPack:
				name = "pack   : /" + m.Name
			case detailed && listed.Unpacked:
				name = fmt.Sprintf("%12d  %s  (unpacked)", listed.Size, name)
			case detailed:
				name = fmt.Sprintf("%12d  %s", listed.Size, name)
			}
			o.Out.Answer(listed, "%s", name)
		}
		return nil
	})
}

// measureMembers reads those whose size the index does not give.
func measureMembers(ctx context.Context, archive formats.Archive, members []formats.Member) error {
	var unknown []container.Item
	for i, m := range members {
		if m.Size < 0 {
			unknown = append(unknown, container.Item{Name: m.Name, Index: i})
		}
	}
	if len(unknown) == 0 {
		return nil
	}
	err := container.Hash(ctx, archive, unknown, mostUnpacked)
	for _, item := range unknown {
		members[item.Index].Size = item.Content.Size
	}
	return err
}
