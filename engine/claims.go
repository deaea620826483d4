package engine

import (
	"fmt"
	"os"
	"path"
	"path/filepath"
	"strings"

	"downloader/formats/asar"
	"downloader/formats/crx"
	"downloader/install"
	"downloader/internal/container"
	"downloader/internal/versions"
)

// These tangles, followed by an ID, mark in the state the files of a CRX, and one that stays packed.
const (
	extensionTangle = "crx:"
	packedTangle    = "crx-file:"
)

// checkClaims holds a package to its descriptor, and to what is installed.
func (p *openedPackage) checkClaims() error {
	if err := container.CheckClaims(p.archive, p.pkg); err != nil {
		return err
	}
	switch archive := p.archive.(type) {
	case *asar.Archive:
		return p.fetchOutside(archive)
	case *crx.Package:
		return p.checkExtension(archive)
	}
	return nil
}

func (p *openedPackage) checkExtension(extension *crx.Package) error {
	if installed := p.extensions[packageTangle(p.s)]; versions.DottedLess(extension.Manifest.Version, installed) {
		return fmt.Errorf("its version %s is lower than the installed %s, and a downgrade is refused; the rollback command is the way back", extension.Manifest.Version, installed)
	}
	if refusal := extension.ChromiumRefusal(); refusal != "" {
		p.warnf("crx", "current Chromium would refuse the package %s: %s", p.pkg.ID, refusal)
	}
	return nil
}

// packageRows visits the installed files of one database's packages.
func (e *Engine) packageRows(database string, visit func(*install.Row)) error {
	for _, id := range e.Card.Head.Sources() {
		if id.Database != database || !strings.HasPrefix(id.Name, packagePrefix) {
			continue
		}
		if _, err := e.Card.Scan(id, func(row *install.Row) {
			if row.Installed.Exists && !row.Folder && e.Card.Present(row.Drive) {
				visit(row)
			}
		}); err != nil {
			return err
		}
	}
	return nil
}

// tangled returns the rest of a row's tangle that has this prefix, or "".
func tangled(row *install.Row, prefix string) string {
	for _, name := range row.Tangle {
		if rest, found := strings.CutPrefix(name, prefix); found {
			return rest
		}
	}
	return ""
}

// installedExtensions reads the versions from the card itself, so that they are right after a rollback too.
func (e *Engine) installedExtensions(database string) map[string]string {
	versions, shallowest := map[string]string{}, map[string]install.Row{}
	_ = e.packageRows(database, func(row *install.Row) { // Planning reads them again, and reports any trouble.
		id := tangled(row, extensionTangle)
		if id == "" {
			return
		}
		// A package that stays packed has one row, and an unpacked one has its manifest at the top.
		best, known := shallowest[id]
		isManifest := path.Base(row.Path) == "manifest.json"
		if !known || isManifest && (path.Base(best.Path) != "manifest.json" || len(row.Path) < len(best.Path)) {
			shallowest[id] = *row
		}
	})
	for id, row := range shallowest {
		if manifest, err := readManifest(e.Card.Path(row.Location)); err == nil {
			versions[extensionTangle+id] = manifest.Version
		}
	}
	return versions
}

// readManifest reads a manifest.json, or that of a CRX.
func readManifest(name string) (manifest crx.Manifest, err error) {
	err = container.WithFile(name, func(file *os.File, size int64) (err error) {
		if filepath.Base(name) == "manifest.json" {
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
