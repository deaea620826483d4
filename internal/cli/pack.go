package cli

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

	"downloader/engine/event"
	"downloader/formats/asar"
	"downloader/formats/crx"
	"downloader/formats/edgeless"
	"downloader/formats/zip"
	"downloader/internal/archive/filetype"
	"downloader/internal/archive/tree"
	"downloader/internal/disk/atomicfile"
	"downloader/internal/limits/interruptible"
	"downloader/internal/trust/secrets"
)

type archivePacked struct {
	Path        string `key:"path"`
	Format      string `key:"format"`
	ExtensionID string `key:"extension_id,optional"`
}

func (archivePacked) Name() string { return "archive_packed" }

// packFlags lists the formats that each flag applies to.
var packFlags = map[string][]string{
	"unpack": {"asar"}, "unpack-dir": {"asar"}, "ordering": {"asar"},
	"key": {"crx"}, "crx-version": {"crx"}, "manifest": {"es", "esz"},
}

func (in *invocation) packArchive(ctx context.Context) (err error) {
	folder, file := in.args[0], in.args[1]
	packed := archivePacked{Path: file}
	packed.Format = filetype.OfFile(file).Name
	for flag, formats := range packFlags {
		if in.flags.set.Changed(flag) && !slices.Contains(formats, packed.Format) {
			return usagef("--%s applies only to %s", flag, strings.Join(formats, " and "))
		}
	}
	var pack func(out io.Writer) error
	dry := &dryRun{in: in}
	switch packed.Format {
	case "zip":
		pack = func(out io.Writer) error { return in.packZip(ctx, out, tree.Options{}) }
	case "asar":
		pack = func(out io.Writer) error { return in.packAsar(ctx, out, dry) }
	case "crx":
		pack = func(out io.Writer) (err error) {
			packed.ExtensionID, err = in.packCRX(ctx, out, dry)
			return err
		}
	case "es", "esz":
		pack = func(out io.Writer) error { return in.packEdgeless(ctx, out, packed.Format == "esz") }
	case "7z", "eth", "ess", "eis", "ems", "els":
		pack = func(out io.Writer) error { return in.packSevenZip(ctx, out, packed.Format) }
	default:
		return usagef("%s must end in .zip, .asar, .crx, .es, .esz, .7z, .eth, .ess, .eis, .ems or .els, which picks the format", file)
	}
	var size byteCount
	if in.flags.dryRun {
		err = pack(interruptible.Writer(ctx, &size))
	} else {
		err = atomicfile.Write(ctx, file, pack)
	}
	if err != nil {
		return fmt.Errorf("cannot pack %s as %s: %w", folder, file, err)
	}
	if in.flags.dryRun {
		dry.write(file, int64(size), "packed from "+folder)
		dry.finish()
		return nil
	}
	in.out.Remark(packed, "Packed %s", strings.TrimSpace(file+" "+packed.ExtensionID))
	return nil
}

// walk lists the folder to be packed, less the output. It refuses a private key.
func (in *invocation) walk(ctx context.Context, options tree.Options) ([]tree.Item, error) {
	options.ExcludeHidden = options.ExcludeHidden || in.flags.excludeHidden
	options.Exclude = append(options.Exclude, in.args[1], atomicfile.Pending(in.args[1]))
	items, err := tree.Walk(in.args[0], options)
	if err != nil {
		return nil, err
	}
	return items, secrets.Refuse(ctx, items, "keys are never packed, so move it out of "+in.args[0])
}

func (in *invocation) packZip(ctx context.Context, out io.Writer, options tree.Options) error {
	items, err := in.walk(ctx, options)
	if err != nil {
		return err
	}
	return zip.Pack(out, items)
}

func (in *invocation) packAsar(ctx context.Context, out io.Writer, dry *dryRun) (err error) {
	if _, err := in.walk(ctx, tree.Options{Exclude: []string{in.args[1] + ".unpacked"}}); err != nil {
		return err
	}
	options := asar.Options{Unpack: in.flags.unpack, UnpackDir: in.flags.unpackDir, ExcludeHidden: in.flags.excludeHidden}
	if in.flags.ordering != "" {
		if options.Ordering, err = os.ReadFile(in.flags.ordering); err != nil {
			return err
		}
	}
	if in.flags.dryRun {
		options.Outside = func(path string, size int64) { dry.write(path, size, "kept outside the archive") }
	}
	return asar.Pack(out, in.args[0], in.args[1], options)
}

func (in *invocation) packCRX(ctx context.Context, out io.Writer, dry *dryRun) (id string, err error) {
	keyFile := cmp.Or(in.flags.key, strings.TrimSuffix(in.args[1], filepath.Ext(in.args[1]))+".pem")
	if err := secrets.RefusePlace(keyFile); err != nil {
		return "", err
	}
	err = withScratch(func(scratch *os.File) error {
		// Chromium leaves dot files out too. The key must never ship.
		buffered := bufio.NewWriterSize(scratch, 1<<20)
		if err := cmp.Or(in.packZip(ctx, buffered, tree.Options{ExcludeHidden: true, FollowLinks: true, Exclude: []string{keyFile}}), buffered.Flush()); err != nil {
			return err
		}
		size, err := scratch.Seek(0, io.SeekCurrent)
		if err != nil {
			return err
		}
		key, err := in.signingKey(keyFile, dry)
		if err == nil {
			id, err = crx.Sign(out, scratch, size, key, in.flags.crxVersion)
		}
		return err
	})
	return id, err
}

func (in *invocation) signingKey(file string, dry *dryRun) ([]byte, error) {
	key, err := os.ReadFile(file)
	if !errors.Is(err, fs.ErrNotExist) {
		return key, err
	}
	if key, err = crx.NewKey(); in.flags.dryRun {
		dry.write(file, 0, "a new secret key")
		return key, err
	}
	if err == nil {
		err = atomicfile.CreateSecret(file, key)
	}
	if err == nil {
		in.out.Emit(event.Notice{Code: "key", Message: "Made the key " + file + "; keep it, as updates must be signed with it."})
	}
	return key, err
}

func (in *invocation) packEdgeless(ctx context.Context, out io.Writer, compressed bool) error {
	manifestFile := cmp.Or(in.flags.manifest, filepath.Join(in.args[0], "package.toml"))
	manifest, err := os.ReadFile(manifestFile)
	if err != nil {
		return fmt.Errorf("%w; write a package.toml, or name one with --manifest", err)
	}
	if err := secrets.Refuse(ctx, []tree.Item{{Path: manifestFile}}, "keys are never packed, so take it out of the manifest"); err != nil {
		return err
	}
	items, err := in.walk(ctx, tree.Options{FollowLinks: true, Exclude: []string{manifestFile}})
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
