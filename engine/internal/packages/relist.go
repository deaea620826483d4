package packages

import (
	"context"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"downloader/db"
	"downloader/install"
	"downloader/internal/content"
	"downloader/internal/names/text"
)

// listInstalled lists a package from the files that it has on the card, and reports whether that will do.
// It does for one that only moves with its section's folder, and for one that has Departed.
func (o *opening) listInstalled(ctx context.Context) bool {
	departed := o.pkg.Offer != nil && o.pkg.Offer.Departed
	if o.movedFrom == nil && !departed {
		return false
	}
	rows, intact, err := o.Card.Rows(o.source)
	if err != nil || !intact {
		return false
	}
	FollowRenames(ctx, o.Card, rows)
	o.leads = map[string]string{}
	differing := 0
	for _, row := range rows {
		if row.Claimed && !o.addInstalled(ctx, row) {
			differing++
		}
	}
	if differing > 0 && !departed {
		o.entries, o.leads, o.result.makers = nil, nil, map[string]Maker{}
		return false
	}
	if differing > 0 {
		o.Emit.Warnf("departed", "%s can no longer be had, so what you change or delete of it cannot be restored; that goes for %s so far", o.title(), text.Count(differing, "file"))
	}
	return true
}

// addInstalled reports false for a file that is missing or changed. Unless that moves, it stays as it is.
func (o *opening) addInstalled(ctx context.Context, row install.Row) bool {
	e := db.Entry{Path: o.movedPath(row.Path), Folder: row.Folder, Place: o.pkg.Place, Tangle: slices.Clone(row.Tangle)}
	if row.Folder {
		if o.pkg.Install == db.Unpacked && e.Path != "" {
			o.entries = append(o.entries, e)
		}
		return true
	}
	staging, from := o.Staging, o.Card.Path(row.Location)
	info, err := os.Lstat(from)
	if err != nil || e.Path == "" || !row.Installed.Exists {
		return false
	}
	e.Content.MD5, e.Content.Size = row.Installed.MD5, row.Installed.Size
	if row.Installed.Link {
		target, err := os.Readlink(from)
		if e.Link = filepath.ToSlash(target); err != nil || content.Of([]byte(e.Link)).MD5 != e.Content.MD5 {
			return false
		}
		o.leads[e.Path] = path.Join(path.Dir(e.Path), e.Link)
		o.result.makers[e.Path] = func(_ context.Context, at install.Location) (*install.Staged, error) {
			return staging.StageLink(at, e.Link)
		}
		o.entries = append(o.entries, e)
		return true
	}
	unchanged := observe(ctx, o.Card, row.Location, install.Hashed).Content.MD5 == e.Content.MD5
	if !unchanged && e.Path != row.Path {
		return false
	}
	e.KeepExisting, e.Executable = !unchanged, info.Mode()&0o100 != 0
	o.result.makers[e.Path] = func(ctx context.Context, at install.Location) (*install.Staged, error) {
		return staging.StageCopy(ctx, at, e.Content, from)
	}
	o.entries = append(o.entries, e)
	return unchanged
}

// movedPath is where an installed file goes, or "" for one outside the package's former target, such as a folder above that.
func (o *opening) movedPath(installed string) string {
	if o.movedFrom == nil {
		return installed
	}
	rest, inside := strings.CutPrefix(installed, *o.movedFrom)
	switch {
	case !inside:
		return ""
	case o.pkg.Install != db.Unpacked: // The rest is the suffix of a file that goes beside it, if any.
		return o.pkg.Target + rest
	case *o.movedFrom != "" && !strings.HasPrefix(rest, "/"):
		return ""
	}
	return path.Join(o.pkg.Target, strings.TrimPrefix(rest, "/"))
}
