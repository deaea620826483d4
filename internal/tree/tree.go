// Package tree lists a folder that is to be packed or published.
package tree

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"downloader/formats"
	"downloader/internal/names/relpath"
)

// An Item is a file, folder or link under the root.
type Item struct {
	formats.Member
	Path string // on this machine
	Link string // a link's target, from the root
}

// Options narrow a Walk.
type Options struct {
	ExcludeHidden bool
	Exclude       []string // files and folders on this machine, such as the output
	FollowLinks   bool     // list what a link leads to, for a format that has no links
	// Skip may pick more to leave out, by its path from the root. A folder goes with all that is in it.
	Skip func(name string) bool
}

// Walk lists root in order of whole path. It refuses a link that leads out of it.
func Walk(root string, options Options) ([]Item, error) {
	real, err := resolve(root)
	if err != nil {
		return nil, err
	}
	w := walker{Options: options, root: real}
	for _, path := range options.Exclude {
		if folder, err := resolve(filepath.Dir(path)); err == nil {
			w.excluded = append(w.excluded, filepath.Join(folder, filepath.Base(path)))
		}
	}
	err = w.walk(real, "")
	slices.SortFunc(w.items, func(a, b Item) int { return strings.Compare(a.Name, b.Name) })
	return w.items, err
}

func resolve(path string) (string, error) {
	full, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(full)
}

type walker struct {
	Options
	root     string
	excluded []string
	items    []Item
}

func (w *walker) walk(folder, prefix string) error {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		item := Item{Member: formats.Member{Name: prefix + entry.Name()}, Path: filepath.Join(folder, entry.Name())}
		if w.Skip != nil && w.Skip(item.Name) || w.ExcludeHidden && entry.Name()[0] == '.' || slices.Contains(w.excluded, item.Path) {
			continue
		}
		if err := w.describe(&item, entry); err != nil {
			return fmt.Errorf("%s: %w", item.Path, err)
		}
		w.items = append(w.items, item)
		if item.Kind == formats.Folder {
			if err := w.walk(item.Path, item.Name+"/"); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *walker) describe(item *Item, entry fs.DirEntry) error {
	if err := relpath.Check(item.Name); err != nil { // This also ends a loop of followed links.
		return err
	}
	info, err := entry.Info()
	if err == nil && info.Mode()&fs.ModeSymlink != 0 {
		if item.Link, err = w.linkTarget(item.Path); err != nil || !w.FollowLinks {
			item.Kind = formats.Link
			return err
		}
		info, err = os.Stat(item.Path)
	}
	switch {
	case err != nil:
		return err
	case info.IsDir():
		item.Kind = formats.Folder
	case info.Mode().IsRegular():
		item.Size, item.Executable = info.Size(), info.Mode()&0o100 != 0
	default:
		return errors.New("it is a device, socket or pipe, which cannot be packed; move it away")
	}
	return nil
}

func (w *walker) linkTarget(path string) (string, error) {
	target, err := os.Readlink(path)
	if err != nil {
		return "", err
	}
	folder, err := filepath.EvalSymlinks(filepath.Dir(path))
	if err != nil {
		return "", err
	}
	full := filepath.Clean(target)
	if !filepath.IsAbs(target) {
		full = filepath.Join(folder, target)
	}
	inside, err := filepath.Rel(w.root, full)
	if err != nil || !filepath.IsLocal(inside) {
		return "", fmt.Errorf("it links to %s, outside the folder; replace it with a copy", target)
	}
	return filepath.ToSlash(inside), nil
}

// CopyTo writes a file's content, and fails if its size has changed since the Walk.
func (item Item) CopyTo(w io.Writer, buffer []byte) error {
	file, err := os.Open(item.Path)
	if err != nil {
		return err
	}
	defer file.Close()
	if _, err := io.CopyBuffer(struct{ io.Writer }{w}, formats.Exactly(file, item.Size), buffer); err != nil {
		return fmt.Errorf("%s: %w", item.Path, err)
	}
	return nil
}
