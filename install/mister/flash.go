package mister

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"

	"downloader/internal/disk"
)

// bootFiles in linux/ must never be absent, so they are renamed over, as the image is.
// Any other name is freed first, because on the board a rename over a file loses its clusters.
var bootFiles = []string{"zImage_dtb", "u-boot.txt", "uboot.img", flasherName}

// A move brings one file of the new system into linux/.
type move struct {
	from, to string
	saved    string // where the old file waits in case of a failure; "" if there is none
	boot     bool   // saved is a copy, made beforehand
}

// planMoves lists what differs, apart from the image, and copies the boot files that will be replaced.
func (u *linuxUpdate) planMoves() (moves []move, err error) {
	err = fs.WalkDir(os.DirFS(u.unpacked), ".", func(name string, entry fs.DirEntry, err error) error {
		m := move{from: filepath.Join(u.unpacked, name), to: filepath.Join(u.linux, name)}
		switch {
		case err != nil:
			return err
		case entry.IsDir() && entry.Name() == "gamecontrollerdb": // Databases and users keep that one.
			return fs.SkipDir
		case entry.IsDir():
			return os.MkdirAll(m.to, 0o777)
		case strings.EqualFold(name, imageName) || strings.EqualFold(name, newImage):
			return nil
		}
		switch old, err := os.Lstat(m.to); {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil:
			return err
		case old.IsDir():
			return fmt.Errorf("%s is a folder where a file should go", m.to)
		default:
			m.saved, m.boot = filepath.Join(u.work, fmt.Sprint("old", len(moves))), slices.Contains(bootFiles, name)
		}
		if m.boot {
			if same, err := m.saveIfDifferent(); same || err != nil {
				return err
			}
		}
		moves = append(moves, m)
		return nil
	})
	return moves, err
}

// saveIfDifferent holds both versions in memory. The largest, the kernel, has a few megabytes.
func (m move) saveIfDifferent() (same bool, err error) {
	old, err := os.ReadFile(m.to)
	if err != nil {
		return false, err
	}
	if fresh, err := os.ReadFile(m.from); err == nil && bytes.Equal(old, fresh) {
		return true, nil
	}
	return false, os.WriteFile(m.saved, old, 0o777)
}

// flash puts the system in place. Until the last rename the old image stays, and a failure
// puts the old files back beside it.
func (u *linuxUpdate) flash(moves []move) error {
	defer flushAll()
	flushAll() // No name may come to stand for bytes that are not yet on the card.
	image, waiting := filepath.Join(u.linux, imageName), filepath.Join(u.linux, newImage)
	moves = slices.Insert(moves, 0, move{from: filepath.Join(u.unpacked, imageName), to: waiting})
	ours, saved := []string{waiting}, []string{}
	for _, m := range moves {
		ours = append(ours, m.from)
		if m.saved != "" {
			saved = append(saved, m.saved)
		}
	}
	var undo []func() error
	err := u.guard.Around(slices.Concat(ours, saved), func() error {
		for _, m := range moves {
			if err := u.place(m, &undo); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		flushAll()
		err = u.runFlasher()
	}
	flushAll()
	if err == nil {
		err = u.guard.Around([]string{waiting}, func() error { return u.rename(waiting, image) })
		if !disk.Exists(waiting) {
			return err // The new image is in place, and the old files would not suit it.
		}
	}
	if failure := u.goBack(saved, undo); failure != nil {
		return fmt.Errorf("%w; putting the old files back failed too: %w", err, failure)
	}
	return err
}

// goBack takes the steps of undo, last first. The board must start again, so it does even if the guard fails.
func (u *linuxUpdate) goBack(saved []string, undo []func() error) error {
	takeSteps := sync.OnceValue(func() (failures error) {
		for _, step := range slices.Backward(undo) {
			failures = errors.Join(failures, step())
		}
		return failures
	})
	_ = u.guard.Around(saved, takeSteps)
	return takeSteps()
}

// place makes a move, and adds the way back from each of its steps to undo.
func (u *linuxUpdate) place(m move, undo *[]func() error) error {
	restore := func() error { return u.rename(m.saved, m.to) }
	if m.saved != "" && !m.boot {
		if err := u.rename(m.to, m.saved); err != nil {
			return err
		}
		*undo = append(*undo, restore)
	}
	if err := u.rename(m.from, m.to); err != nil {
		return err
	}
	if m.boot {
		*undo = append(*undo, restore)
	} else {
		*undo = append(*undo, func() error { return u.writer.Remove(m.to) })
	}
	return nil
}

// The stock flasher exits 0 whatever its dd did, so its words are the only sign of a failure.
var (
	complaint = regexp.MustCompile(`(?i)^(\S*/)?dd: |\b(errors?|fail(s|ed|ure)?|fatal|cannot|can't|could not|unable to|not found|no such|no space|` +
		`denied|not permitted|read-only file system|invalid argument|resource busy|` +
		`segmentation fault|illegal instruction|killed|terminated|aborted)\b`)
	harmless = regexp.MustCompile(`(?i)^(\S*/)?dd: warning: partial read|\b(0|no|without) (errors?|failures?)\b`)
)

// runFlasher gives the flasher a pipe of its own, so that a reader who leaves or stalls cannot stop it half way.
func (u *linuxUpdate) runFlasher() error {
	flasher := filepath.Join(u.linux, flasherName)
	_ = os.Chmod(flasher, 0o755) // An archive made on Windows has no modes; nor has the card.
	command := u.command(flasher)
	command.Env = append(os.Environ(), "LC_ALL=C")
	output, err := command.CombinedOutput()
	var first, last string
	for line := range strings.Lines(string(output)) {
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		u.watcher().Say(flasherName + ": " + line)
		last = line
		if first == "" && complaint.MatchString(harmless.ReplaceAllString(line, "")) {
			first = line
		}
	}
	switch {
	case first != "":
		return fmt.Errorf("%s failed: %s", flasherName, first)
	case err != nil && last != "":
		return fmt.Errorf("%s failed: %w: %s", flasherName, err, last)
	case err != nil:
		return fmt.Errorf("%s failed: %w", flasherName, err)
	}
	return nil
}
