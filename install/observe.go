package install

import (
	"context"
	"crypto/md5"
	"io"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"

	"downloader/internal/content"
	"downloader/internal/disk"
	"downloader/internal/limits/interruptible"
	"downloader/internal/limits/parallel"
	"downloader/internal/names/relpath"
)

// Depth is how closely a Probe looks.
type Depth uint8

// The depths of a Probe.
const (
	Presence Depth = iota
	Hashed
	StronglyHashed
)

// A Probe asks what is at a location.
type Probe struct {
	Location
	Depth  Depth
	Folder bool // a folder is expected, so a link is followed to see
}

// Kind says what an Observation found.
type Kind uint8

// The kinds of Observation.
const (
	Absent Kind = iota
	File
	Folder
	Other // a device, a pipe, or a link that leads nowhere
)

// An Observation answers a Probe. The zero value says that nothing is there.
type Observation struct {
	Content content.ID   // if hashed; read through a link
	Link    *content.Sum // if hashed and a link: the sum of its target's name
	Err     error
	Kind    Kind

	modified int64
}

// Holds reports whether a hashed Observation found this version.
func (o Observation) Holds(v Version) bool {
	if v.Link {
		return o.Link != nil && *o.Link == v.MD5
	}
	return v.Exists && o.Kind == File && o.Content.MD5 == v.MD5
}

// Version is what a hashed Observation found.
func (o Observation) Version() Version {
	switch {
	case o.Link != nil:
		return Version{MD5: *o.Link, Exists: true, Link: true}
	case o.Kind == File:
		return Version{MD5: o.Content.MD5, Size: o.Content.Size, Exists: true}
	}
	return Version{}
}

func (ds *driveSet) observe(ctx context.Context, probes []Probe, hashed func(bytes int64)) []Observation {
	byFolder := map[Location][]int{}
	for i, p := range probes {
		folder, _ := relpath.Split(p.Path)
		byFolder[Location{p.Drive, folder}] = append(byFolder[Location{p.Drive, folder}], i)
	}
	found := make([]Observation, len(probes))
	folders := slices.Collect(maps.Keys(byFolder))
	left := make([][]int, len(folders))
	inParallel(len(folders), func(i int) {
		left[i] = byFolder[folders[i]]
		if !ds.present(folders[i].Drive) {
			left[i] = nil
		} else if ctx.Err() == nil {
			left[i] = glance(ds.path(folders[i]), probes, left[i], found)
		}
	})
	unanswered := slices.Concat(left...)
	slices.Sort(unanswered)
	inParallel(len(unanswered), func(n int) {
		i := unanswered[n]
		found[i] = look(ctx, ds.disk, ds.path(probes[i].Location), probes[i].Depth)
		if hashed != nil && probes[i].Depth > Presence {
			hashed(found[i].Content.Size)
		}
	})
	return found
}

// On exFAT each lookup by name scans the folder, so a listing is far cheaper than more than a few.
const fewLookups = 4

// A listing is the names in one folder.
type listing struct {
	types map[string]fs.FileMode
	keys  func() map[string]bool
}

// list takes a folder that is not there for an empty one.
func list(folder string) (listing, error) {
	dir, err := os.Open(folder)
	var entries []fs.DirEntry
	if err == nil {
		entries, err = dir.ReadDir(-1)
		_ = dir.Close()
	}
	if err != nil && !disk.IsAbsent(err) {
		return listing{}, err
	}
	types := make(map[string]fs.FileMode, len(entries))
	for _, entry := range entries {
		types[entry.Name()] = entry.Type()
	}
	return listing{types, sync.OnceValue(func() map[string]bool {
		keys := make(map[string]bool, len(types))
		for name := range types {
			keys[relpath.Key(name)] = true
		}
		return keys
	})}, nil
}

// mayHold reports whether a name is listed in any spelling. Only the disk knows if another one counts.
func (l listing) mayHold(name string) bool {
	_, listed := l.types[name]
	return listed || len(l.types) > 0 && l.keys()[relpath.Key(name)]
}

// glance answers what one listing of the folder can, and returns the other probes.
func glance(folder string, probes []Probe, indexes []int, found []Observation) (unanswered []int) {
	if len(indexes) <= fewLookups {
		return indexes
	}
	entries, err := list(folder)
	if err != nil {
		return indexes
	}
	for _, i := range indexes {
		_, name := relpath.Split(probes[i].Path)
		switch kind, listed := entries.types[name]; {
		case listed && kind.IsDir():
			found[i].Kind = Folder
		case listed && kind.IsRegular() && probes[i].Depth == Presence && !probes[i].Folder:
			found[i].Kind = File
		case entries.mayHold(name):
			unanswered = append(unanswered, i)
		}
	}
	return unanswered
}

func inParallel(count int, work func(i int)) {
	parallel.Count(count, min(max(runtime.GOMAXPROCS(0), 2), 8), work)
}

func look(ctx context.Context, d *disk.Writer, path string, depth Depth) (o Observation) {
	if o.Err = ctx.Err(); o.Err != nil {
		return o
	}
	info, err := os.Lstat(path)
	if err == nil && info.Mode()&fs.ModeSymlink != 0 {
		target, _ := os.Readlink(path)
		o.Link, o.Kind = new(content.Sum(md5.Sum([]byte(filepath.ToSlash(target))))), Other
		if info, err = os.Stat(path); err != nil {
			return o
		}
	}
	switch {
	case disk.IsAbsent(err) || err != nil && relpath.Unportable(filepath.Base(path)) != nil:
	case err != nil:
		o.Err = explain(err)
	case info.IsDir():
		o.Kind = Folder
	case !info.Mode().IsRegular():
		o.Kind = Other
	default:
		o.Kind, o.Content.Size, o.modified = File, info.Size(), info.ModTime().UnixNano()
		if depth > Presence {
			hasher := content.NewHasher(depth == StronglyHashed)
			o.Err = explain(feed(ctx, d, path, hasher))
			o.Content = hasher.ID()
		}
	}
	return o
}

type readBuffer = [128 << 10]byte

var readBuffers = sync.Pool{New: func() any { return new(readBuffer) }}

// feed writes a file's content to w.
func feed(ctx context.Context, d *disk.Writer, path string, w io.Writer) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if d.OnFAT(path) {
		disk.DropCache(file)
	}
	buffer := readBuffers.Get().(*readBuffer)
	defer readBuffers.Put(buffer)
	_, err = io.CopyBuffer(w, interruptible.Reader(ctx, file), buffer[:])
	return err
}

func (ds *driveSet) sameEntry(a, b Location) bool {
	if a.Drive != b.Drive {
		x, errX := os.Lstat(ds.path(a))
		y, errY := os.Lstat(ds.path(b))
		return errX == nil && errY == nil && os.SameFile(x, y) // The user has linked one drive's folder to the other.
	}
	if relpath.Key(a.Path) != relpath.Key(b.Path) {
		x, errX := filepath.EvalSymlinks(filepath.Dir(ds.path(a)))
		y, errY := filepath.EvalSymlinks(filepath.Dir(ds.path(b)))
		listing := disk.Names(x)
		return errX == nil && errY == nil && relpath.Key(x) == relpath.Key(y) && entryFor(path.Base(a.Path), listing) == entryFor(path.Base(b.Path), listing)
	}
	folder := ds.path(Location{Drive: a.Drive})
	others := strings.Split(b.Path, "/")
	for i, name := range strings.Split(a.Path, "/") {
		if other := others[i]; name != other {
			listing := disk.Names(folder)
			if entryFor(name, listing) != entryFor(other, listing) {
				x, errX := filepath.EvalSymlinks(ds.path(a))
				y, errY := filepath.EvalSymlinks(ds.path(b))
				return errX == nil && errY == nil && x == y
			}
		}
		folder = filepath.Join(folder, name)
	}
	_, errA := os.Lstat(ds.path(a))
	_, errB := os.Lstat(ds.path(b))
	return errA == nil && errB == nil
}

// entryFor is the listed name that a disk would most plausibly take name for.
func entryFor(name string, listing []string) string {
	key := relpath.Key(name)
	for _, matches := range []func(string) bool{
		func(listed string) bool { return listed == name },
		func(listed string) bool { return strings.EqualFold(listed, name) },
		func(listed string) bool { return relpath.Key(listed) == key },
	} {
		if at := slices.IndexFunc(listing, matches); at >= 0 {
			return listing[at]
		}
	}
	return name
}
