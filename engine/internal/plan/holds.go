package plan

import (
	"fmt"
	"maps"
	"slices"

	"downloader/install"
	"downloader/internal/names/cores"
	"downloader/internal/names/relpath"
)

// Holds answers whether a path is held. A hold covers its path, what is under it, the files that
// share a tangle with it and, of a core, the other versions in its folder.
type Holds struct {
	list []install.Hold
	ways Wayfinder
	keys map[string]bool
	kin  kinSet
}

// NewHolds also holds each path by the name that the user's links give it.
func NewHolds(list []install.Hold, ways Wayfinder) Holds {
	h := Holds{list, ways, map[string]bool{}, kinSet{}}
	for _, hold := range list {
		at := install.Location{Path: hold.Path}
		for _, name := range slices.Compact([]string{hold.Path, TruePath(ways, at), ways.Follow(at).Alias}) {
			if name != "" {
				h.keys[relpath.Key(name)] = true
				h.kin.add(namesOf(hold.Tangle, cores.FamilyInFolder(name)))
			}
		}
	}
	return h
}

// Cover reports whether a file or folder is held, under any of its names.
func (h Holds) Cover(at install.Location, tangle []string) bool {
	return len(h.list) > 0 && h.coverFile(KeyAt(h.ways, at, false), at.Path, tangle)
}

// coverFile is Cover for a caller that has the file's key, which names where the path leads if a link is on the way.
func (h Holds) coverFile(key, path string, tangle []string) bool {
	return len(h.list) > 0 && (h.coverKey(key, tangle) || h.coverKey(relpath.Key(path), nil))
}

func (h Holds) coverKey(key string, tangle []string) bool {
	if len(h.list) == 0 {
		return false
	}
	for parent := range relpath.Parents(key) {
		if h.keys[parent] {
			return true
		}
	}
	return h.keys[key] || h.kin.hasAny(namesOf(tangle, cores.FamilyInFolder(key)))
}

// AddHolds returns a list with more holds, and the paths that are new to it.
func AddHolds(list, more []install.Hold) (all []install.Hold, added []string) {
	all, index := slices.Clone(list), map[string]int{}
	for i, hold := range all {
		index[relpath.Key(hold.Path)] = i
	}
	for _, hold := range more {
		i, known := index[relpath.Key(hold.Path)]
		if !known {
			i = len(all)
			index[relpath.Key(hold.Path)] = i
			all, added = append(all, install.Hold{Path: hold.Path}), append(added, hold.Path)
		}
		all[i].Tangle = slices.Compact(slices.Sorted(slices.Values(slices.Concat(all[i].Tangle, hold.Tangle))))
	}
	return all, added
}

// About lists the holds that concern a path: those that a hold on it would cover, and those on a folder above it.
func (h Holds) About(asked install.Hold) (covered, above []install.Hold) {
	at, reach := install.Location{Path: asked.Path}, NewHolds([]install.Hold{asked}, h.ways)
	isHeld := h.Cover(at, nil)
	for i, hold := range h.list {
		if reach.Cover(install.Location{Path: hold.Path}, hold.Tangle) {
			covered = append(covered, hold)
		} else if isHeld && NewHolds(h.list[i:i+1], h.ways).Cover(at, nil) {
			above = append(above, hold)
		}
	}
	return covered, above
}

// Without returns the list less the holds that keep some paths, or less all for none, and the paths that leave it.
func (h Holds) Without(asked []install.Hold) (kept []install.Hold, released []string, err error) {
	if err := h.checkHeld(asked); err != nil {
		return nil, nil, err
	}
	named := NewHolds(asked, h.ways)
	ending := slices.DeleteFunc(slices.Clone(h.list), func(hold install.Hold) bool { return !named.Cover(install.Location{Path: hold.Path}, hold.Tangle) })
	reach := NewHolds(ending, h.ways) // A hold on another version would still cover the path, so it ends too.
	for _, hold := range h.list {
		if len(asked) == 0 || reach.Cover(install.Location{Path: hold.Path}, hold.Tangle) {
			released = append(released, hold.Path)
		} else {
			kept = append(kept, hold)
		}
	}
	return kept, released, nil
}

// checkHeld fails for a path that has no hold on it, under it or on another version.
func (h Holds) checkHeld(asked []install.Hold) error {
	atOrAbove := maps.Clone(h.keys)
	for key := range h.keys {
		for parent := range relpath.Parents(key) {
			atOrAbove[parent] = true
		}
	}
	for i, one := range asked {
		names := NewHolds(asked[i:i+1], h.ways)
		if slices.ContainsFunc(slices.Collect(maps.Keys(names.keys)), func(key string) bool { return atOrAbove[key] }) || h.kin.hasAny(slices.Collect(maps.Keys(names.kin))) {
			continue
		}
		if _, above := h.About(one); len(above) > 0 {
			return fmt.Errorf("%s is held with all of %s; release that", one.Path, above[0].Path)
		}
		return fmt.Errorf("%s is not held; the history command lists what is", one.Path)
	}
	return nil
}
