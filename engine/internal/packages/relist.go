package packages

import (
	"context"
	"crypto/md5"
	"fmt"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"downloader/db"
	"downloader/install"
	"downloader/internal/content"
	"downloader/internal/disk"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
)

// contentsTangle is followed by a sum of a package and all its files, a colon, and what their paths start with.
// So the rows alone show whether the card has the whole package, however a move was broken off or undone.
const contentsTangle = "contents:"

// A contentsMark is the two parts of a contentsTangle. It is zero for a row that has none.
type contentsMark struct{ sum, root string }

func markOf(row install.Row) (m contentsMark) {
	m.sum, m.root, _ = strings.Cut(tangled(row, contentsTangle), ":")
	return m
}

func (m contentsMark) tangle() string { return contentsTangle + m.sum + ":" + m.root }

// root is what the paths of the package's files start with.
func (o *opening) root() string {
	if o.pkg.Install == db.Unpacked && o.pkg.Target != "" {
		return o.pkg.Target + "/"
	}
	return o.pkg.Target
}

// contentsSum takes the MD5 of each file by the rest of its path.
func (o *opening) contentsSum(files map[string]content.Sum) string {
	anywhere := *o.pkg
	anywhere.Target, anywhere.Place = "", db.OnBase
	digest := md5.New()
	fmt.Fprintf(digest, "%q %q %s\n", o.source, anywhere.Identity(), o.pkg.Install)
	for _, rest := range slices.Sorted(maps.Keys(files)) {
		fmt.Fprintf(digest, "%q %s\n", rest, files[rest])
	}
	return fmt.Sprintf("%.8x", digest.Sum(nil))
}

// markContents gives each file its contentsTangle. A package on a boot drive never moves, and needs none.
func (o *opening) markContents() {
	if o.pkg.Install == db.OnDrive {
		return
	}
	files := map[string]content.Sum{}
	for _, e := range o.entries {
		if !e.Folder {
			files[strings.TrimPrefix(e.Path, o.root())] = e.Content.MD5
		}
	}
	mark := contentsMark{o.contentsSum(files), o.root()}.tangle()
	for i := range o.entries {
		if e := &o.entries[i]; !e.Folder {
			e.Tangle = append(slices.Clip(e.Tangle), mark)
		}
	}
}

// A holding is a file of the package on the card.
type holding struct {
	install.Row
	contentsMark
	goesTo string // its own path if it stays
}

func (h holding) moves() bool { return h.goesTo != h.Path }

// listInstalled lists a package from the files that it has on the card, and reports whether that will do.
// It does for one that only has to move, and for one that has Departed.
func (o *opening) listInstalled(ctx context.Context) bool {
	departed := o.pkg.HasDeparted()
	var held []holding
	if departed {
		held = o.holdings(ctx)
	} else if held = o.wholeElsewhere(ctx); held == nil {
		return false
	}
	blocked, changed := blocksItself(held), 0
	o.leads = map[string]string{}
	for _, h := range held {
		if blocked {
			h.goesTo = h.Path
		}
		if !o.addHolding(ctx, h) {
			changed++
		}
	}
	if !departed && (blocked || changed > 0) {
		o.entries, o.leads, o.result.makers = nil, nil, map[string]Maker{}
		return false
	}
	if blocked {
		o.Emit.Warnf("departed", "%s can no longer be had, and stays where it is, as its own files are in the way; choose another target_folder", o.title())
	} else {
		o.addFolders(held)
	}
	if changed > 0 {
		o.Emit.Warnf("departed", "%s can no longer be had, so what you change or delete of it cannot be restored; that goes for %s so far", o.title(), text.Count(changed, "file"))
	}
	return true
}

// holdings has one for each path that a file goes to. Of two copies, it has the one that is there already, unless that is missing.
func (o *opening) holdings(ctx context.Context) []holding {
	rows := slices.Clone(o.previous)
	if o.pkg.Install == db.OnDrive {
		FollowRenames(ctx, o.Card, rows)
	}
	isFolder := func(root string) bool { return root == "" || strings.HasSuffix(root, "/") }
	rank := func(h holding) int {
		switch {
		case !disk.Exists(o.Card.Path(h.Location)):
			return 0
		case h.moves():
			return 1
		}
		return 2
	}
	byPath := map[string]holding{}
	for _, row := range rows {
		h := holding{row, markOf(row), row.Path}
		if rest, under := strings.CutPrefix(row.Path, h.root); under && h.sum != "" && o.pkg.Install != db.OnDrive && isFolder(h.root) == isFolder(o.root()) {
			h.goesTo = o.root() + rest
		}
		if other, taken := byPath[h.goesTo]; !taken || rank(h) > rank(other) {
			byPath[h.goesTo] = h
		}
	}
	return slices.SortedFunc(maps.Values(byPath), func(a, b holding) int { return strings.Compare(a.goesTo, b.goesTo) })
}

// wholeElsewhere returns the files of this very package if the card has them all, and some have yet to leave another folder.
func (o *opening) wholeElsewhere(ctx context.Context) []holding {
	at := slices.IndexFunc(o.previous, func(row install.Row) bool {
		mark := markOf(row)
		return mark.sum != "" && mark.root != o.root()
	})
	if at < 0 {
		return nil
	}
	sum := markOf(o.previous[at]).sum
	held := slices.DeleteFunc(o.holdings(ctx), func(h holding) bool { return h.sum != sum })
	files := map[string]content.Sum{}
	for _, h := range held {
		files[strings.TrimPrefix(h.goesTo, o.root())] = h.Installed.MD5
	}
	if o.contentsSum(files) != sum {
		return nil
	}
	return held
}

// blocksItself reports whether a file would be replaced, or cleared for a folder, before it has been copied.
func blocksItself(held []holding) bool {
	needed, destinations := map[string]bool{}, map[string]bool{}
	for _, h := range held {
		if relpath.Key(h.goesTo) != relpath.Key(h.Path) {
			needed[relpath.Key(h.Path)] = true
		}
		destinations[relpath.Key(h.goesTo)] = true
	}
	reaches := func(from, to map[string]bool) bool {
		for key := range from {
			if to[key] || slices.ContainsFunc(slices.Collect(relpath.Parents(key)), func(parent string) bool { return to[parent] }) {
				return true
			}
		}
		return false
	}
	return reaches(destinations, needed) || reaches(needed, destinations)
}

// addHolding reports false for a file that is missing or changed. A changed one is listed where it is, and stays as it is.
func (o *opening) addHolding(ctx context.Context, h holding) (intact bool) {
	staging, from := o.Staging, o.Card.Path(h.Location)
	info, err := os.Lstat(from)
	if err != nil {
		return false
	}
	e := db.Entry{Path: h.Path, Place: o.pkg.Place, Content: content.ID{MD5: h.Installed.MD5, Size: h.Installed.Size}, Tangle: slices.Clone(h.Tangle)}
	if h.Installed.Link {
		target, _ := os.Readlink(from) // Without one, it has been changed.
		e.Link = filepath.ToSlash(target)
		intact = md5.Sum([]byte(e.Link)) == e.Content.MD5
	} else {
		intact = observe(ctx, o.Card, h.Location, install.Hashed).Content.MD5 == e.Content.MD5
		e.Executable = info.Mode()&0o100 != 0
	}
	if !intact {
		e.KeepExisting, e.Link = true, ""
	} else if h.moves() {
		e.Path = h.goesTo
		e.Tangle[slices.Index(e.Tangle, h.tangle())] = contentsMark{h.sum, o.root()}.tangle()
	}
	if e.Link != "" {
		o.leads[e.Path] = path.Join(path.Dir(e.Path), e.Link)
	}
	o.result.makers[e.Path] = func(ctx context.Context, at install.Location) (*install.Staged, error) {
		if e.Link != "" {
			return staging.StageLink(at, e.Link)
		}
		return staging.StageCopy(ctx, at, e.Content, from)
	}
	o.entries = append(o.entries, e)
	return intact
}

// addFolders lists the package's own, which matters for the empty ones. Each counts from the deepest root above it.
func (o *opening) addFolders(held []holding) {
	if o.pkg.Install != db.Unpacked {
		return
	}
	roots := []string{o.root()}
	for _, h := range held {
		if h.sum != "" && !slices.Contains(roots, h.root) {
			roots = append(roots, h.root)
		}
	}
	slices.SortFunc(roots, func(a, b string) int { return len(b) - len(a) })
	listed := map[string]bool{}
	_, _ = o.Card.Scan(o.source, func(row *install.Row) { // Planning reads them again, and reports any trouble.
		leadsToRoot := slices.ContainsFunc(roots, func(root string) bool { return strings.HasPrefix(root, row.Path+"/") })
		if at := slices.IndexFunc(roots, func(root string) bool { return strings.HasPrefix(row.Path, root) }); row.Folder && !leadsToRoot && at >= 0 {
			listed[o.root()+strings.Clone(row.Path[len(roots[at]):])] = true
		}
	})
	for _, folder := range slices.Sorted(maps.Keys(listed)) {
		o.add(db.Entry{Path: folder, Folder: true})
	}
}
