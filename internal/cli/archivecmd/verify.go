package archivecmd

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"downloader/formats/crx"
	"downloader/internal/address"
	"downloader/internal/archive/container"
	"downloader/internal/archive/filetype"
	"downloader/internal/cli/command"
	"downloader/internal/names/text"
)

type archiveVerified struct {
	Path    string `key:"path"`
	Format  string `key:"format"`
	Members int    `key:"members"`
	Bytes   int64  `key:"bytes"`
}

func (archiveVerified) Name() string { return "archive_verified" }

type verifyOptions struct{ reading }

func verifyCommand(s *command.Session) *cobra.Command {
	o := &verifyOptions{reading: reading{Session: s}}
	cmd := &cobra.Command{
		Use:   "verify FILE",
		Short: "check an archive's hashes, signatures and names",
		Long: `Checks every hash, signature and name, and that FILE's extension fits its format.
FILE may be a URL. Exits with code 1 if anything is wrong.`,
		Example: "extension.crx --verbose",
		Args:    cobra.ExactArgs(1),
		RunE:    s.Runs(o.run),
	}
	encodingFlag(cmd, &o.names)
	return cmd
}

func (o *verifyOptions) run(ctx context.Context, args []string) error {
	return o.withArchive(ctx, args[0], false, func(a *namedArchive) error {
		if named := filetype.OfFile(a.name).Name; named != "" && named != a.format {
			return fmt.Errorf("its name says %s, but it is a %s", named, a.format)
		}
		if differences, err := a.readUnpacked(ctx, nil, true); err != nil || len(differences) > 0 {
			return errors.Join(append(differences, err)...)
		}
		items, err := container.Survey(a)
		if err == nil {
			err = container.Hash(ctx, a, items, mostUnpacked)
		}
		if err != nil {
			return err
		}
		if o.ShowsAll() {
			o.describeArchive(a)
		}
		if extension, ok := a.Archive.(*crx.Package); ok && extension.ChromiumRefusal() != "" {
			o.Warn("crx", "current Chromium would refuse it: "+extension.ChromiumRefusal())
		}
		warnOfStrays(o.Session, a.format, a.Archive)
		verified := archiveVerified{Path: address.Redacted(args[0]), Format: a.format, Members: len(items)}
		for _, item := range items {
			verified.Bytes += item.Content.Size
		}
		o.Out.Remark(verified, "%s is a sound %s: %s, %s", verified.Path, a.format, text.Count(len(items), "member"), text.Bytes(verified.Bytes))
		return nil
	})
}
