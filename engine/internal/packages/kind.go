// Package packages turns a package's descriptor and bytes into entries like any others.
//
// All that differs between formats is behind the kind interface, which has a file for each:
// asar, CRX and Edgeless. No other stage asks what format it has. A package is checked in full
// before any of it is listed, and nothing in it is ever executed.
package packages

import (
	"context"
	"strings"

	"downloader/db"
	"downloader/fetch"
	"downloader/formats"
	"downloader/install"
)

// A kind is what is particular to a family of formats. Each embeds plain for the rest.
type kind interface {
	// handles reports whether a descriptor's format is of this kind.
	handles(format string) bool
	// family is the tangle that a package shares with its other versions, or "" if only its ID ties them.
	family(pkg *db.Package) string

	// ownPlace is where the package itself goes, or "" if only its contents are installed.
	ownPlace(o *opening) string
	// reuse fills sink with the help of what the card has, unless that takes more bytes than the next way.
	// If it reports false, sink is empty or holds a start worth resuming.
	reuse(ctx context.Context, o *opening, sink fetch.Sink, otherwise int64) bool
	// check applies the kind's own rules, once the index is read and before the members are.
	check(ctx context.Context, o *opening) error
	// list adds the package's entries.
	list(ctx context.Context, o *opening) error

	// companions lists the files that belong to an archive but are published beside it.
	// open returns nil if it fails, and is called only by a kind that can have any.
	companions(open func() formats.Archive) []Companion
	// attach returns an archive that reads its companions, and leaves checking them to the caller.
	attach(archive formats.Archive, open companionOpener) formats.Archive

	// renamed returns where an installed file is now, if the user may switch it by its name.
	renamed(ctx context.Context, card *install.Card, at install.Location) install.Location
	// derive updates the files that follow from the installed packages.
	derive(d Derivation) error
}

var kinds = []kind{asarKind{}, crxKind{}, edgelessKind{}}

func kindOf(format string) kind {
	for _, k := range kinds {
		if k.handles(format) {
			return k
		}
	}
	return plain{}
}

// plain is an archive with no rules of its own, such as a zip.
type plain struct{}

func (plain) handles(string) bool                                         { return true }
func (plain) family(*db.Package) string                                   { return "" }
func (plain) reuse(context.Context, *opening, fetch.Sink, int64) bool     { return false }
func (plain) check(context.Context, *opening) error                       { return nil }
func (plain) companions(func() formats.Archive) []Companion               { return nil }
func (plain) attach(a formats.Archive, _ companionOpener) formats.Archive { return a }
func (plain) derive(Derivation) error                                     { return nil }

func (plain) renamed(_ context.Context, _ *install.Card, at install.Location) install.Location {
	return at
}

func (plain) ownPlace(o *opening) string {
	if o.pkg.Install == db.AsFile {
		return o.pkg.Target
	}
	return ""
}

func (plain) list(_ context.Context, o *opening) error {
	if o.pkg.Install == db.Unpacked {
		return o.addMembers(o.pkg.Target, nil)
	}
	o.addItself(nil)
	return nil
}

const sourcePrefix = "package/"

// SourceName is the name under which the state knows a package.
func SourceName(id string) string { return sourcePrefix + id }

// IsSource reports whether a source of the state is a package.
func IsSource(id install.SourceID) bool { return strings.HasPrefix(id.Name, sourcePrefix) }

// Tangle ties a package's files to each other and to its other versions.
func Tangle(database string, pkg *db.Package) string {
	if family := kindOf(pkg.Format).family(pkg); family != "" {
		return family
	}
	return "package:" + database + "/" + pkg.ID
}
