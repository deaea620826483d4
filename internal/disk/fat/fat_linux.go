package fat

import (
	"slices"

	"golang.org/x/sys/unix"
)

// statfs is a variable because a test cannot count on the kernel having these drivers.
var statfs = unix.Statfs

func holds(folder string) (bool, error) {
	var disk unix.Statfs_t
	if err := statfs(folder, &disk); err != nil {
		return false, err
	}
	switch uint32(disk.Type) {
	case unix.EXFAT_SUPER_MAGIC, unix.MSDOS_SUPER_MAGIC:
		return true, nil
	case unix.FUSE_SUPER_MAGIC:
		// FUSE does not name its format. On a block device it is exFAT, or NTFS, which the rules do not hurt.
		var stat unix.Stat_t
		err := unix.Stat(folder, &stat)
		return err == nil && unix.Major(stat.Dev) != 0, err
	}
	return false, nil
}

// HasHardLinks reports whether the disk of a folder can keep a file under a second name without copying it.
func HasHardLinks(folder string) bool {
	var stat unix.Statfs_t
	without := []uint32{unix.EXFAT_SUPER_MAGIC, unix.MSDOS_SUPER_MAGIC, unix.FUSE_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC}
	return statfs(folder, &stat) == nil && !slices.Contains(without, uint32(stat.Type))
}
