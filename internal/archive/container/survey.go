package container

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"downloader/formats"
	"downloader/internal/content"
	"downloader/internal/limits/interruptible"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
)

const (
	maxLinkBytes = 4096
	maxLinkHops  = 40
	maxCopies    = 200_000
)

// An Item is a member that is safe to put under a folder.
type Item struct {
	Name       string
	Index      int // of the member that has its content
	Kind       formats.Kind
	Executable bool
	Content    content.ID // of a file, once it is hashed
	Target     string     // of a link, as it is written
	Leads      string     // where that ends up, from the root; "" is the root
}

// Survey judges every name and link of an archive, and refuses all of it if one leaves its root.
// It leaves out the folder icons of macOS.
func Survey(archive formats.Archive) ([]Item, error) {
	var items []Item
	var links []int
	byMember := map[int]int{}
	for i, m := range archive.Members() {
		name := strings.TrimPrefix(m.Name, "./")
		if m.Kind == formats.Folder && (name == "." || name == "") || isFolderIcon(m) {
			continue
		}
		if err := relpath.Check(name); err != nil {
			return nil, fmt.Errorf("the member %.200q is refused: %w", m.Name, err)
		}
		if m.Kind == formats.Link {
			links, byMember[i] = append(links, i), len(items)
		}
		items = append(items, Item{Name: name, Index: i, Kind: m.Kind, Executable: m.Executable})
	}
	if err := checkShape(items); err != nil || len(links) == 0 {
		return items, err
	}
	err := archive.Extract(links, func(members []int, body io.Reader) error {
		target, err := io.ReadAll(io.LimitReader(body, maxLinkBytes+1))
		items[byMember[members[0]]].Target = string(target)
		return err
	})
	if err != nil {
		return nil, err
	}
	return items, resolveLinks(items)
}

// checkShape refuses two members of one name, and a member under a file or a link, through which it could escape.
func checkShape(items []Item) error {
	exact, leaves := make(map[string]bool, len(items)), make(map[string]formats.Kind, len(items))
	for _, item := range items {
		if item.Kind == formats.Folder {
			continue
		}
		key := relpath.Key(item.Name)
		if kind, twin := leaves[key]; exact[item.Name] || twin && (kind == formats.Link || item.Kind == formats.Link) {
			return fmt.Errorf("it has the member %.200q twice", item.Name)
		}
		exact[item.Name], leaves[key] = true, item.Kind
	}
	for _, item := range items {
		for parent := range relpath.Parents(item.Name + "/") {
			kind, isLeaf := leaves[relpath.Key(parent)]
			if (parent != item.Name || item.Kind == formats.Folder) && isLeaf && (exact[parent] || kind == formats.Link) {
				return fmt.Errorf("the member %.200q needs a folder where it has a file or link", item.Name)
			}
		}
	}
	return nil
}

func resolveLinks(items []Item) error {
	targets := map[string]string{}
	for _, item := range items {
		if item.Kind == formats.Link {
			targets[relpath.Key(item.Name)] = item.Target
		}
	}
	for i := range items {
		if item := &items[i]; item.Kind == formats.Link {
			var err error
			if item.Leads, err = follow(item.Name, targets); err != nil {
				return fmt.Errorf("the link %.200q to %.200q is refused: %w", item.Name, item.Target, err)
			}
		}
	}
	return nil
}

// follow walks a path as a disk would, since a/.. is not "." when a is a link.
func follow(name string, targets map[string]string) (string, error) {
	var reached []string
	ahead := strings.Split(name, "/")
	for hops := 0; len(ahead) > 0; {
		segment := ahead[0]
		ahead = ahead[1:]
		switch {
		case segment == "" || segment == ".":
		case segment == ".." && len(reached) == 0:
			return "", errors.New("it leads outside the package")
		case segment == "..":
			reached = reached[:len(reached)-1]
		case relpath.Check(segment) != nil || strings.HasSuffix(segment, ":"):
			return "", errors.New("its target is not a plain relative path")
		default:
			target, isLink := targets[relpath.Key(strings.Join(append(reached, segment), "/"))]
			if !isLink {
				reached = append(reached, segment)
				continue
			}
			hops++
			if hops > maxLinkHops {
				return "", errors.New("it leads in a circle")
			}
			if target == "" || target[0] == '/' || len(target) > maxLinkBytes {
				return "", errors.New("it leads outside the package")
			}
			ahead = append(strings.Split(target, "/"), ahead...)
		}
	}
	return strings.Join(reached, "/"), nil
}

// Hash reads every file, so that all of the format's own checks run, and fills in its Content.
// It stops once more than limit bytes have come out.
func Hash(ctx context.Context, archive formats.Archive, items []Item, limit int64) error {
	byMember := map[int]*Item{}
	for i := range items {
		if items[i].Kind == formats.File {
			byMember[items[i].Index] = &items[i]
		}
	}
	buffer, left := make([]byte, 128<<10), limit
	return archive.Extract(slices.Collect(maps.Keys(byMember)), func(members []int, body io.Reader) error {
		hasher := content.NewHasher(false)
		if archive.Members()[members[0]].Size <= left {
			if _, err := io.CopyBuffer(hasher, io.LimitReader(interruptible.Reader(ctx, body), left+1), buffer); err != nil {
				return fmt.Errorf("%s: %w", text.Shorten(byMember[members[0]].Name), err)
			}
		}
		left -= max(hasher.Size(), archive.Members()[members[0]].Size)
		if left < 0 {
			return fmt.Errorf("it unpacks to more than the limit of %s, which is the space that there is", text.Bytes(limit))
		}
		for _, i := range members {
			byMember[i].Content = hasher.ID()
		}
		return nil
	})
}

// WithoutLinks puts a copy of what each link leads to in its place, for a disk that has no links.
// A link to nothing, or to a folder above itself, is left out.
func WithoutLinks(items []Item) ([]Item, error) {
	sorted := slices.SortedFunc(slices.Values(items), func(a, b Item) int { return strings.Compare(a.Name, b.Name) })
	from := func(name string) []Item {
		at, _ := slices.BinarySearchFunc(sorted, name, func(item Item, name string) int { return strings.Compare(item.Name, name) })
		return sorted[at:]
	}
	var plain []Item
	steps := 0
	var place func(item Item, name string, via []string)
	place = func(item Item, name string, via []string) {
		steps++
		if item.Kind != formats.Link {
			item.Name = name
			plain = append(plain, item)
			return
		}
		if steps > len(items)+maxCopies || item.Leads == "" || strings.HasPrefix(item.Name, item.Leads+"/") || slices.Contains(via, item.Name) {
			return
		}
		if rest := from(item.Leads); len(rest) > 0 && rest[0].Name == item.Leads {
			place(rest[0], name, via)
		}
		for _, inner := range from(item.Leads + "/") {
			below, inside := strings.CutPrefix(inner.Name, item.Leads+"/")
			if !inside {
				break
			}
			place(inner, name+"/"+below, append(via, item.Name))
		}
	}
	for _, item := range items {
		place(item, item.Name, nil)
	}
	if steps > len(items)+maxCopies {
		return nil, fmt.Errorf("copying its links is past the limit of %d files", maxCopies)
	}
	return plain, nil
}
