package packages

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/go-json-experiment/json"

	"downloader/config"
	"downloader/install"
	"downloader/internal/names/notes"
	"downloader/internal/names/versions"
)

// A registration has a browser install a CRX at its next start, and uninstall it when the file goes.
type registration struct {
	Path    string `json:"external_crx"`
	Version string `json:"external_version"`
}

// derive brings the browser's folder in line with the CRX files that a database has on the card.
func (crxKind) derive(d Derivation) error {
	card, section := d.Card, d.Section
	packed, err := packedExtensions(card, section)
	if err != nil {
		return err
	}
	var failures error
	ours := map[string]bool{}
	for _, file := range notes.Registered(section.ID).Get(card) {
		ours[file] = true
		if packed[file] != "" {
			continue
		}
		if err := card.RemoveFile(file); err != nil {
			failures = errors.Join(failures, err)
		} else {
			delete(ours, file)
		}
	}
	for file, extension := range packed {
		if err := register(d, file, extension, ours[file]); err != nil {
			failures = errors.Join(failures, err)
		} else {
			ours[file] = true
		}
	}
	notes.Registered(section.ID).Set(card, slices.Sorted(maps.Keys(ours)))
	return failures
}

// packedExtensions gives the path of each CRX, by the file that should register it.
func packedExtensions(card *install.Card, section config.Database) (map[string]string, error) {
	if section.ExtensionsDir == "" {
		return nil, nil
	}
	rows, err := Installed(card, only(section.ID))
	packed := map[string]string{}
	for _, row := range rows {
		id := tangled(row, packedTangle)
		if file := filepath.Join(section.ExtensionsDir, id+".json"); id != "" && (row.Claimed || packed[file] == "") {
			packed[file] = card.Path(row.Location)
		}
	}
	return packed, err
}

func register(d Derivation, file, extension string, ours bool) error {
	manifest, err := readManifest(extension)
	if err != nil {
		return fmt.Errorf("%s cannot be registered: %w", extension, err)
	}
	updated, err := json.Marshal(registration{extension, manifest.Version})
	old, absent := os.ReadFile(file)
	if err != nil || bytes.Equal(old, updated) {
		return err
	}
	var before registration
	unreadable := json.Unmarshal(old, &before)
	if absent == nil && !ours && (unreadable != nil || before.Path != extension) {
		return fmt.Errorf("%s already registers another file; remove it to use %s", file, extension)
	}
	if err := d.Card.WriteFile(file, updated); err != nil {
		return err
	}
	_ = os.Chmod(file, 0o644) // A browser of any user must be able to read it, where the disk has modes.
	if d.Warn != nil && versions.DottedLess(manifest.Version, before.Version) {
		d.Warn(fmt.Sprintf("%s is back at version %s, but a browser that has installed %s keeps that; to go back there too, move %s away, "+
			"start the browser once, and put the file back, which loses the extension's data", extension, manifest.Version, before.Version, file))
	}
	return nil
}
