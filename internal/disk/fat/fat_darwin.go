package fat

import "golang.org/x/sys/unix"

func holds(folder string) (bool, error) {
	var disk unix.Statfs_t
	err := unix.Statfs(folder, &disk)
	format := unix.ByteSliceToString(disk.Fstypename[:])
	return format == "exfat" || format == "msdos", err
}
