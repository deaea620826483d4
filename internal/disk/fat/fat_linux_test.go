package fat

import (
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

func TestEachFormatIsKnownByTheKernelsNumberForIt(t *testing.T) {
	defer func() { statfs = unix.Statfs }()
	for name, format := range map[string]struct {
		stat       unix.Statfs_t
		fat, links bool
	}{
		"exFAT": {unix.Statfs_t{Type: 0x2011bab0}, true, false},
		"FAT":   {unix.Statfs_t{Type: 0x4d44}, true, false},
		"ext4":  {unix.Statfs_t{Type: 0xef53}, false, true},
		"tmpfs": {unix.Statfs_t{Type: 0x01021994}, false, true},
	} {
		statfs = func(path string, stat *unix.Statfs_t) error {
			err := unix.Statfs(path, stat)
			*stat = format.stat
			return err
		}
		folder := t.TempDir()
		if Holds(folder) != format.fat || Holds(filepath.Join(folder, "not/made/yet")) != format.fat {
			t.Errorf("%s: it is taken for FAT: %t", name, !format.fat)
		}
		if HasHardLinks(folder) != format.links {
			t.Errorf("%s: it is taken to have hard links: %t", name, !format.links)
		}
	}
}
