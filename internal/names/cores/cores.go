// Package cores reads the file names of FPGA cores. It tells which are versions of one core,
// and which of them the firmware loads. Many databases give no tangle, so the name is all there is.
package cores

import (
	"path"
	"regexp"
	"strings"
	"sync"

	"downloader/internal/names/relpath"
)

// A Build is a line of versions. One succeeds only its own kind.
type Build string

// The kinds of Build.
const (
	Release  Build = ""
	Unstable Build = "unstable"
	DB9      Build = "db9"
	Snapshot Build = "snapshot" // named by a commit, and nothing more
)

// A Core is what a file's name says.
type Core struct {
	Name  string // lower case, and the same in every version and Build
	Stem  string // Name, with any arcade- that the file has in front of it
	Build Build
	Date  string // "" if its database replaces it in place

	commit, file string
}

var pattern = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^((?:arcade-)?(.+?))(_unstable)?(?:_([0-9]{8}[a-z]?)(?:_([0-9a-f]{6,40}))?)?(_db9)?\.rbf$`)
})

// Is reports whether a path is that of a core.
func Is(file string) bool { return strings.EqualFold(path.Ext(file), ".rbf") }

// Parse takes a path on the card. The Core of any other file is the zero value.
func Parse(file string) Core {
	if !Is(file) {
		return Core{}
	}
	key := relpath.Key(file)
	if key == "menu.rbf" { // It is loaded by its exact name, so a dated copy is the user's spare.
		return Core{Name: key, Stem: "menu", file: file}
	}
	match := pattern().FindStringSubmatch(path.Base(key))
	if match == nil {
		return Core{}
	}
	c := Core{Stem: match[1], Name: match[2], Date: match[4], commit: match[5], file: path.Base(file)}
	switch unstable, db9 := match[3] != "", match[6] != ""; {
	case unstable && db9:
		c.Build = Unstable + DB9
	case unstable:
		c.Build = Unstable
	case db9:
		c.Build = DB9
	case c.commit != "":
		c.Build = Snapshot
	}
	return c
}

// Family is equal for the versions that succeed each other. It is "" for the zero Core.
func (c Core) Family() string {
	if c.Name == "" {
		return ""
	}
	return c.Name + "/" + string(c.Build)
}

// FamilyInFolder is Family for the files of one folder. An arcade and a console core can share a name.
func FamilyInFolder(file string) string { return InFolderOf(file, Parse(file).Family()) }

// InFolderOf narrows a family, which may be "", to the folder of a file.
func InFolderOf(file, family string) string {
	if family == "" {
		return ""
	}
	return relpath.Key(path.Dir(file)) + "//" + family
}

// WithoutDate is the family of a file that is no core but is dated as one, such as Manual_20260101.pdf, or else "".
func WithoutDate(file string) string {
	const digits = len("20260101")
	name, extension := path.Base(file), path.Ext(file)
	cut := strings.LastIndexByte(name[:len(name)-len(extension)], '_')
	date := name[cut+1 : len(name)-len(extension)]
	if cut > 0 && (len(date) == digits || len(date) == digits+1) && strings.Trim(date[:digits], "0123456789") == "" {
		return relpath.Key(name[:cut] + extension)
	}
	return ""
}

// Supersedes reports whether a published core is at least as new as another of its Family.
// Without a date it is the latest. The age of any other without one is unknown, and so is the order of two commits of one day.
func (c Core) Supersedes(other Core) bool {
	switch {
	case c.Family() != other.Family():
		return false
	case c.Date == "":
		return true
	}
	return other.Date != "" && (other.Date < c.Date || other.Date == c.Date && other.commit == c.commit)
}

// Hides reports whether the firmware loads this one in place of another in the same folder.
// It takes the greatest file name, whatever the Build.
func (c Core) Hides(other Core) bool { return c.Name == other.Name && c.file > other.file }
