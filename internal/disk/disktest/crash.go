package disktest

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"downloader/internal/disk"
)

// A Crash is a disk as a kill or a power cut left it.
type Crash struct {
	Where    string
	Files    map[string]string // a folder ends in a slash
	Twins    map[string]string // for some files, another name that stands for the same clusters
	LostName bool              // a rename left its file with no name
	AtTheEnd bool              // it came after the last step
}

// WithTwins picks the crashes that left some, and fails the test if there are none.
func WithTwins(t testing.TB, crashes []Crash) []Crash {
	picked := slices.DeleteFunc(slices.Clone(crashes), func(c Crash) bool { return len(c.Twins) == 0 })
	if len(picked) == 0 {
		t.Fatal("no crash left twins")
	}
	return picked
}

// Restore makes the disk as a crash left it. Every file is executable, as all are on FAT.
func (d Disk) Restore(t testing.TB, c Crash) {
	d.SaveGames(t) // The clusters that an earlier crash's runs freed are no longer there.
	err := os.MkdirAll(d.Root, 0o777)
	for _, name := range disk.Names(d.Root) { // The root itself may be a mount.
		err = errors.Join(err, os.RemoveAll(filepath.Join(d.Root, name)))
	}
	for name, data := range c.Files {
		path := filepath.Join(d.Root, name)
		if strings.HasSuffix(name, "/") {
			err = errors.Join(err, os.MkdirAll(path, 0o777))
		} else {
			err = errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte(data), 0o777))
		}
	}
	for name, twin := range c.Twins {
		path := filepath.Join(d.Root, name)
		err = errors.Join(err, os.Remove(path), os.Link(filepath.Join(d.Root, twin), path))
	}
	if err != nil {
		t.Fatal(err)
	}
}

// CheckTwinsAreSetAside fails the test if two names in use share clusters, as a later run would free both.
func (d Disk) CheckTwinsAreSetAside(t testing.TB) {
	t.Helper()
	shared := map[string]fs.FileInfo{}
	err := filepath.Walk(d.Root, func(path string, info fs.FileInfo, err error) error {
		if err != nil || info.IsDir() || nameCount(info) < 2 || strings.Contains(path, ".downloader-twins") {
			return err
		}
		for other, otherInfo := range shared {
			if os.SameFile(info, otherInfo) {
				t.Fatalf("%s and %s are still twins", path, other)
			}
		}
		shared[path] = info
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

// Labelled says which crash a failure followed.
type Labelled struct {
	testing.TB
	Where string
}

func (l Labelled) Fatalf(format string, args ...any) {
	l.Helper()
	l.TB.Fatalf(l.Where+": "+format, args...)
}
