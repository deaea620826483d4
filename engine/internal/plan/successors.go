package plan

import (
	"path"
	"slices"
	"strings"

	"downloader/internal/names/content"
	"downloader/internal/names/relpath"
)

// kinNames are what a file shares with its other versions: its tangles, whose case does not
// count, and its name without the date, as not every database tangles its cores.
func kinNames(file string, tangle []string) []string {
	var names []string
	for _, name := range tangle {
		names = append(names, strings.ToLower(name))
	}
	if undated := withoutDate(path.Base(file)); undated != "" {
		names = append(names, "\x00"+relpath.Key(undated)) // No tangle can be taken for it.
	}
	return names
}

// withoutDate turns NES_20260101.rbf or NES_20260101a.rbf into NES.rbf, and any other name into "".
func withoutDate(name string) string {
	const digits = 8
	extension := path.Ext(name)
	cut := strings.LastIndexByte(name[:len(name)-len(extension)], '_')
	if date := name[cut+1 : len(name)-len(extension)]; cut > 0 && (len(date) == digits || len(date) == digits+1) && strings.Trim(date[:digits], "0123456789") == "" {
		return name[:cut] + extension
	}
	return ""
}

// awaitSuccessors makes each removal wait for what takes its place: the new files that are its
// kin, and those that have its content under another name.
func (p *Plan) awaitSuccessors() {
	removals := p.Of(Remove)
	if len(removals) == 0 {
		return
	}
	leaving := map[content.Sum]bool{}
	for _, a := range removals {
		for _, version := range a.ours {
			leaving[version.MD5] = true
		}
	}
	kin, moved := gates[string]{}, gates[content.Sum]{}
	for _, a := range p.Actions {
		if a.Entry == nil || a.Entry.Folder || a.Kind != Install && a.Kind != Fail && a.Kind != Held {
			continue
		}
		for _, name := range kinNames(a.Path, a.Entry.Tangle) {
			kin.join(name, a)
		}
		if sum := a.Entry.Content.MD5; leaving[sum] && a.Kind == Install {
			moved.join(sum, a)
		}
	}
	for _, a := range removals {
		for _, name := range kinNames(a.Path, a.tangle) {
			a.waitAt(kin[name])
		}
		for _, version := range a.ours {
			a.waitAt(moved[version.MD5])
		}
	}
}

// awaitDependencies makes a package's installs wait for those of the packages that it needs.
func (p *Plan) awaitDependencies(sources []Source) {
	if !slices.ContainsFunc(sources, func(s Source) bool { return len(s.Needs) > 0 }) {
		return
	}
	bySource := gates[int]{}
	for _, a := range slices.Concat(p.Of(Install), p.Of(Fail)) {
		if a.Entry != nil {
			bySource.join(a.Source, a)
		}
	}
	for _, a := range p.Of(Install) {
		for _, need := range sources[a.Source].Needs {
			a.waitAt(bySource[need])
		}
	}
}

// An Exclusion is the files that a filter leaves out of one database.
type Exclusion struct{ keys, kin map[string]bool }

// Add notes a file that is left out.
func (x *Exclusion) Add(file string, tangle []string) {
	if x.keys == nil {
		x.keys, x.kin = map[string]bool{}, map[string]bool{}
	}
	x.keys[relpath.Key(file)] = true
	for _, name := range kinNames(file, tangle) {
		x.kin[name] = true
	}
}

// Covers reports whether a file, or its successor, is left out.
func (x *Exclusion) Covers(file string, tangle []string) bool {
	return x.keys[relpath.Key(file)] || slices.ContainsFunc(kinNames(file, tangle), func(name string) bool { return x.kin[name] })
}
