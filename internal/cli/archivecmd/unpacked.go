package archivecmd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"downloader/formats/asar"
	"downloader/internal/archive/container"
	"downloader/internal/content"
	"downloader/internal/limits/interruptible"
)

func (a *namedArchive) isOutside(member int) bool {
	archive, isAsar := a.Archive.(*asar.Archive)
	return isAsar && archive.IsOutside(member)
}

// readUnpacked puts what lies beside a local asar in place of what its header says, for the members named or all.
// It returns how the two differ, which without byContent only the sizes tell.
func (a *namedArchive) readUnpacked(ctx context.Context, names []string, byContent bool) (differences []error, err error) {
	archive, isAsar := a.Archive.(*asar.Archive)
	if !isAsar || a.local == "" || len(archive.Outside()) == 0 {
		return nil, nil
	}
	folder := a.local + container.UnpackedSuffix
	archive.Unpacked = func(m asar.Outside) (io.ReadCloser, error) { return os.OpenInRoot(folder, m.Name) }
	outside := archive.OutsideLinks()
	for _, want := range archive.Outside() {
		if len(names) > 0 && !slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(want.Name+"/", strings.Trim(name, "/")+"/") }) {
			outside = append(outside, want)
			continue
		}
		got, err := examine(ctx, folder, want, byContent)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			differences = append(differences, fmt.Errorf("the unpacked file %s is missing from %s", want.Name, folder))
			continue
		case err != nil:
			return nil, fmt.Errorf("the unpacked file %s: %w", want.Name, err)
		case got.Size != want.Size || got.SHA256 != nil && *got.SHA256 != *want.SHA256:
			differences = append(differences, fmt.Errorf("the unpacked file %s differs from the header's size or integrity; it was signed or changed after packing", want.Name))
		}
		outside = append(outside, got)
	}
	a.Archive = archive.WithOutside(outside)
	return differences, nil
}

// examine describes an unpacked file. As no hash need match, it follows no link out of the folder.
func examine(ctx context.Context, folder string, want asar.Outside, byContent bool) (asar.Outside, error) {
	root, err := os.OpenRoot(folder)
	if err != nil {
		return want, err
	}
	defer root.Close()
	info, err := root.Stat(want.Name)
	if err != nil {
		return want, err
	} else if !info.Mode().IsRegular() {
		return want, errors.New("it is not a file")
	}
	got := asar.Outside{Name: want.Name, Size: info.Size(), Executable: want.Executable || info.Mode()&0o100 != 0}
	if !byContent || want.SHA256 == nil || got.Size != want.Size {
		return got, nil
	}
	file, err := root.Open(want.Name)
	if err != nil {
		return got, err
	}
	defer file.Close()
	hasher := content.NewHasher(true)
	_, err = io.Copy(hasher, interruptible.Reader(ctx, file))
	got.SHA256 = hasher.ID().SHA256
	return got, err
}
