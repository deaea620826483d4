package plan

import "downloader/internal/names/relpath"

// An Exclusion is what the filter and exclude leave out of one database, as far as that was read.
type Exclusion struct {
	keys    map[string]bool
	leftOut kinSet
	globbed kinSet // the part of leftOut that the filter would keep
	kept    kinSet
}

// NewExclusion begins with no file.
func NewExclusion() *Exclusion { return &Exclusion{map[string]bool{}, kinSet{}, kinSet{}, kinSet{}} }

// LeaveOut notes a file that is not wanted.
func (x *Exclusion) LeaveOut(file string, tangle []string, byGlobAlone bool) {
	names := kinNames(file, tangle)
	x.keys[relpath.Key(file)] = true
	x.leftOut.add(names)
	if byGlobAlone {
		x.globbed.add(names)
	}
}

// Keep notes a file that is wanted.
func (x *Exclusion) Keep(file string, tangle []string) { x.kept.add(homeNames(file, tangle)) }

// Covers reports whether a file, or its successor, is left out.
func (x *Exclusion) Covers(file string, tangle []string) bool {
	return x.keys[relpath.Key(file)] || !x.hasWantedKin(file, tangle) && x.leftOut.hasAny(kinNames(file, tangle))
}

// ExcludesSuccessor reports whether a file is no longer listed, and a glob keeps out the version that would replace it.
func (x *Exclusion) ExcludesSuccessor(file string, tangle []string) bool {
	return !x.keys[relpath.Key(file)] && !x.hasWantedKin(file, tangle) && x.globbed.hasAny(kinNames(file, tangle))
}

// LacksKin reports whether a file is of a kind that has versions, and none of them has been noted.
func (x *Exclusion) LacksKin(file string, tangle []string) bool {
	names := kinNames(file, tangle)
	return len(names) > 0 && !x.hasWantedKin(file, tangle) && !x.leftOut.hasAny(names)
}

func (x *Exclusion) hasWantedKin(file string, tangle []string) bool {
	return x.kept.hasAny(homeNames(file, tangle))
}
