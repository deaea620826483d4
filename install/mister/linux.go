package mister

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"downloader/formats"
	"downloader/formats/sevenzip"
	"downloader/install"
	"downloader/internal/container"
	"downloader/internal/text"
)

const (
	archiveFolder = "files/linux"
	imageName     = "linux.img"
	flasherName   = "updateboot"
	// RecoveryURL is where to get a card image for a board that no longer boots.
	RecoveryURL = "https://github.com/MiSTer-devel/mr-fusion"
)

// userFiles are the settings in linux/ that go into the new image, and their places there.
var userFiles = [][2]string{
	{"hostname", "etc"}, {"hosts", "etc"}, {"resolv.conf", "etc"}, {"dhcpcd.conf", "etc"}, {"fstab", "etc"}, {"interfaces", "etc/network"},
}

// The phases of a Linux update. Only the last touches the system.
const (
	PhaseFetch     = "fetch_image"
	PhaseExtract   = "extract"
	PhaseUserFiles = "user_files"
	PhaseFlash     = "flash"
)

// LinuxVersion is that of the running system.
func (d Device) LinuxVersion() string {
	version, _ := os.ReadFile(d.path(versionFile))
	return strings.TrimSpace(string(version))
}

// NeedsLinux reports whether the offered version is neither running nor waiting for a reboot.
func (d Device) NeedsLinux(offered string) bool {
	return offered[max(len(offered)-6, 0):] != d.LinuxVersion() && !d.has(linuxRebootFlag)
}

type linuxUpdate struct {
	Device
	linux, work, unpacked string
	rename                func(from, to string) error
}

// UpdateLinux installs a system archive, which fetch provides verified. It calls begin with each phase.
// Once the last has begun, ctx no longer stops it.
func (d Device) UpdateLinux(ctx context.Context, fetch func(use func(io.ReaderAt, int64) error) error, begin func(phase string)) error {
	return d.newLinuxUpdate().run(ctx, fetch, begin)
}

func (d Device) newLinuxUpdate() *linuxUpdate {
	work := filepath.Join(d.Card(), "linux.update")
	return &linuxUpdate{d, filepath.Join(d.Card(), "linux"), work, filepath.Join(work, archiveFolder), os.Rename}
}

func (u *linuxUpdate) run(ctx context.Context, fetch func(func(io.ReaderAt, int64) error) error, begin func(string)) error {
	if err := os.RemoveAll(u.work); err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(u.work) }()
	begin(PhaseFetch)
	err := fetch(func(archive io.ReaderAt, size int64) error {
		begin(PhaseExtract)
		return u.unpack(ctx, archive, size)
	})
	if err == nil {
		err = u.copyUserFiles(begin)
	}
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return fmt.Errorf("%w; the system is untouched", err)
	}
	begin(PhaseFlash)
	if err := u.flash(); err != nil {
		return fmt.Errorf("%w; run the update again before you reboot, and if the board does not start, see %s", err, RecoveryURL)
	}
	return os.WriteFile(u.path(linuxRebootFlag), nil, 0o666)
}

func (u *linuxUpdate) unpack(ctx context.Context, file io.ReaderAt, size int64) error {
	archive, err := sevenzip.Open(file, size)
	if err != nil {
		return err
	}
	items, err := container.Survey(archive)
	if err != nil {
		return err
	}
	var needed int64
	for _, item := range items {
		if strings.HasPrefix(item.Name, archiveFolder+"/") {
			needed += archive.Members()[item.Index].Size
		}
	}
	if space, err := install.Measure(u.work); err == nil && space.Free < needed {
		return fmt.Errorf("not enough space to unpack it: %s is free and %s is needed", text.Bytes(space.Free), text.Bytes(needed))
	}
	for _, name := range []string{imageName, flasherName} {
		inArchive := slices.ContainsFunc(items, func(item container.Item) bool {
			return item.Name == archiveFolder+"/"+name && item.Kind == formats.File
		})
		if _, absent := os.Stat(filepath.Join(u.linux, name)); !inArchive && (name == imageName || absent != nil) {
			return fmt.Errorf("the archive has no %s/%s", archiveFolder, name)
		}
	}
	return container.Unpack(ctx, archive, items, []string{archiveFolder}, u.work)
}

func (u *linuxUpdate) copyUserFiles(begin func(string)) error {
	present := slices.DeleteFunc(slices.Clone(userFiles), func(file [2]string) bool {
		_, err := os.Stat(filepath.Join(u.linux, file[0]))
		return errors.Is(err, fs.ErrNotExist)
	})
	if len(present) == 0 {
		return nil
	}
	begin(PhaseUserFiles)
	point, err := os.MkdirTemp(u.path("tmp"), "downloader-linux-")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(point) }()
	if err := u.Device.run("mount", "-t", "ext4", filepath.Join(u.unpacked, imageName), point); err != nil {
		return err
	}
	return errors.Join(u.copyInto(point, present), u.Device.run("umount", point))
}

func (u *linuxUpdate) copyInto(image string, files [][2]string) error {
	root, err := os.OpenRoot(image)
	if err != nil {
		return err
	}
	defer root.Close()
	for _, file := range files {
		data, err := os.ReadFile(filepath.Join(u.linux, file[0]))
		if err != nil {
			return err
		}
		// It may be a link, as resolv.conf is, which would lead into the running system.
		name := filepath.Join(file[1], file[0])
		_ = root.Remove(name)
		if err := errors.Join(root.MkdirAll(file[1], 0o755), root.WriteFile(name, data, 0o644)); err != nil {
			return err
		}
	}
	return nil
}

// flash puts the system in place. Until the last rename the old image stays, and a failure
// puts the old kernel back beside it.
func (u *linuxUpdate) flash() error {
	image := filepath.Join(u.linux, imageName)
	var undo []func()
	err := errors.Join(os.MkdirAll(u.linux, 0o777), u.rename(filepath.Join(u.unpacked, imageName), image+".new"))
	if err == nil {
		undo, err = u.placeTheRest()
	}
	if err == nil {
		flushAll()
		_ = os.Chmod(filepath.Join(u.linux, flasherName), 0o755) // An archive made on Windows has no modes; nor has the card.
		err = u.Device.run(filepath.Join(u.linux, flasherName))
	}
	if flushAll(); err == nil {
		err = u.rename(image+".new", image)
	}
	if err != nil {
		for _, step := range undo {
			step()
		}
		_ = os.Remove(image + ".new")
	}
	flushAll()
	return err
}

// placeTheRest renames each new file over the old one, of which it first makes a copy.
func (u *linuxUpdate) placeTheRest() (undo []func(), err error) {
	err = fs.WalkDir(os.DirFS(u.unpacked), ".", func(name string, entry fs.DirEntry, err error) error {
		target := filepath.Join(u.linux, name)
		switch {
		case err != nil:
			return err
		case entry.IsDir() && entry.Name() == "gamecontrollerdb": // Databases and users keep that one.
			return fs.SkipDir
		case entry.IsDir():
			return os.MkdirAll(target, 0o777)
		}
		if old, err := os.ReadFile(target); err == nil {
			saved := filepath.Join(u.work, fmt.Sprint("old", len(undo)))
			if err := os.WriteFile(saved, old, 0o777); err != nil {
				return err
			}
			undo = append(undo, func() { _ = os.Rename(saved, target) })
		} else if errors.Is(err, fs.ErrNotExist) {
			undo = append(undo, func() { _ = os.Remove(target) })
		} else {
			return err
		}
		return u.rename(filepath.Join(u.unpacked, name), target)
	})
	return undo, err
}
