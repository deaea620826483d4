package packages

import (
	"context"
	"fmt"
	"os"
	"path"
	"path/filepath"

	"downloader/db"
	"downloader/formats/crx"
	"downloader/install"
	"downloader/internal/archive/container"
	"downloader/internal/archive/filetype"
	"downloader/internal/names/versions"
)

// These tangles, followed by an ID, mark in the state the files of a CRX, and one that stays packed.
const (
	extensionTangle = "crx:"
	packedTangle    = "crx-file:"
)

// crxKind is a signed Chromium extension. It is never downgraded, and can be registered with a browser.
type crxKind struct{ plain }

func (crxKind) handles(format string) bool    { return format == filetype.CRX }
func (crxKind) family(pkg *db.Package) string { return extensionTangle + pkg.ExtensionID }

func (crxKind) check(_ context.Context, o *opening) error {
	extension := o.result.Archive.(*crx.Package)
	if installed := installedVersion(o); versions.DottedLess(extension.Manifest.Version, installed) {
		return fmt.Errorf("its version %s is lower than the installed %s, and a downgrade is refused; the rollback command is the way back", extension.Manifest.Version, installed)
	}
	// Else the offer would count as installed, and the version that it names would never be fetched.
	if o.pkg.Offer != nil && versions.DottedLess(extension.Manifest.Version, o.pkg.Version) {
		return fmt.Errorf("the feed offers version %s, but its file has %s; try later", o.pkg.Version, extension.Manifest.Version)
	}
	if refusal := extension.ChromiumRefusal(); refusal != "" {
		o.Emit.Warnf("crx", "current Chromium would refuse the package %s: %s", o.pkg.ID, refusal)
	}
	return nil
}

func (k crxKind) list(ctx context.Context, o *opening) error {
	if o.pkg.Install != db.AsFile {
		return k.plain.list(ctx, o)
	}
	o.addItself([]string{packedTangle + o.pkg.ExtensionID})
	return nil
}

// installedVersion reads the card itself, so that it is right after a rollback too. It is "" if there is none.
func installedVersion(o *opening) string {
	var best install.Location
	for _, row := range o.siblings() {
		// A package that stays packed has one row, and an unpacked one has its manifest at the top.
		nearer := path.Base(row.Path) == manifestName && (path.Base(best.Path) != manifestName || len(row.Path) < len(best.Path))
		if tangled(row, extensionTangle) == o.pkg.ExtensionID && (best.Path == "" || nearer) {
			best = row.Location
		}
	}
	manifest, _ := readManifest(o.Card.Path(best))
	return manifest.Version
}

const manifestName = "manifest.json"

// readManifest reads a manifest.json, or that of a CRX.
func readManifest(name string) (manifest crx.Manifest, err error) {
	err = container.WithFile(name, func(file *os.File, size int64) (err error) {
		if filepath.Base(name) == manifestName {
			manifest, err = crx.ReadManifest(file)
			return err
		}
		extension, err := crx.Open(file, size)
		if err == nil {
			manifest = extension.Manifest
		}
		return err
	})
	return manifest, err
}
