package survey

import (
	"cmp"
	"crypto/md5"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"sync"

	"downloader/engine/internal/packages"
	"downloader/engine/internal/plan"
	"downloader/install"
	"downloader/internal/content"
	"downloader/internal/disk"
	"downloader/internal/names/relpath"
)

// links finds the links on the way to each folder, and tells the user's from those of packages.
// It looks at each folder once, so its answers hold for a whole run.
type links struct {
	card      *install.Card
	folders   map[install.Location]folder
	outside   map[string]string             // the first name found for each folder that is on no drive
	installed func() map[string]content.Sum // the target of each package's link, by the key of its real path
}

type folder struct {
	plan.Way
	real   string // its full path without links; "" if it is not there
	isFile bool
}

func newLinks(card *install.Card) *links {
	return &links{card, map[install.Location]folder{}, map[string]string{}, sync.OnceValue(func() map[string]content.Sum {
		installed := map[string]content.Sum{}
		rows, _ := packages.Installed(card, func(string) bool { return true }) // The inventory reports any trouble.
		for _, row := range rows {
			if !row.Installed.Link {
				continue
			}
			if parent, err := filepath.EvalSymlinks(filepath.Dir(card.Path(row.Location))); err == nil {
				installed[relpath.Key(filepath.Join(parent, path.Base(row.Path)))] = row.Installed.MD5
			}
		}
		return installed
	})}
}

func (l *links) Follow(at install.Location) plan.Way { return l.resolve(at).Way }

func (l *links) resolve(at install.Location) folder {
	f, known := l.folders[at]
	if known {
		return f
	}
	// The strings of a row would keep its whole shard in memory.
	at = install.Location{Drive: install.DriveID(strings.Clone(string(at.Drive))), Path: strings.Clone(at.Path)}
	if at.Path != "" {
		above, name := relpath.Split(at.Path)
		f = l.step(l.resolve(install.Location{Drive: at.Drive, Path: above}), name, at.Path)
	} else if l.card.Present(at.Drive) {
		f.real, _ = filepath.EvalSymlinks(l.card.Path(at))
	}
	if !f.isFile { // A rollback may hold as many files as a database has.
		l.folders[at] = f
	}
	return f
}

func (l *links) step(parent folder, name, whole string) (f folder) {
	f.PackageLink = parent.PackageLink
	if parent.Alias != "" {
		f.Alias = path.Join(parent.Alias, name)
	}
	if parent.real == "" {
		return f
	}
	full := filepath.Join(parent.real, name)
	info, err := os.Lstat(full)
	if err != nil {
		return f
	}
	if info.Mode()&(fs.ModeSymlink|fs.ModeIrregular) == 0 { // In another program than ours, a junction on Windows is the second.
		f.real, f.isFile = full, !info.IsDir()
		return f
	}
	target, _ := os.Readlink(full)
	if sum, tracked := l.installed()[relpath.Key(full)]; tracked && sum == md5.Sum([]byte(filepath.ToSlash(target))) {
		f.PackageLink = whole
		return f
	}
	if f.real, err = filepath.EvalSymlinks(full); err == nil {
		f.Alias = l.nameOf(f.real, whole)
	}
	f.IsLink = true
	return f
}

// realPath is where a folder is, or would be made.
func (l *links) realPath(at install.Location) string {
	if real := l.resolve(at).real; real != "" {
		return real
	}
	if at.Path == "" {
		return disk.RealPath(l.card.Path(at))
	}
	above, name := relpath.Split(at.Path)
	return filepath.Join(l.realPath(install.Location{Drive: at.Drive, Path: above}), name)
}

// nameOf is the path of a real folder on the innermost drive that has it, or else the first of its names.
func (l *links) nameOf(real, linkedAs string) string {
	name := ""
	for _, drive := range l.card.Drives() {
		root := l.resolve(install.Location{Drive: drive.ID}).real
		if inside, err := filepath.Rel(root, real); err == nil && root != "" && filepath.IsLocal(inside) && (name == "" || len(inside) < len(name)) {
			name = filepath.ToSlash(inside)
		}
	}
	if name == "" && l.outside[real] == "" {
		l.outside[real] = linkedAs
	}
	return cmp.Or(name, l.outside[real])
}

// usersLinks lists the linked folders that have been met.
func (l *links) usersLinks() (found []install.Location) {
	for at, f := range l.folders {
		if f.IsLink {
			found = append(found, at)
		}
	}
	return found
}
