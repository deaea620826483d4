package mister

import (
	"cmp"
	"context"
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
	"downloader/internal/archive/container"
	"downloader/internal/disk"
	"downloader/internal/limits/interruptible"
	"downloader/internal/names/text"
)

const (
	archiveFolder = "files/linux"
	imageName     = "linux.img"
	flasherName   = "updateboot"
	newImage      = imageName + ".new"
	// RecoveryURL is where to get a whole card image.
	//
	// Deprecated: Writing one erases every save. Advise copying files/linux/ from the release instead.
	RecoveryURL = "https://github.com/MiSTer-devel/mr-fusion"
)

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
// After an unfinished flash any version is needed, as the card may hold parts of two.
func (d Device) NeedsLinux(offered string) bool {
	return d.FlashUnfinished() || offered[max(len(offered)-6, 0):] != d.LinuxVersion() && !d.has(linuxRebootFlag)
}

// FlashUnfinished reports whether a flash has failed or been killed since the board started,
// and none has succeeded since, ours or the original's.
func (d Device) FlashUnfinished() bool { return d.has(flashMark) && !d.has(linuxRebootFlag) }

type linuxUpdate struct {
	Device
	linux, work, unpacked string
	writer                *disk.Writer
	guard                 *disk.Guard
	rename                func(from, to string) error
}

// UpdateLinux installs a system archive, which fetch provides verified. It calls begin with each phase.
// Once the last has begun, ctx no longer stops it.
func (d Device) UpdateLinux(ctx context.Context, fetch func(use func(io.ReaderAt, int64) error) error, begin func(phase string)) error {
	return d.newLinuxUpdate().run(ctx, fetch, begin)
}

func (d Device) newLinuxUpdate() *linuxUpdate {
	work := filepath.Join(d.Card(), "linux.update")
	writer := disk.NewWriter()
	// The card's own note, so that the next run of any kind deals with what a power cut leaves.
	guard := writer.Guard(filepath.Join(d.Card(), install.ConfigFolder, "state", disk.NoteName))
	return &linuxUpdate{d, filepath.Join(d.Card(), "linux"), work, filepath.Join(work, archiveFolder), writer, guard, writer.Rename}
}

func (u *linuxUpdate) run(ctx context.Context, fetch func(func(io.ReaderAt, int64) error) error, begin func(string)) error {
	defer func() { _ = u.clearWork() }()
	moves, err := u.prepare(ctx, fetch, begin)
	if err = cmp.Or(err, ctx.Err()); err == nil {
		err = os.WriteFile(u.path(flashMark), nil, 0o666)
	}
	if err != nil {
		return fmt.Errorf("%w; the system is untouched", err)
	}
	defer holdSignals()()
	_ = os.Remove(u.path(rebootFlag)) // A front end would act on an earlier run's, however this one ends.
	begin(PhaseFlash)
	if err := u.flash(moves); err != nil {
		return err
	}
	return os.Rename(u.path(flashMark), u.path(linuxRebootFlag))
}

// prepare does all that needs time or room, so that the flash needs neither.
func (u *linuxUpdate) prepare(ctx context.Context, fetch func(func(io.ReaderAt, int64) error) error, begin func(string)) ([]move, error) {
	begin(PhaseFetch)
	if err := u.clearLeftovers(); err != nil {
		return nil, err
	}
	err := fetch(func(archive io.ReaderAt, size int64) error {
		begin(PhaseExtract)
		return u.unpack(ctx, archive, size)
	})
	if err == nil {
		err = u.copyUserFiles(begin)
	}
	if err != nil {
		return nil, err
	}
	return u.planMoves()
}

// clearLeftovers takes back the room that a killed update holds. It also frees the name of the
// new image: the board's exFAT driver loses for good the clusters of a file that is renamed over.
func (u *linuxUpdate) clearLeftovers() error {
	if u.has(mountPoint) {
		unmounted := u.Device.run("umount", u.path(mountPoint)) // It fails if the kill came before the mount.
		if err := os.Remove(u.path(mountPoint)); err != nil {
			return cmp.Or(unmounted, err)
		}
	}
	// The original and earlier releases keep no note of their renames.
	if err := u.writer.SetAsideLookalikes(filesUnder(u.work), filesUnder(u.linux)); err != nil {
		return err
	}
	if err := u.clearWork(); err != nil {
		return err
	}
	return u.writer.RemoveUnlessTwin(filepath.Join(u.linux, newImage), filepath.Join(u.linux, imageName))
}

func filesUnder(folder string) (paths []string) {
	_ = filepath.WalkDir(folder, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			paths = append(paths, path)
		}
		return nil
	})
	return paths
}

func (u *linuxUpdate) clearWork() error {
	if err := u.guard.Settle(); err != nil {
		return err
	}
	return u.writer.RemoveAll(u.work)
}

func (u *linuxUpdate) unpack(ctx context.Context, file io.ReaderAt, size int64) error {
	archive, err := sevenzip.Open(interruptible.ReaderAt(ctx, file), size)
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
	watcher := u.watcher()
	watcher.Unpacked(0, needed)
	defer watcher.Unpacked(needed, needed)
	return container.Unpack(ctx, &meteredArchive{Archive: archive, watcher: watcher, total: needed}, items, []string{archiveFolder}, u.work)
}

// A meteredArchive reports what is extracted from a 7z, which has one reader at a time.
type meteredArchive struct {
	formats.Archive
	watcher     Watcher
	done, total int64
}

func (m *meteredArchive) Extract(wanted []int, visit formats.Visit) error {
	return m.Archive.Extract(wanted, func(members []int, body io.Reader) error { return visit(members, io.TeeReader(body, m)) })
}

func (m *meteredArchive) Write(p []byte) (int, error) {
	m.done += int64(len(p))
	if m.done < m.total {
		m.watcher.Unpacked(m.done, m.total)
	}
	return len(p), nil
}
