package engine

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"downloader/internal/content"
	"downloader/internal/signing"
	"downloader/internal/text"
)

const (
	mirrorINI     = "downloader.ini"
	mirrorHeading = "; Written by downloader mirror, which replaces this file on each run.\n"
	mirrorCopies  = "databases"
)

// checkMirrorFolder keeps a mirror from replacing an INI that someone wrote.
func checkMirrorFolder(folder string) error {
	path := filepath.Join(folder, mirrorINI)
	if ini, err := os.ReadFile(path); err == nil && !bytes.HasPrefix(ini, []byte(mirrorHeading)) {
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
	return mirrorCopies + "/" + name + ".db"
}

// writeIndex comes last, so that the databases in a mirror never name what it does not have yet.
func (m *mirroring) writeIndex() error {
	root := m.Config.BasePath
	var failures error
	for _, c := range m.copies {
		path := filepath.Join(root, copyName(c.ID))
		if c.doubtful() && exists(path) {
			continue // The older copy is whole, and its objects were kept.
		}
		failures = errors.Join(failures, m.writeIfChanged(path, c.body))
		if c.signature != nil {
			failures = errors.Join(failures, m.writeIfChanged(path+signing.Suffix, c.signature))
		}
	}
	ini, current := mirrorHeading+"\n[MiSTer]\nmirror = .\n", []string{}
	if m.Config.Filter != nil {
		ini += "filter = " + *m.Config.Filter + "\n"
	}
	for _, d := range m.Config.Databases {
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
	}
	return errors.Join(failures, m.writeIfChanged(filepath.Join(root, mirrorINI), []byte(ini)), pruneMirror(root, current))
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// writeIfChanged spares a file's time, from which web servers make its ETag.
func (m *mirroring) writeIfChanged(path string, data []byte) error {
	if old, err := os.ReadFile(path); err == nil && bytes.Equal(old, data) {
		return nil
	}
	return m.Card.WriteFile(path, data)
}

// pruneMirror removes what the sync of objects does not track.
func pruneMirror(root string, current []string) (failures error) {
	for _, pattern := range []string{mirrorCopies + "/*.db", mirrorCopies + "/*.db" + signing.Suffix, "objects/*/*.unpacked"} {
		names, _ := fs.Glob(os.DirFS(root), pattern)
		for _, name := range names {
			path := filepath.Join(root, name)
			if object, unpacked := strings.CutSuffix(path, ".unpacked"); !slices.Contains(current, path) && (!unpacked || !exists(object)) {
				failures = errors.Join(failures, os.RemoveAll(path))
			}
		}
	}
	return failures
}
