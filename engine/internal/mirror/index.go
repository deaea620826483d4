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

	"downloader/internal/disk/atomicfile"
	"downloader/internal/names/content"
	"downloader/internal/names/text"
	"downloader/internal/trust/signing"
)

const (
	iniName      = "downloader.ini"
	iniHeading   = "; Written by downloader mirror, which replaces this file on each run.\n"
	copiesFolder = "databases"
)

// CheckFolder keeps a mirror from replacing an INI that someone wrote.
func CheckFolder(folder string) error {
	path := filepath.Join(folder, iniName)
	if ini, err := os.ReadFile(path); err == nil && !bytes.HasPrefix(ini, []byte(iniHeading)) {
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
		if len(c.failures) > 0 && exists(path) {
			continue // The older copy is whole, and its objects were kept.
		}
		failures = errors.Join(failures, m.writeIfChanged(path, c.body()))
		if c.Signature != nil {
			failures = errors.Join(failures, m.writeIfChanged(path+signing.Suffix, c.Signature))
		}
	}
	ini, current := iniHeading+"\n[MiSTer]\nmirror = .\n", []string{}
	if m.config.Filter != nil {
		ini += "filter = " + *m.config.Filter + "\n"
	}
	ini += excludeLines(m.config.Exclude)
	for _, d := range m.config.Databases {
		path := filepath.Join(root, copyName(d.ID))
		ini, current = ini+fmt.Sprintf("\n[%s]\ndb_url = %s\n", d.ID, copyName(d.ID)), append(current, path, path+signing.Suffix)
		for _, pair := range [][2]string{{"description", d.Description}, {"public_key", d.PublicKey}} {
			if pair[1] != "" {
				ini += pair[0] + " = " + pair[1] + "\n"
			}
		}
		if d.Filter != nil {
			ini += "filter = " + *d.Filter + "\n"
		}
		ini += excludeLines(d.Exclude)
	}
	return errors.Join(failures, m.writeIfChanged(filepath.Join(root, iniName), []byte(ini)), prune(root, current))
}

// excludeLines repeats the key, as an indented glob in brackets would be read as a section.
func excludeLines(globs string) (lines string) {
	for glob := range strings.Lines(globs) {
		lines += "exclude = " + strings.TrimSpace(glob) + "\n"
	}
	return lines
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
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
			if object, companions := strings.TrimSuffix(path, filepath.Ext(path)), strings.HasPrefix(name, "objects/"); !slices.Contains(current, path) && (!companions || !exists(object)) {
				failures = errors.Join(failures, atomicfile.RemoveAll(path))
			}
		}
	}
	return failures
}
