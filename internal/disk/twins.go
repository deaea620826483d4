package disk

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"downloader/internal/names/relpath"
)

const (
	// twinsName is the folder, at the root of a disk, for names that must never be freed.
	// It is outside the state folder, which people delete to start afresh.
	twinsName = relpath.OurPrefix + "twins"
	// warningName is an empty file in it, as that takes no room.
	warningName = "Do not delete these - it can destroy other files"
)

// DropLeftovers clears away files that an unclean end may have caught in a rename.
// On FAT any of them may be a twin, so there they are set aside for good and not removed.
func (w *Writer) DropLeftovers(paths ...string) error {
	for _, path := range paths {
		if info, err := os.Lstat(path); err != nil || info.IsDir() {
			continue
		}
		drop := w.Remove
		if w.OnFAT(path) {
			drop = w.setAside
		}
		if err := drop(path); err != nil {
			return err
		}
	}
	return nil
}

// setAside is a rename too. If a cut leaves the old name, that is set aside again. If it leaves
// neither, one file is gone: each is flushed alone, so that no cut takes both versions of a path.
func (w *Writer) setAside(path string) error {
	folder := filepath.Join(steps.Root(filepath.Dir(path)), twinsName)
	to := filepath.Join(folder, twinName(path))
	if w.MakeFolder(folder) == nil {
		_ = w.CreateFile(filepath.Join(folder, warningName), strings.NewReader("")) // It may be there already.
	} else {
		to = folder + "-" + twinName(path) // A full disk has no room for a folder, but mostly has for a name.
	}
	for Exists(to) {
		to += "~"
	}
	if err := w.renameDurably(path, to); err != nil {
		return fmt.Errorf("%s cannot be set aside: %w", path, err)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.twins = append(w.twins, to)
	return nil
}

// twinName depends on nothing that changes when the disk is mounted elsewhere.
func twinName(path string) string {
	return fmt.Sprintf("%.15s-%.60s", filepath.Base(filepath.Dir(path)), filepath.Base(path))
}

// SetAside lists the files that this Writer has set aside, by their new names.
func (w *Writer) SetAside() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.twins)
}

// Twins are the files that have been set aside on one disk.
type Twins struct {
	Folder string
	Paths  []string // sorted
}

// TwinsOn lists those on the disk of a folder.
func TwinsOn(folder string) (twins Twins) {
	if !IsFAT(folder) {
		return twins
	}
	root := steps.Root(folder)
	twins.Folder = filepath.Join(root, twinsName)
	for _, name := range Names(twins.Folder) {
		if name != warningName {
			twins.Paths = append(twins.Paths, filepath.Join(twins.Folder, name))
		}
	}
	for _, name := range Names(root) {
		if strings.HasPrefix(name, twinsName+"-") {
			twins.Paths = append(twins.Paths, filepath.Join(root, name))
		}
	}
	slices.Sort(twins.Paths)
	return twins
}

// Room is the most that they take. One that really is a twin takes none.
func (t Twins) Room(cluster int64) (bytes int64) {
	for _, path := range t.Paths {
		if info, err := os.Lstat(path); err == nil {
			bytes += InClusters(info.Size(), cluster)
		}
	}
	return bytes
}

// Find returns where the file that was at path is now, or "" if it was not set aside.
// It may be read and copied. Its content is only as good as its hash.
func (t Twins) Find(path string) string {
	for _, now := range []string{filepath.Join(t.Folder, twinName(path)), t.Folder + "-" + twinName(path)} {
		if _, found := slices.BinarySearch(t.Paths, now); found {
			return now
		}
	}
	return ""
}

// SetAsideLookalikes is for files whose being there is no sign of an unclean end, and whose renames
// had no Guard. On FAT it takes each for a twin if one of the others has its size and time.
func (w *Writer) SetAsideLookalikes(paths, others []string) error {
	for _, path := range paths {
		isTwin := func(other string) bool { return other != path && lookAlike(path, other) }
		if w.OnFAT(path) && slices.ContainsFunc(others, isTwin) {
			if err := w.setAside(path); err != nil {
				return err
			}
		}
	}
	return nil
}

// Lookalikes searches the whole disk of a file for others with its size and time, but not among those set aside.
func Lookalikes(path string) (found []string) {
	path, _ = filepath.EvalSymlinks(path) // As the root is.
	_ = filepath.WalkDir(steps.Root(filepath.Dir(path)), func(other string, _ fs.DirEntry, _ error) error {
		if other != path && !strings.Contains(other, twinsName) && lookAlike(path, other) {
			found = append(found, other)
		}
		return nil
	})
	return found
}

func lookAlike(path, other string) bool {
	a, errA := os.Lstat(path)
	b, errB := os.Lstat(other)
	return errA == nil && errB == nil && a.Mode().IsRegular() && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

// RemoveUnlessTwin removes a file that outlives a rename to or from another name, unless the two look alike.
func (w *Writer) RemoveUnlessTwin(path, other string) error {
	if err := w.SetAsideLookalikes([]string{path}, []string{other}); err != nil {
		return err
	}
	return w.RemoveAll(path)
}
