package fat

import (
	"strings"

	"golang.org/x/sys/windows"
)

func holds(folder string) (bool, error) {
	var root, format [windows.MAX_PATH + 1]uint16
	name, err := windows.UTF16PtrFromString(folder)
	if err == nil {
		err = windows.GetVolumePathName(name, &root[0], uint32(len(root)))
	}
	if err == nil {
		err = windows.GetVolumeInformation(&root[0], nil, 0, nil, nil, nil, &format[0], uint32(len(format)))
	}
	return strings.Contains(windows.UTF16ToString(format[:]), "FAT"), err
}
