package plan

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"downloader/db"
	"downloader/install"
	"downloader/internal/names/order"
)

// An item is a want or a row, under the key that it shares with every other spelling of its path.
type item struct {
	key    string
	source int32
	index  int32
	isRow  bool
	folder bool
}

// sortedItems puts files before folders, and the claimants of a path in order of rank.
func sortedItems(sources []Source, ways Wayfinder) []item {
	count := 0
	for _, s := range sources {
		count += len(s.Wants) + len(s.Rows)
	}
	items := make([]item, 0, count)
	for i, s := range sources {
		for j, want := range s.Wants {
			items = append(items, item{want.Key(ways), int32(i), int32(j), false, want.Entry.Folder})
		}
		for j, row := range s.Rows {
			items = append(items, item{KeyAt(ways, row.Location, row.Folder), int32(i), int32(j), true, row.Folder})
		}
	}
	slices.SortFunc(items, func(a, b item) int {
		if a.folder != b.folder {
			return order.FalseFirst(a.folder, b.folder)
		}
		if byKey := strings.Compare(a.key, b.key); byKey != 0 {
			return byKey
		}
		return cmp.Or(cmp.Compare(a.source, b.source), order.FalseFirst(a.isRow, b.isRow), cmp.Compare(a.index, b.index))
	})
	return items
}

// MeantPath is the path that an entry speaks for. A misspelt one still shields the file that it meant.
func MeantPath(e *db.Entry) string {
	if e.Problem != nil {
		return path.Clean("/" + strings.ReplaceAll(e.Path, `\`, "/"))[1:]
	}
	return e.Path
}

// Key is KeyAt for the path that a Want speaks for.
func (w Want) Key(ways Wayfinder) string {
	return KeyAt(ways, install.Location{Drive: w.Drive, Path: MeantPath(w.Entry)}, w.Entry.Folder)
}

// leadingPath returns the first items that are of one path.
func leadingPath(items []item) []item {
	n := 1
	for n < len(items) && items[n].key == items[0].key && items[n].folder == items[0].folder {
		n++
	}
	return items[:n]
}

// itemsAt returns all that is said of a key, as a file or as a folder.
func (p *planner) itemsAt(key string, folder bool) []item {
	at, found := slices.BinarySearchFunc(p.items, key, func(it item, key string) int {
		return cmp.Or(order.FalseFirst(it.folder, folder), strings.Compare(it.key, key))
	})
	if !found {
		return nil
	}
	return leadingPath(p.items[at:])
}
