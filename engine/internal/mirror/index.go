package mirror

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"downloader/config"
	"downloader/internal/content"
	"downloader/internal/disk"
	"downloader/internal/disk/atomicfile"
	"downloader/internal/names/exclude"
	"downloader/internal/names/ini"
	"downloader/internal/names/text"
	"downloader/internal/trust/signing"
)

const (
	iniName      = "downloader.ini"
	iniHeading   = "Written by downloader mirror, which replaces this file on each run."
	copiesFolder = "databases"
)

// CheckFolder keeps a mirror from replacing an INI that someone wrote.
func CheckFolder(folder string) error {
	path := filepath.Join(folder, iniName)
	if old, err := os.ReadFile(path); err == nil && !bytes.HasPrefix(old, []byte("; "+iniHeading+"\n")) {
		return fmt.Errorf("%s is not a mirror's own, and would be replaced; give --out a folder of its own", path)
	}
	return nil
}

// copyName is the same whether the database is zipped or not, so that its URL lasts.
func copyName(id string) string {
	name := text.Slug(id)
	if name != id { // Two IDs can share a slug.
		name += fmt.Sprintf("-%.6s", content.Of([]byte(id)).MD5)
	}
	return copiesFolder + "/" + name + ".db"
}

// WriteIndex comes last, so that the databases in a mirror never name what it does not have yet.
func (m *Mirror) WriteIndex() error {
	root := m.config.BasePath
	var failures error
	for _, c := range m.copies {
		path := filepath.Join(root, copyName(c.ID))
		if len(c.failures) > 0 && disk.Exists(path) {
			continue // The older copy is whole, and its objects were kept.
		}
		failures = errors.Join(failures, m.writeIfChanged(path, c.body()))
		if c.Signature != nil {
			failures = errors.Join(failures, m.writeIfChanged(path+signing.Suffix, c.Signature))
		}
	}
	var current []string
	for _, d := range m.config.Databases {
		path := filepath.Join(root, copyName(d.ID))
		current = append(current, path, path+signing.Suffix)
	}
	settings, err := settingsFor(m.config)
	if err == nil {
		err = m.writeIfChanged(filepath.Join(root, iniName), settings)
	}
	return errors.Join(failures, err, prune(root, current))
}

// settingsFor is the INI with which a card gets from the mirror what these settings select.
func settingsFor(c *config.Config) ([]byte, error) {
	var file ini.Builder
	narrow := func(filter *string, globs string) {
		if filter != nil {
			file.Set("filter", strings.Join(strings.Fields(*filter), " "))
		}
		var lines []string
		for line := range strings.Lines(globs) {
			line = strings.TrimSpace(line)
			if strings.HasPrefix(line, "[") || strings.ContainsAny(line, "=:") { // Indented, it could pass for a header or a key.
				line = exclude.Rooted(line)
			}
			lines = append(lines, line)
		}
		file.SetList("exclude", lines)
	}
	file.Comment(iniHeading)
	file.Section("MiSTer")
	file.Set("mirror", ".")
	narrow(c.Filter, c.Exclude)
	for _, d := range c.Databases {
		file.Section(d.ID)
		file.Set("db_url", copyName(d.ID))
		file.SetUnlessEmpty("description", ini.Writable(d.Description))
		file.SetUnlessEmpty("public_key", d.PublicKey)
		if d.Type == "" { // The copy of a feed has the folder in its paths.
			file.SetUnlessEmpty("target_folder", d.TargetFolder)
		}
		narrow(d.Filter, d.Exclude)
	}
	return file.Bytes()
}

// writeIfChanged spares a file's time, from which web servers make its ETag.
func (m *Mirror) writeIfChanged(path string, data []byte) error {
	if old, err := os.ReadFile(path); err == nil && bytes.Equal(old, data) {
		return nil
	}
	return m.card.WriteFile(path, data)
}

// prune removes what the sync of objects does not track.
func prune(root string, current []string) (failures error) {
	for _, pattern := range []string{copiesFolder + "/*.db", copiesFolder + "/*.db" + signing.Suffix, "objects/*/*.*"} {
		names, _ := fs.Glob(os.DirFS(root), pattern)
		for _, name := range names {
			path := filepath.Join(root, name)
			if object, companions := strings.TrimSuffix(path, filepath.Ext(path)), strings.HasPrefix(name, "objects/"); !slices.Contains(current, path) && (!companions || !disk.Exists(object)) {
				failures = errors.Join(failures, atomicfile.RemoveAll(path))
			}
		}
	}
	return failures
}
