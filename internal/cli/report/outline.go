package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"downloader/internal/names/cores"
	"downloader/internal/names/order"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
)

// fewInFolder is how many files of one folder, cores aside, a long outline still names.
const fewInFolder = 4

// An Item is a path in an outline.
type Item struct {
	Path string
	Verb string // under which it is counted
	Size int64
	Line string // how it is named
}

// A bundle is the cores, or the other files, under one folder.
type bundle struct {
	folder string
	cores  bool
	items  []Item
}

// Outline writes a list that may be long. It names up to most cores, then other single files, and then gives
// a count for each of the remaining folders directly inside base. It reports whether there were any.
func (r *Reporter) Outline(items []Item, base string, most int) (counted bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	others := most
	if base == "" {
		others = min(most, fewPlanned)
	}
	lines, counted := outline(items, base, most, others)
	for _, l := range lines {
		r.write(line{"  " + l, answer})
	}
	return counted
}

func outline(items []Item, base string, mostCores, others int) (lines []string, counted bool) {
	var named []Item
	folders, partly, room := map[string][]Item{}, map[string]bool{}, map[bool]int{true: mostCores, false: others}
	for _, b := range bundles(items, base) {
		single := b.cores || b.folder == base || len(b.items) <= fewInFolder
		if len(items) <= min(others, fewPlanned) || single && len(b.items) <= room[b.cores] {
			named, partly[b.folder] = append(named, b.items...), true
			room[b.cores] -= len(b.items)
		} else {
			folders[b.folder] = append(folders[b.folder], b.items...)
		}
	}
	SortItems(named)
	for _, item := range named {
		lines = append(lines, item.Line)
	}
	names := slices.Sorted(maps.Keys(folders))
	for _, name := range names[:min(len(names), groupsOfAKind)] {
		label := name + "/"
		if name == "" {
			label = "top level"
		}
		if partly[name] {
			label = "rest of " + label
		}
		lines = append(lines, label+": "+countItems(folders[name]))
	}
	if len(names) > groupsOfAKind {
		var rest []Item
		for _, name := range names[groupsOfAKind:] {
			rest = append(rest, folders[name]...)
		}
		lines = append(lines, text.Count(len(names)-groupsOfAKind, "more folder")+": "+countItems(rest))
	}
	return lines, len(names) > 0
}

// SortItems puts cores first, and otherwise goes by path.
func SortItems(items []Item) {
	slices.SortStableFunc(items, func(a, b Item) int {
		return cmp.Or(order.FalseFirst(cores.Is(b.Path), cores.Is(a.Path)), strings.Compare(a.Path, b.Path))
	})
}

// bundles come smallest first, so that one crowded folder does not take the room of all others.
func bundles(items []Item, base string) []*bundle {
	type key struct {
		folder string
		cores  bool
	}
	found, depth := map[key]*bundle{}, 1
	if base != "" {
		depth = strings.Count(base, "/") + 2
	}
	var list []*bundle
	for _, item := range items {
		folder := base
		if parts := strings.SplitN(item.Path, "/", depth+1); len(parts) > depth {
			folder = strings.Join(parts[:depth], "/")
		}
		k := key{relpath.Key(folder), cores.Is(item.Path)}
		if found[k] == nil {
			found[k] = &bundle{folder: folder, cores: k.cores}
			list = append(list, found[k])
		}
		found[k].items = append(found[k].items, item)
	}
	slices.SortStableFunc(list, func(a, b *bundle) int { return cmp.Or(len(a.items)-len(b.items), strings.Compare(a.folder, b.folder)) })
	return list
}

func countItems(items []Item) string {
	counts, size := map[string]int{}, int64(0)
	for _, item := range items {
		counts[item.Verb]++
		size += item.Size
	}
	var parts []string
	rank := map[string]int{"removed": 1, "to remove": 1} // Last, as in a run's summary.
	for _, verb := range slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(rank[a]-rank[b], strings.Compare(a, b)) }) {
		parts = append(parts, fmt.Sprint(counts[verb], " ", verb))
	}
	if size == 0 {
		return strings.Join(parts, ", ")
	}
	return strings.Join(parts, ", ") + " (" + text.Bytes(size) + ")"
}
