package publish

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"downloader/internal/address"
	"downloader/internal/archive/filetype"
)

const (
	updatesName    = "updates.xml"
	updatesHeading = xml.Header + "<!-- Written by downloader db build, which replaces this file on each run. -->\n"
)

// An extension is what a browser's update manifest says of a CRX package, beyond its descriptor.
type extension struct{ version, leastBrowser string }

// addUpdates writes the manifest from which a browser installs and updates the CRX packages.
// Once the last of them has gone, it lists none.
func (b *builder) addUpdates() (findings []Finding) {
	var apps []byte
	for _, id := range slices.Sorted(maps.Keys(b.document.Packages)) {
		if p := b.document.Packages[id]; p.Format == filetype.CRX {
			apps = fmt.Appendf(apps, "  <app%s>\n    <updatecheck%s%s%s%s%s/>\n  </app>\n", attribute("appid", p.ExtensionID),
				attribute("codebase", p.File.URL), attribute("version", p.extension.version), attribute("prodversionmin", p.extension.leastBrowser),
				attribute("hash_sha256", p.File.SHA256.String()), attribute("size", fmt.Sprint(p.File.Size)))
		}
	}
	old, absent := os.ReadFile(filepath.Join(b.Out, updatesName))
	isOurs, l := bytes.HasPrefix(old, []byte(updatesHeading)), &Linter{}
	switch base, err := address.Parse(b.BaseURL); {
	case apps == nil && !isOurs:
	case absent == nil && !isOurs:
		l.warn(updatesName, "it is left as it is, since no build wrote it; remove it to have one written")
	case apps != nil && (err != nil || !base.IsAbs()):
		l.warn(updatesName, "it is not written, since a browser needs an absolute base URL")
	default:
		b.addBytes(updatesName, fmt.Appendf(nil, "%s<gupdate xmlns=\"http://www.google.com/update2/response\" protocol=\"2.0\">\n%s</gupdate>\n", updatesHeading, apps))
	}
	return l.findings
}

// attribute is "" for an empty value.
func attribute(name, value string) string {
	if value == "" {
		return ""
	}
	var escaped bytes.Buffer
	_ = xml.EscapeText(&escaped, []byte(value)) // A Buffer cannot fail.
	return fmt.Sprintf(` %s="%s"`, name, &escaped)
}
