package archivecmd

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"downloader/formats/asar"
	"downloader/formats/crx"
	"downloader/formats/edgeless"
	"downloader/formats/zip"
	"downloader/internal/archive/filetype"
	"downloader/internal/cli/command"
	"downloader/internal/disk/atomicfile"
	"downloader/internal/limits/interruptible"
	"downloader/internal/tree"
	"downloader/internal/trust/secrets"
)

type archivePacked struct {
	Path        string `key:"path"`
	Format      string `key:"format"`
	ExtensionID string `key:"extension_id,optional"`
}

func (archivePacked) Name() string { return "archive_packed" }

type packOptions struct {
	*command.Session
	folder, file            string
	asar                    asar.Options
	ordering, key, manifest string
	crxVersion              int
	excludeHidden, dryRun   bool
	exclude, allowKeys      []string
	excluded                *tree.Globs
	permit                  secrets.Permit
	given                   func(flag string) bool
}

func packCommand(s *command.Session) *cobra.Command {
	o := &packOptions{Session: s}
	cmd := &cobra.Command{
		Use:     "pack DIR FILE",
		Aliases: []string{"p"},
		Short:   "make a zip, asar, CRX, 7z or Edgeless package",
		Long: `Packs DIR into FILE, in the format that FILE's extension names.
The same input always gives the same bytes.
A CRX is signed with the key that --key names, by default FILE with the extension .pem.
If that key does not exist, it is created.
The 7z kinds (.7z, .eth, .ess, .eis, .ems, .els) need 7-Zip to be installed.`,
		Example: "app app.asar --unpack '*.node'",
		Args:    cobra.ExactArgs(2),
		RunE:    s.Runs(o.run),
	}
	flags := cmd.Flags()
	flags.StringVar(&o.asar.Unpack, "unpack", "", "asar: keep files that match this `GLOB` outside the archive")
	flags.StringVar(&o.asar.UnpackDir, "unpack-dir", "", "asar: keep folders that match this `GLOB` outside the archive")
	flags.StringVar(&o.ordering, "ordering", "", "asar: store first the paths that this `FILE` lists")
	flags.BoolVar(&o.excludeHidden, "exclude-hidden", false, "leave out names that start with a dot")
	flags.StringArrayVar(&o.exclude, "exclude", nil, "leave out the files and folders that match this `GLOB`; may be repeated")
	command.AllowKeyFlag(cmd, &o.allowKeys)
	flags.IntVar(&o.crxVersion, "crx-version", 3, "crx: write this `VERSION`, 2 or 3")
	flags.StringVar(&o.manifest, "manifest", "", "es: read the package.toml from this `FILE`")
	command.KeyFlag(cmd, &o.key)
	command.DryRunFlag(cmd, &o.dryRun)
	o.given = flags.Changed
	return cmd
}

// formatFlags lists the formats that each flag applies to.
var formatFlags = map[string][]string{
	"unpack": {filetype.Asar}, "unpack-dir": {filetype.Asar}, "ordering": {filetype.Asar},
	"key": {filetype.CRX}, "crx-version": {filetype.CRX}, "manifest": {filetype.Resource, filetype.ResourceZ},
}

func (o *packOptions) run(ctx context.Context, args []string) (err error) {
	o.folder, o.file = args[0], args[1]
	format := filetype.OfFile(o.file)
	for flag, formats := range formatFlags {
		if o.given(flag) && !slices.Contains(formats, format.Name) {
			return command.Usagef("--%s applies only to %s", flag, strings.Join(formats, " and "))
		}
	}
	if format.Name == "" || !format.HasMembers() {
		names := filetype.Names(filetype.Format.HasMembers)
		return command.Usagef("%s must end in .%s or .%s, which picks the format", o.file, strings.Join(names[:len(names)-1], ", ."), names[len(names)-1])
	}
	if o.excluded, err = tree.ParseGlobs("exclude", o.exclude); err != nil {
		return err
	}
	if o.permit.Globs, err = tree.ParseGlobs("allow keys in", o.allowKeys); err != nil {
		return err
	}
	packed, dry := archivePacked{Path: o.file, Format: format.Name}, o.NewDryRun("Packing", "")
	pack := func(out io.Writer) (err error) {
		switch format.Bytes {
		case filetype.Zip:
			return o.packZip(ctx, out, tree.Options{})
		case filetype.Asar:
			return o.packAsar(ctx, out, dry)
		case filetype.CRX:
			packed.ExtensionID, err = o.packCRX(ctx, out, dry)
			return err
		case filetype.Resource:
			return o.packEdgeless(ctx, out, format.Name == filetype.ResourceZ)
		}
		return o.packSevenZip(ctx, out, format.Name)
	}
	var size byteCount
	if o.dryRun {
		err = pack(interruptible.Writer(ctx, &size))
	} else {
		err = atomicfile.Write(ctx, o.file, pack)
	}
	switch {
	case err != nil:
		return fmt.Errorf("cannot pack %s as %s: %w", o.folder, o.file, err)
	case o.dryRun:
		dry.Write(o.file, int64(size), "packed from "+o.folder)
		dry.Finish()
	default:
		o.Out.Remark(packed, "Packed %s", strings.TrimSpace(o.file+" "+packed.ExtensionID))
	}
	return nil
}

// A byteCount measures output that is not kept.
type byteCount int64

func (c *byteCount) Write(p []byte) (int, error) {
	*c += byteCount(len(p))
	return len(p), nil
}

// walk lists the folder to be packed, less the output. It refuses a private key that is not allowed.
func (o *packOptions) walk(ctx context.Context, options tree.Options) ([]tree.Item, error) {
	options.ExcludeHidden, options.Skip = options.ExcludeHidden || o.excludeHidden, o.excluded.Match
	options.Exclude = append(options.Exclude, o.file, atomicfile.Pending(o.file))
	items, err := tree.Walk(o.folder, options)
	if err != nil {
		return nil, err
	}
	for _, glob := range o.excluded.Unused() {
		o.Warn("exclude_unmatched", fmt.Sprintf("--exclude %s matches nothing; a glob is matched against the whole path inside %s", glob, o.folder))
	}
	for _, item := range items {
		if item.IsLFSPointer() { // Some npm packages have one by mistake, so it is no error.
			o.Warn("lfs_pointer", item.Path+": "+tree.ErrLFSPointer.Error())
		}
	}
	return items, o.permit.Refuse(ctx, items, "move it out of "+o.folder+", leave it out with --exclude GLOB")
}

func (o *packOptions) packZip(ctx context.Context, out io.Writer, options tree.Options) error {
	items, err := o.walk(ctx, options)
	if err != nil {
		return err
	}
	return zip.Pack(out, items)
}

func (o *packOptions) packAsar(ctx context.Context, out io.Writer, dry *command.DryRun) (err error) {
	if _, err := o.walk(ctx, tree.Options{Exclude: []string{o.file + ".unpacked"}}); err != nil {
		return err
	}
	options := o.asar
	options.ExcludeHidden, options.Skip = o.excludeHidden, o.excluded.Match
	if o.ordering != "" {
		if options.Ordering, err = os.ReadFile(o.ordering); err != nil {
			return err
		}
	}
	if o.dryRun {
		options.Outside = func(path string, size int64) { dry.Write(path, size, "kept outside the archive") }
	}
	return asar.Pack(out, o.folder, o.file, options)
}

func (o *packOptions) packCRX(ctx context.Context, out io.Writer, dry *command.DryRun) (id string, err error) {
	keyFile := cmp.Or(o.key, strings.TrimSuffix(o.file, filepath.Ext(o.file))+".pem")
	if err := secrets.RefusePlace(keyFile); err != nil {
		return "", err
	}
	if key, err := os.ReadFile(keyFile); err == nil {
		o.permit.Signers = []string{secrets.Fingerprint(key)}
	}
	err = withScratch(func(scratch *os.File) error {
		// Chromium leaves dot files out too. The key must never ship.
		buffered := bufio.NewWriterSize(scratch, 1<<20)
		if err := cmp.Or(o.packZip(ctx, buffered, tree.Options{ExcludeHidden: true, FollowLinks: true, Exclude: []string{keyFile}}), buffered.Flush()); err != nil {
			return err
		}
		size, err := scratch.Seek(0, io.SeekCurrent)
		if err != nil {
			return err
		}
		key, err := o.signingKey(keyFile, dry)
		if err == nil {
			id, err = crx.Sign(out, scratch, size, key, o.crxVersion)
		}
		return err
	})
	return id, err
}

func (o *packOptions) signingKey(file string, dry *command.DryRun) ([]byte, error) {
	key, err := os.ReadFile(file)
	if !errors.Is(err, fs.ErrNotExist) {
		return key, err
	}
	key, err = crx.NewKey()
	if o.dryRun {
		dry.Write(file, 0, "a new secret key")
		return key, err
	}
	if err == nil {
		err = atomicfile.CreateSecret(file, key)
	}
	if err == nil {
		o.Note("key", "Made the key "+file+"; keep it, as updates must be signed with it.")
	}
	return key, err
}

func (o *packOptions) packEdgeless(ctx context.Context, out io.Writer, compressed bool) error {
	manifestFile := cmp.Or(o.manifest, filepath.Join(o.folder, "package.toml"))
	manifest, err := os.ReadFile(manifestFile)
	if err != nil {
		return fmt.Errorf("%w; write a package.toml, or name one with --manifest", err)
	}
	if err := new(secrets.Permit).InFile(ctx, "", manifestFile); err != nil {
		return fmt.Errorf("%w; take it out of the manifest", err)
	}
	items, err := o.walk(ctx, tree.Options{FollowLinks: true, Exclude: []string{manifestFile}})
	if err != nil {
		return err
	}
	return withScratch(func(scratch *os.File) error { return edgeless.Pack(out, items, manifest, compressed, scratch) })
}

func withScratch(use func(*os.File) error) error {
	scratch, err := os.CreateTemp("", "downloader-*")
	if err != nil {
		return err
	}
	return errors.Join(use(scratch), scratch.Close(), os.Remove(scratch.Name()))
}
