package archivecmd

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"

	"downloader/formats"
	"downloader/internal/archive/container"
	"downloader/internal/limits/interruptible"
	"downloader/internal/tree"
)

func findSevenZip() (string, error) {
	for _, name := range []string{"7z", "7zz", "7za"} {
		if program, err := exec.LookPath(name); err == nil {
			return program, nil
		}
	}
	return "", errors.New("this format needs 7-Zip, and no 7z, 7zz or 7za is on the PATH; install 7-Zip or p7zip")
}

// packSevenZip has an installed 7-Zip make a plugin, a theme or a part of one. It packs a copy of
// the folder, so that it sees only the files that the walk allowed, and no name is taken for an option.
func (o *packOptions) packSevenZip(ctx context.Context, out io.Writer, format string) (err error) {
	program, err := findSevenZip()
	if err != nil {
		return err
	}
	items, err := o.walk(ctx, tree.Options{FollowLinks: true})
	if err != nil {
		return err
	}
	if len(items) == 0 {
		return errors.New("the folder is empty")
	}
	scratch, err := os.MkdirTemp("", "downloader-*")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(scratch)) }()
	folder := filepath.Join(scratch, "files")
	for _, item := range items {
		if err := copyItem(ctx, item, filepath.Join(folder, filepath.FromSlash(item.Name))); err != nil {
			return err
		}
	}
	// Without times and threads, one version of 7-Zip gives the same bytes on every run.
	sevenZip := exec.CommandContext(ctx, program, "a", "-t7z", "-mx5", "-mmt=off", "-mtm=off", "-mtc=off", "-mta=off", "-bd", "-y", filepath.Join("..", "packed.7z"), "*")
	sevenZip.Dir, sevenZip.Env = folder, append(os.Environ(), "LC_ALL=C.UTF-8")
	said, err := sevenZip.CombinedOutput()
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if err != nil {
		return fmt.Errorf("%s failed: %w: %s", program, err, bytes.TrimSpace(said[max(len(said)-400, 0):]))
	}
	return container.WithFile(filepath.Join(scratch, "packed.7z"), func(file *os.File, size int64) error {
		if err := o.checkPacked(format, file, size, items); err != nil {
			return err
		}
		_, err := io.Copy(out, io.NewSectionReader(file, 0, size))
		return err
	})
}

// copyItem sets the mode itself, as 7-Zip records it and the umask differs between users.
func copyItem(ctx context.Context, item tree.Item, to string) error {
	mode := os.FileMode(0o755)
	if item.Kind == formats.Folder {
		return errors.Join(os.MkdirAll(to, mode), os.Chmod(to, mode))
	}
	if err := os.MkdirAll(filepath.Dir(to), mode); err != nil {
		return err
	}
	if !item.Executable {
		mode = 0o644
	}
	return container.WithFile(item.Path, func(from *os.File, _ int64) error {
		file, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
		if err != nil {
			return err
		}
		_, err = io.Copy(file, interruptible.Reader(ctx, from))
		return errors.Join(err, file.Close(), os.Chmod(to, mode))
	})
}

// checkPacked applies the rules of the format, and makes sure that 7-Zip left nothing out.
func (o *packOptions) checkPacked(format string, file io.ReaderAt, size int64, items []tree.Item) error {
	archive, err := container.Open(format, file, size)
	if err != nil {
		return err
	}
	if _, err := container.Survey(archive); err != nil {
		return err
	}
	packed := map[string]bool{}
	for _, m := range archive.Members() {
		packed[m.Name] = true
	}
	for _, item := range items {
		if item.Kind != formats.Folder && !packed[item.Name] {
			return fmt.Errorf("7-Zip left out or renamed %q", item.Name)
		}
	}
	warnOfStrays(o.Session, format, archive)
	return nil
}
