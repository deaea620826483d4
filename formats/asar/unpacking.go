package asar

import (
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"downloader/formats"
	"downloader/internal/names/relpath"
)

// markFolders applies UnpackDir to entries that are in order of path.
func (o Options) markFolders(entries []*packed) error {
	g, err := compileGlob(o.UnpackDir)
	if err != nil || o.UnpackDir == "" {
		return err
	}
	outside, topTaken := map[string]bool{}, false
	for _, e := range entries {
		switch parent, _ := relpath.Split(e.Name); {
		case e.Kind != formats.File: // A link is judged as if it were a folder.
			e.unpacked = outside[parent] || strings.HasPrefix(e.Name, o.UnpackDir) || g.match(e.Name, false)
			outside[e.Name] = e.unpacked
		case parent == "":
			e.unpacked = g.match("", false)
			topTaken = topTaken || e.unpacked
		default:
			e.unpacked = outside[parent]
		}
	}
	// Once asar has met a file of a top folder that matches, it keeps all that follows outside, in the order of its locale.
	if at := slices.IndexFunc(entries, func(e *packed) bool { return !e.unpacked }); topTaken && at >= 0 {
		return fmt.Errorf("the glob %.200q is refused: it matches the top folder but not %s, which asar then packs or not by the order of the names; list the folders to keep outside", o.UnpackDir, entries[at].Name)
	}
	return nil
}

// markFiles applies Unpack.
func (o Options) markFiles(entries []*packed, folder string) error {
	g, err := compileGlob(o.Unpack)
	if err != nil || o.Unpack == "" {
		return err
	}
	matched, meant := false, ""
	for _, e := range entries {
		switch {
		case e.Kind == formats.Folder:
		case g.match(path.Join(filepath.ToSlash(folder), e.Name), true):
			e.unpacked, matched = true, true
		case !matched && meant == "" && !e.unpacked && g.match(e.Name, true):
			meant = e.Name
		}
	}
	if !matched && meant != "" { // asar would pack a native module without a word.
		return fmt.Errorf("the glob %.200q is refused: asar holds it to %s, folder included, and so matches nothing; start it with %s/", o.Unpack, path.Join(filepath.ToSlash(folder), meant), path.Clean(filepath.ToSlash(folder)))
	}
	return nil
}
