package plan

import (
	"slices"
	"strings"

	"downloader/install"
	"downloader/internal/names/cores"
	"downloader/internal/names/relpath"
)

// Two files are kin if they are versions of one thing, and so have a name in common below.

// noTangle starts the names that come from a path, so that no tangle can be taken for one.
const noTangle = "\x00"

// kinNames are a file's tangles, its family in its folder and, as a core may move, its dated family in any folder.
func kinNames(file string, tangle []string) []string {
	home, anywhere := familyOf(file)
	return namesOf(tangle, home, anywhere)
}

// homeNames are kinNames less the family in other folders.
func homeNames(file string, tangle []string) []string { return namesOf(tangle, homeOf(file)) }

func namesOf(tangle []string, families ...string) (names []string) {
	for _, name := range tangle {
		names = append(names, strings.ToLower(name))
	}
	for _, family := range families {
		if family != "" {
			names = append(names, noTangle+family)
		}
	}
	return names
}

// familyOf names the versions of a core, or of another file with a date in its name: in its own folder, and in any.
// Without a date, a namesake in another folder is too likely to be another thing, so the second is "".
func familyOf(file string) (home, anywhere string) {
	core := cores.Parse(file)
	if core.Name == "" {
		anywhere = cores.WithoutDate(file)
		return cores.InFolderOf(file, anywhere), anywhere
	}
	if core.Date != "" {
		anywhere = core.Family()
	}
	return cores.InFolderOf(file, core.Family()), anywhere
}

func homeOf(file string) string {
	home, _ := familyOf(file)
	return home
}

// kinInUpdate gives the names of each change of one update. Kin by family must share a folder,
// unless the update moved the family: it left one folder without a version, and put one in another.
func kinInUpdate(changes []install.Change) [][]string {
	placed := map[string][]string{} // the homes that got a file, by family
	for _, change := range changes {
		if home, family := familyOf(change.Path); family != "" && placesFile(change) {
			placed[family] = append(placed[family], home)
		}
	}
	names := make([][]string, len(changes))
	for i, change := range changes {
		home, family := familyOf(change.Path)
		names[i] = namesOf(change.Tangle, home)
		if homes := placed[family]; removesFile(change) && !slices.Contains(homes, home) {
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
	names := kinSet{}
	names.add(namesOf(a))
	return names.hasAny(namesOf(b))
}

// within reports whether a path is one of these keys, or under one.
func within(path string, keys ...string) bool {
	key := relpath.Key(path) + "/"
	return slices.ContainsFunc(keys, func(folder string) bool { return strings.HasPrefix(key, folder+"/") })
}
