package survey

import (
	"errors"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"downloader/config"
	"downloader/engine/internal/catalog"
	"downloader/install"
	"downloader/internal/disk"
	"downloader/internal/names/commandline"
	"downloader/internal/names/relpath"
)

var (
	errOwnFile  = errors.New("the path is protected: it leads to this program or its settings")
	errAfterRun = errors.New("the path is protected: after_run would start it; to run a database's script, copy it to a name of your own")
)

// reserved knows the files that decide what this program does, by where they really are.
type reserved struct {
	own      map[string]bool // with all that is under them
	programs map[string]bool // that after_run may start
	holders  map[string]bool // the folders of both
	dropIns  string          // the INI's folder
	links    *links
	folders  map[install.Location]reservedIn
}

// reservedIn is how one folder stands to them.
type reservedIn struct {
	key   string // of its real path, or "" if nothing in it is reserved
	whole bool
}

func realKey(path string) string { return relpath.Key(filepath.ToSlash(path)) }

func newReserved(c *config.Config, links *links) *reserved {
	r := &reserved{holders: map[string]bool{}, links: links, folders: map[install.Location]reservedIn{}}
	r.dropIns = realKey(disk.RealPath(filepath.Dir(c.Path)))
	r.holders[r.dropIns] = true
	r.own = r.index(catalog.OwnPaths(c))
	r.programs = r.index(commandline.Programs(c.AfterRun.Command, c.AfterRun.Folder, os.Getenv))
	return r
}

func (r *reserved) index(paths []string) map[string]bool {
	keys := map[string]bool{}
	for _, path := range paths {
		for _, hop := range disk.Hops(path) {
			keys[realKey(hop)], r.holders[realKey(filepath.Dir(hop))] = true, true
		}
	}
	return keys
}

// check says why no database may write a file, or returns nil.
func (r *reserved) check(at install.Location) error {
	folder, name := relpath.Split(at.Path)
	in := r.folder(install.Location{Drive: at.Drive, Path: folder})
	if in.key == "" && !in.whole {
		return nil
	}
	name = relpath.Key(name)
	isDropIn := strings.HasSuffix(name, ".ini") && (r.own[in.key] || in.key == r.dropIns && strings.HasPrefix(name, "downloader_"))
	switch key := path.Join(in.key, name); {
	case in.whole, r.own[key], isDropIn:
		return errOwnFile
	case r.programs[key]:
		return errAfterRun
	}
	return nil
}

func (r *reserved) folder(at install.Location) reservedIn {
	in, known := r.folders[at]
	if known {
		return in
	}
	key := realKey(r.links.realPath(at))
	if r.holders[key] || r.own[key] {
		in.key = key
	}
	// The user may have put the base path itself into the folder of drop-ins.
	root := realKey(r.links.realPath(install.Location{Drive: at.Drive})) + "/"
	for _, folder := range slices.AppendSeq([]string{key}, relpath.Parents(key)) {
		in.whole = in.whole || r.own[folder] && !strings.HasPrefix(root, folder+"/")
	}
	r.folders[at] = in
	return in
}
