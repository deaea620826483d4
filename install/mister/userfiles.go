package mister

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
)

// mountPoint has a fixed name, so that the next run finds a mount that a kill left.
const mountPoint = "tmp/downloader_linux_image"

// userFiles are the places in the new image for the settings of the same name in linux/.
var userFiles = []string{"etc/hostname", "etc/hosts", "etc/resolv.conf", "etc/dhcpcd.conf", "etc/fstab", "etc/network/interfaces"}

func (u *linuxUpdate) copyUserFiles(begin func(string)) error {
	present := slices.DeleteFunc(slices.Clone(userFiles), func(name string) bool {
		info, err := os.Stat(filepath.Join(u.linux, path.Base(name)))
		return errors.Is(err, fs.ErrNotExist) || err == nil && info.IsDir()
	})
	if len(present) == 0 {
		return nil
	}
	begin(PhaseUserFiles)
	point := u.path(mountPoint)
	if err := os.Mkdir(point, 0o700); err != nil {
		return err
	}
	defer func() { _ = os.Remove(point) }()
	if err := u.Device.run("mount", "-t", "ext4", filepath.Join(u.unpacked, imageName), point); err != nil {
		return err
	}
	return errors.Join(u.copyInto(point, present), u.Device.run("umount", point))
}

func (u *linuxUpdate) copyInto(image string, names []string) error {
	root, err := os.OpenRoot(image)
	if err != nil {
		return err
	}
	defer root.Close()
	for _, name := range names {
		data, err := os.ReadFile(filepath.Join(u.linux, path.Base(name)))
		if err != nil {
			return err
		}
		// A link stays: the stock resolv.conf leads to /tmp, where DHCP writes the name servers.
		// It is followed as the new system would follow it, never into the running one.
		if target, err := root.Readlink(name); err == nil {
			if !path.IsAbs(target) {
				target = path.Join("/", path.Dir(name), target)
			}
			u.watcher().Say(fmt.Sprintf("/%s stays a link to %s, so your %s may have no effect.", name, target, path.Base(name)))
			name = "." + path.Clean(target)
		}
		if err := errors.Join(root.MkdirAll(path.Dir(name), 0o755), root.WriteFile(name, data, 0o644)); err != nil {
			return err
		}
	}
	return nil
}
