package plan

import (
	"slices"
	"strings"

	"downloader/install"
	"downloader/internal/relpath"
)

// holds answers whether a path is held.
type holds struct{ keys, tangles map[string]bool }

func newHolds(list []install.Hold) holds {
	h := holds{map[string]bool{}, map[string]bool{}}
	for _, hold := range list {
		h.keys[relpath.Key(hold.Path)] = true
		for _, name := range hold.Tangle {
			h.tangles[name] = true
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
	return h.keys[key] || slices.ContainsFunc(tangle, func(name string) bool { return h.tangles[name] })
}

// Within reports whether a path is one of these keys, or under one.
func Within(path string, keys ...string) bool {
	key := relpath.Key(path) + "/"
	return slices.ContainsFunc(keys, func(folder string) bool { return strings.HasPrefix(key, folder+"/") })
}

// ShareTangle reports whether two lists of tangles have a name in common.
func ShareTangle(a, b []string) bool {
	return slices.ContainsFunc(a, func(name string) bool { return slices.Contains(b, name) })
}
