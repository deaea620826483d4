package plan

import (
	"path"
	"slices"
	"strings"

	"downloader/install"
	"downloader/internal/names/cores"
	"downloader/internal/names/relpath"
)

// Two files are kin if they are versions of one thing, and so have a name in common below.

// noTangle starts the names that come from a path, so that no tangle can be taken for one.
const noTangle = "\x00"

// kinNames are a file's tangles, and its family in any folder. The folder does not count, as a core may move.
func kinNames(file string, tangle []string) []string {
	return namesOf(tangle, familyOf(file))
}

func namesOf(tangle []string, family string) (names []string) {
	for _, name := range tangle {
		names = append(names, strings.ToLower(name))
	}
	if family != "" {
		names = append(names, noTangle+family)
	}
	return names
}

// familyOf is that of a core. For any other file it is the name without its date, or "" if it has none.
func familyOf(file string) string {
	if cores.Is(file) {
		return cores.Parse(file).Family()
	}
	const digits = len("20260101")
	name, extension := path.Base(file), path.Ext(file)
	cut := strings.LastIndexByte(name[:len(name)-len(extension)], '_')
	date := name[cut+1 : len(name)-len(extension)]
	if cut > 0 && (len(date) == digits || len(date) == digits+1) && strings.Trim(date[:digits], "0123456789") == "" {
		return relpath.Key(name[:cut] + extension)
	}
	return ""
}

// homeOf is a file's family in its own folder, or "".
func homeOf(file string) string {
	if family := familyOf(file); family != "" {
		return relpath.Key(path.Dir(file)) + "/" + family
	}
	return ""
}

// kinInUpdate gives the names of each change of one update. Kin by family must share a folder,
// unless the update moved the family: it left one folder without a version, and put one in another.
func kinInUpdate(changes []install.Change) [][]string {
	placed := map[string][]string{} // the homes that got a file, by family
	for _, change := range changes {
		if family := familyOf(change.Path); family != "" && placesFile(change) {
			placed[family] = append(placed[family], homeOf(change.Path))
		}
	}
	names := make([][]string, len(changes))
	for i, change := range changes {
		home := homeOf(change.Path)
		names[i] = namesOf(change.Tangle, home)
		if homes := placed[familyOf(change.Path)]; removesFile(change) && !slices.Contains(homes, home) {
			for _, now := range homes {
				names[i] = append(names[i], noTangle+now)
			}
		}
	}
	return names
}

// A kinSet is the names of some files.
type kinSet map[string]bool

func (k kinSet) add(names []string) {
	for _, name := range names {
		k[name] = true
	}
}

func (k kinSet) hasAny(names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return k[name] })
}

// shareTangle ignores case.
func shareTangle(a, b []string) bool {
	return slices.ContainsFunc(namesOf(a, ""), func(name string) bool { return slices.Contains(namesOf(b, ""), name) })
}

// within reports whether a path is one of these keys, or under one.
func within(path string, keys ...string) bool {
	key := relpath.Key(path) + "/"
	return slices.ContainsFunc(keys, func(folder string) bool { return strings.HasPrefix(key, folder+"/") })
}
