package plan

import (
	"slices"
	"strings"

	"downloader/install"
	"downloader/internal/names/relpath"
)

// holds answers whether a path is held.
type holds struct{ keys, tangles map[string]bool }

// newHolds also holds each path by the name that the user's links give it.
func newHolds(list []install.Hold, ways Wayfinder) holds {
	h := holds{map[string]bool{}, map[string]bool{}}
	for _, hold := range list {
		h.keys[relpath.Key(hold.Path)] = true
		h.keys[KeyAt(ways, install.Location{Path: hold.Path}, false)] = true
		if alias := ways.Follow(install.Location{Path: hold.Path}).Alias; alias != "" {
			h.keys[relpath.Key(alias)] = true
		}
		for _, name := range hold.Tangle {
			h.tangles[strings.ToLower(name)] = true
		}
	}
	return h
}

func (h holds) cover(key string, tangle []string) bool {
	if len(h.keys) == 0 {
		return false
	}
	for parent := range relpath.Parents(key) {
		if h.keys[parent] {
			return true
		}
	}
	return h.keys[key] || slices.ContainsFunc(tangle, func(name string) bool { return h.tangles[strings.ToLower(name)] })
}

// coverFile takes a file's key and the path by which it was named, which differ behind a link.
func (h holds) coverFile(key, path string, tangle []string) bool {
	return len(h.keys) > 0 && (h.cover(key, tangle) || h.cover(relpath.Key(path), nil))
}

// Within reports whether a path is one of these keys, or under one.
func Within(path string, keys ...string) bool {
	key := relpath.Key(path) + "/"
	return slices.ContainsFunc(keys, func(folder string) bool { return strings.HasPrefix(key, folder+"/") })
}

// ShareTangle reports whether two lists of tangles have a name in common, ignoring case.
func ShareTangle(a, b []string) bool {
	return slices.ContainsFunc(a, func(name string) bool {
		return slices.ContainsFunc(b, func(other string) bool { return strings.EqualFold(name, other) })
	})
}
