package engine

import (
	"fmt"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"downloader/formats"
	"downloader/formats/asar"
	"downloader/formats/crx"
	"downloader/formats/edgeless"
	"downloader/install"
	"downloader/internal/dotted"
)

// These tangles, followed by an ID, mark in the state the files of a CRX, and one that stays packed.
const (
	extensionTangle = "crx:"
	packedTangle    = "crx-file:"
)

// checkClaims holds a package to what its descriptor says of it.
func (p *openedPackage) checkClaims() error {
	switch archive := p.archive.(type) {
	case *asar.Archive:
		if want, got := p.pkg.HeaderSHA256, archive.HeaderSHA256(); want != nil && *want != got {
			return fmt.Errorf("its header has SHA-256 %s, not the header_sha256 %s", got, want)
		}
		return p.fetchOutside(archive)
	case *crx.Package:
		return p.checkExtension(archive)
	case *edgeless.Package:
		return p.checkManifest(archive.Manifest)
	}
	return nil
}

func checkSigner(archive formats.Archive, id string) error {
	if extension, ok := archive.(*crx.Package); ok && id != "" && !strings.EqualFold(extension.ID, id) {
		return fmt.Errorf("it is signed by %s, not by its extension_id %.40s", extension.ID, id)
	}
	return nil
}

func (p *openedPackage) checkExtension(extension *crx.Package) error {
	if err := checkSigner(extension, p.pkg.ExtensionID); err != nil {
		return err
	}
	if installed := p.extensions[packageTangle(p.s)]; dotted.Less(extension.Manifest.Version, installed) {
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
	err = withFile(name, func(file *os.File, size int64) (err error) {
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

func (p *openedPackage) checkManifest(m *edgeless.Manifest) error {
	squeeze := func(s string) string { return strings.Join(strings.Fields(s), "") }
	same := func(a, b string) bool { return squeeze(a) == squeeze(b) }
	contradiction := func(field string, has, claimed any) error {
		return fmt.Errorf("it contradicts its descriptor: its %s is %q, and the database says %q", field, has, claimed)
	}
	switch pkg := p.pkg; {
	case m.Name != pkg.Name:
		return contradiction("name", m.Name, pkg.Name)
	case m.Version != pkg.Version:
		return contradiction("version", m.Version, pkg.Version)
	case !slices.EqualFunc(slices.Sorted(slices.Values(m.Compat)), slices.Sorted(slices.Values(pkg.Compat)), same):
		return contradiction("compat", m.Compat, pkg.Compat)
	case !maps.EqualFunc(m.Dependencies, pkg.Dependencies, same):
		return contradiction("list of dependencies", m.Dependencies, pkg.Dependencies)
	}
	return nil
}
