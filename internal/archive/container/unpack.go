package container

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"

	"golang.org/x/sync/errgroup"

	"downloader/formats"
	"downloader/internal/disk/atomicfile"
	"downloader/internal/disk/fat"
	"downloader/internal/limits/interruptible"
	"downloader/internal/names/relpath"
)

const pendingSuffix = atomicfile.PendingSuffix

// Select keeps the items named, and what is under them.
func Select(items []Item, names []string) ([]Item, error) {
	if len(names) == 0 {
		return items, nil
	}
	found := map[string]bool{}
	chosen := slices.DeleteFunc(slices.Clone(items), func(item Item) (drop bool) {
		drop = true
		for _, name := range names {
			if strings.HasPrefix(item.Name+"/", strings.Trim(name, "/")+"/") {
				found[name], drop = true, false
			}
		}
		return drop
	})
	for _, name := range names {
		if !found[name] {
			return nil, fmt.Errorf("it has no member %q; archive list shows them", name)
		}
	}
	return chosen, nil
}

// An unpacking writes through os.Root, so that not even a link already in the folder leads out of it.
type unpacking struct {
	ctx  context.Context
	root *os.Root

	mu       sync.Mutex
	made     []string // in order, to be taken back on a failure
	replaced []string // these wait under pendingSuffix
}

// Unpack writes the named items of a surveyed archive under folder, or all if none is named.
// If a member fails its checks, the folder is left as it was.
func Unpack(ctx context.Context, archive formats.Archive, items []Item, names []string, folder string) error {
	chosen, err := Select(items, names)
	if err != nil {
		return err
	}
	_, absent := os.Stat(folder)
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	root, err := os.OpenRoot(folder)
	if err != nil {
		return err
	}
	defer root.Close()
	u := &unpacking{ctx: ctx, root: root}
	if slices.ContainsFunc(chosen, func(item Item) bool { return item.Kind == formats.Link }) && !u.hasLinks() {
		if items, err = WithoutLinks(items); err == nil {
			chosen, err = Select(items, names)
		}
	}
	if err == nil {
		err = u.write(archive, chosen)
	}
	if err == nil {
		return u.commit()
	}
	for _, name := range slices.Backward(u.made) {
		_ = root.Remove(name)
	}
	if absent != nil {
		_ = os.Remove(folder)
	}
	return err
}

func (u *unpacking) hasLinks() bool {
	return u.root.Symlink("x", pendingSuffix) == nil && u.root.Remove(pendingSuffix) == nil
}

func (u *unpacking) write(archive formats.Archive, items []Item) error {
	files, folders := map[int][]Item{}, map[string]bool{}
	for _, item := range items {
		for parent := range relpath.Parents(item.Name) {
			folders[parent] = true
		}
		switch item.Kind {
		case formats.Folder:
			folders[item.Name] = true
		case formats.File:
			files[item.Index] = append(files[item.Index], item)
		}
	}
	for _, folder := range slices.Sorted(maps.Keys(folders)) {
		if err := u.root.Mkdir(folder, 0o777); err == nil {
			u.made = append(u.made, folder)
		} else if !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	err := u.writeFiles(archive, files)
	for _, item := range items {
		if item.Kind == formats.Link && err == nil {
			_, err = u.create(item.Name, func(name string) error { return u.root.Symlink(filepath.FromSlash(item.Target), name) })
		}
	}
	return err
}

// writeFiles shares the work among the cores where members can be read on their own.
func (u *unpacking) writeFiles(archive formats.Archive, files map[int][]Item) error {
	wanted, workers := slices.Sorted(maps.Keys(files)), 1
	if slices.ContainsFunc(wanted, func(i int) bool { return archive.Members()[i].End > 0 }) {
		workers = runtime.GOMAXPROCS(0)
	}
	var group *errgroup.Group
	group, u.ctx = errgroup.WithContext(u.ctx)
	for share := range slices.Chunk(wanted, len(wanted)/workers+1) {
		group.Go(func() error {
			w := &writer{unpacking: u, buffer: bufio.NewWriterSize(nil, 1<<20)}
			defer w.leave()
			return archive.Extract(share, func(members []int, body io.Reader) error {
				var twins []Item
				for _, i := range members {
					twins = append(twins, files[i]...)
				}
				return w.writeTwins(twins, body)
			})
		})
	}
	return group.Wait()
}

// A writer is one goroutine's share. It keeps its last folder open, as a Root walks every path anew.
type writer struct {
	*unpacking
	buffer     *bufio.Writer
	folder     *os.Root
	folderName string
}

func (w *writer) leave() {
	if w.folder != nil {
		_ = w.folder.Close()
		w.folder = nil
	}
}

func (w *writer) open(name string, mode fs.FileMode) (_ *os.File, err error) {
	folder, base := relpath.Split(name)
	if w.folder == nil || folder != w.folderName {
		w.leave()
		if w.folder, err = w.root.OpenRoot(cmp.Or(folder, ".")); err != nil {
			return nil, err
		}
		w.folderName = folder
	}
	// Asking for no blocking means nothing to a file, but spares the runtime four calls on each.
	return w.folder.OpenFile(base, os.O_WRONLY|os.O_CREATE|os.O_EXCL|syscall.O_NONBLOCK, mode)
}

// writeTwins writes content under the first name, and copies it from there to the others.
func (w *writer) writeTwins(twins []Item, body io.Reader) error {
	first, err := w.writeFile(twins[0], body)
	for _, twin := range twins[1:] {
		var written *os.File
		if err == nil {
			written, err = w.root.Open(first)
		}
		if err == nil {
			_, err = w.writeFile(twin, written)
			err = errors.Join(err, written.Close())
		}
	}
	return err
}

func (w *writer) writeFile(item Item, body io.Reader) (written string, err error) {
	mode := fs.FileMode(0o666)
	if item.Executable {
		mode = 0o777
	}
	var file *os.File
	written, err = w.create(item.Name, func(name string) (err error) {
		file, err = w.open(name, mode)
		return err
	})
	if err != nil {
		return "", err
	}
	w.buffer.Reset(struct{ io.Writer }{file}) // Hiding ReadFrom makes it gather large writes.
	_, err = w.buffer.ReadFrom(interruptible.Reader(w.ctx, body))
	if err = errors.Join(err, w.buffer.Flush(), file.Close()); err != nil {
		return "", fmt.Errorf("%s: %w", item.Name, err)
	}
	return written, nil
}

// create makes a name or, if that is taken, one beside it that waits for the commit.
func (u *unpacking) create(name string, attempt func(name string) error) (made string, err error) {
	made = name
	if err = attempt(made); errors.Is(err, fs.ErrExist) {
		if info, statErr := u.root.Lstat(name); statErr == nil && info.IsDir() {
			return "", fmt.Errorf("%s is a folder where a file should go; move it away", name)
		}
		made += pendingSuffix
		if err = attempt(made); errors.Is(err, fs.ErrExist) { // So it lies within the root.
			err = cmp.Or(atomicfile.RemoveAll(filepath.Join(u.root.Name(), made)), attempt(made))
		}
	}
	if err != nil {
		return "", err
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.made = append(u.made, made)
	if made != name {
		u.replaced = append(u.replaced, name)
	}
	return made, nil
}

func (u *unpacking) commit() error {
	for _, name := range u.replaced {
		if err := fat.MakeWay(filepath.Join(u.root.Name(), name)); err != nil {
			return err
		}
		if err := u.root.Rename(name+pendingSuffix, name); err != nil {
			return err
		}
	}
	return nil
}
