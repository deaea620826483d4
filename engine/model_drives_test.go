package engine_test

import (
	"maps"
	"os"
	"path/filepath"
	"slices"

	. "downloader/internal/dev/testworld"
)

// This file gives the model test an external drive, which takes the folders under games that it has.

var driveFolders = []string{"games/nes", "games/gb"}

func usbOf(w *World) string { return filepath.Join(w.Root(), "media", "usb0") }

func plugUSB(w *World, in bool) {
	mounts := ""
	if in {
		mounts = "1 0 8:1 / /media/usb0 rw - ext4 /dev/sda1 rw\n"
	}
	w.Must(os.MkdirAll(usbOf(w), 0o777))
	w.Must(os.MkdirAll(filepath.Join(w.Root(), "media", "fat"), 0o777)) // Only a MiSTer has drives.
	w.Write(w.Root(), Files{"proc/self/mountinfo": mounts})
}

// isOnDrive reports whether the drive has the folder that a path is in.
func (m *model) isOnDrive(name string) bool {
	return m.plugged && slices.ContainsFunc(driveFolders, func(folder string) bool {
		_, err := os.Stat(filepath.Join(usbOf(m.World), folder))
		return err == nil && isWithin(name, folder)
	})
}

// homeOf is the root under which the user finds a path.
func (m *model) homeOf(name string) string {
	if m.isOnDrive(name) {
		return usbOf(m.World)
	}
	return m.Card
}

// overlayDrive puts the drive's folders in the place of the card's.
func (m *model) overlayDrive(view Files) {
	for _, folder := range driveFolders {
		if m.isOnDrive(folder) {
			maps.DeleteFunc(view, func(name, _ string) bool { return isWithin(name, folder) })
			maps.Copy(view, under(folder, m.readTree(filepath.Join(usbOf(m.World), folder))))
		}
	}
}

func (m *model) useDrive() {
	if m.disk != "drive" {
		return
	}
	if m.plugged && m.oneIn(2) {
		m.moveFolder(anyOf(m, driveFolders...))
	} else {
		m.plugged = !m.plugged
		m.tell("the drive is plugged in: %t", m.plugged)
		plugUSB(m.World, m.plugged)
	}
}

// moveFolder takes one to the other disk, or only makes an empty one on the drive.
func (m *model) moveFolder(folder string) {
	from, to := m.onCard(folder), filepath.Join(usbOf(m.World), folder)
	if m.isOnDrive(folder) {
		from, to = to, from
	} else {
		m.Must(os.MkdirAll(to, 0o777))
		if m.oneIn(3) {
			m.tell("the user makes %s on the drive", folder)
			return
		}
	}
	m.tell("the user moves %s to %s", folder, to[len(m.Dir):])
	files := m.readTree(from)
	for name := range files { // The state cannot follow every file that the user moves.
		m.spared[folder+"/"+name] = true
	}
	m.Write(to, files)
	m.Must(os.RemoveAll(from))
}
