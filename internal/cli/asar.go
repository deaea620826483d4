package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"downloader/engine/event"
	"downloader/formats"
	"downloader/formats/asar"
	"downloader/internal/archive/container"
	"downloader/internal/limits/interruptible"
	"downloader/internal/names/content"
)

// asarSpellings are the short names that Electron's asar has for the archive commands.
var asarSpellings = map[string]string{"p": "pack", "l": "list", "e": "extract", "ef": "extract-file"}

func spellOut(words []string) []string {
	if len(words) > 1 && words[0] == "archive" && asarSpellings[words[1]] != "" {
		return slices.Concat([]string{"archive", asarSpellings[words[1]]}, words[2:])
	}
	return words
}

func extractFileCommand() *command {
	return &command{
		name: "archive extract-file", args: "FILE MEMBER", least: 2, most: 2, flags: "name-encoding dry-run", run: plainly((*invocation).extractFile),
		summary: "write one member into this folder",
		details: "Writes one member into the current folder, under the last part of its path.\nLinks inside the archive are followed. FILE may be a URL.\nYou can also write archive ef.",
		example: "app.asar lib/main.js",
	}
}

func (in *invocation) extractFile(ctx context.Context) error {
	name := strings.TrimPrefix(path.Clean(in.args[1]), "/")
	return in.withArchive(ctx, true, func(a *namedArchive) error {
		item, err := findFile(a, name)
		if err != nil {
			return err
		}
		if err := in.acceptUnpacked(ctx, a, []string{a.Members()[item.Index].Name}); err != nil {
			return err
		}
		if item, err = findFile(a, name); err != nil { // The members may have changed.
			return err
		}
		if item.Name = path.Base(name); in.flags.dryRun {
			return in.previewExtraction(a, []container.Item{item}, nil, ".", nil)
		}
		return container.Unpack(ctx, a, []container.Item{item}, nil, ".")
	})
}

// findFile follows links.
func findFile(archive formats.Archive, name string) (container.Item, error) {
	named := func(item container.Item) bool { return item.Name == name && item.Kind == formats.File }
	items, err := container.Survey(archive)
	if err == nil && !slices.ContainsFunc(items, named) {
		items, err = container.WithoutLinks(items)
	}
	if err != nil {
		return container.Item{}, err
	}
	if at := slices.IndexFunc(items, named); at >= 0 {
		return items[at], nil
	}
	return container.Item{}, fmt.Errorf("it has no file %q; archive list shows them", name)
}

func (a *namedArchive) isOutside(member int) bool {
	archive, isAsar := a.Archive.(*asar.Archive)
	return isAsar && archive.IsOutside(member)
}

// acceptUnpacked has a local asar give its unpacked files as they are, and warns where the header says otherwise.
func (in *invocation) acceptUnpacked(ctx context.Context, a *namedArchive, names []string) error {
	differences, err := a.readUnpacked(ctx, names, !in.flags.dryRun)
	for _, difference := range differences {
		in.out.Emit(event.Warning{Code: "asar_unpacked", Message: difference.Error()})
	}
	return err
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
