package install

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"runtime"
	"strings"

	"downloader/internal/disk"
	"downloader/internal/names/relpath"
)

// These write outside any state, and so take no lock. Each stages under a name that no other
// process uses, so of two at once one may fail, but neither can commit the other's bytes.

const loosePrefix = relpath.OurPrefix + "new-"

// runningIsPinned says that a running program cannot be replaced or removed, only renamed.
var runningIsPinned = runtime.GOOS == "windows"

// looseName is a new name beside path, with the same extension. It clears away those that a kill left.
func looseName(d *disk.Writer, path string) string {
	folder, suffix := filepath.Dir(path), "-"+filepath.Base(path)
	for _, name := range disk.Names(folder) {
		if strings.HasPrefix(name, loosePrefix) && strings.HasSuffix(name, suffix) {
			_ = d.DropLeftovers(filepath.Join(folder, name))
		}
	}
	return filepath.Join(folder, loosePrefix+rand.Text()[:8]+suffix)
}

// setAsideLooseTwins takes them out of sight, as they look like litter and deleting one frees the program
// or an INI. It leaves other loose files, which another process may be writing.
func setAsideLooseTwins(d *disk.Writer, folder string, names []string) {
	var loose, all []string
	for _, name := range names {
		all = append(all, filepath.Join(folder, name))
		if strings.HasPrefix(name, loosePrefix) {
			loose = append(loose, filepath.Join(folder, name))
		}
	}
	_ = d.SetAsideLookalikes(loose, all) // The next run tries again.
}

// CreateFile makes a small file that does not exist yet, whole or not at all.
func CreateFile(path string, data []byte) error { return createFile(path, data, false) }

// CreatePrivateFile is CreateFile for one that only its owner may read.
func CreatePrivateFile(path string, data []byte) error { return createFile(path, data, true) }

func createFile(path string, data []byte, private bool) error {
	d := disk.NewWriter()
	err := d.MakeFolder(filepath.Dir(path))
	if err == nil && disk.Exists(path) {
		err = fs.ErrExist
	}
	if err == nil {
		err = d.Replace(disk.Replacement{Path: path, Temporary: looseName(d, path), Private: private}, bytes.NewReader(data))
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, explain(err))
	}
	return nil
}

// ReplaceProgram puts a new program in place of the one at path, once try has started it from the same folder.
//
// Nothing could close a gap in which the program is absent, so it counts as a boot file and keeps
// the single rename even on exFAT. Windows allows no such rename. There the old one moves to
// NAME.old.exe, and stays until the next replacement.
func ReplaceProgram(path string, body io.Reader, try func(staged string) error) error {
	d := disk.NewWriter()
	program := disk.Replacement{Path: path, Temporary: looseName(d, path), NeverAbsent: true}
	if runningIsPinned {
		program.KeepAs = strings.TrimSuffix(path, filepath.Ext(path)) + ".old" + filepath.Ext(path)
	}
	var refusal error
	err := d.ReplaceIf(program, body, func(staged string) error {
		refusal = try(staged)
		return refusal
	})
	switch {
	case err == nil, refusal != nil:
		return refusal
	case errors.As(err, new(*disk.UnflushedError)):
		return fmt.Errorf("%s is replaced, but the disk may not have saved that: %w", path, explain(err))
	}
	return fmt.Errorf("cannot replace %s: %w", path, explain(err))
}
