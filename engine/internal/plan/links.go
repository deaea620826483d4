package plan

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"downloader/install"
	"downloader/internal/names/relpath"
)

// A Way is what lies on the way to a folder, the folder included. The zero value is plain folders.
type Way struct {
	// Alias is the folder's other name, if a link of the user's is on the way: the one that has
	// no link in it, where there is such a one. It is "." for the top.
	Alias  string
	IsLink bool // the folder itself is a link of the user's
	// PackageLink is the path of a link on the way that a package installed. Nothing is ever
	// written or looked for through one.
	PackageLink string
}

// A Wayfinder follows links.
type Wayfinder interface {
	Follow(folder install.Location) Way
}

func folderOf(at install.Location) install.Location {
	at.Path, _ = relpath.Split(at.Path)
	return at
}

// TruePath is a file's path without the user's links.
func TruePath(w Wayfinder, at install.Location) string {
	if alias := w.Follow(folderOf(at)).Alias; alias != "" {
		return path.Join(alias, path.Base(at.Path))
	}
	return at.Path
}

// KeyAt is equal for all the names of one file, and for all the spellings of one folder.
func KeyAt(w Wayfinder, at install.Location, folder bool) string {
	if folder {
		return relpath.Key(at.Path)
	}
	return relpath.Key(TruePath(w, at))
}

// PackageLinkAt is the path of a package's link that a file or folder lies behind, or "".
// Such a link is no folder, so it stands in the way of one of its own name too.
func PackageLinkAt(w Wayfinder, at install.Location, folder bool) string {
	if !folder {
		at = folderOf(at)
	}
	return w.Follow(at).PackageLink
}

// confine refuses what would be written through a package's link, unless the link goes first.
func (p *Plan) confine(card Card) {
	var leaving gates[install.Location]
	for _, a := range slices.Concat(p.Of(Install), p.Of(MakeFolder)) {
		link := install.Location{Drive: a.Drive, Path: PackageLinkAt(card, a.Location, a.Kind == MakeFolder)}
		if link.Path == "" {
			continue
		}
		if leaving == nil {
			leaving = gates[install.Location]{}
			for _, removal := range p.Of(Remove) {
				leaving.join(keyed(removal.Location), removal)
			}
		}
		if g := leaving[keyed(link)]; g != nil {
			a.waitAt(g)
		} else {
			a.refuse(fmt.Errorf("it lies behind %s, a link that a package installed, and nothing is written through those; tell the database's maintainer", link.Path))
		}
	}
}

func (a *Action) refuse(err error) { a.Kind, a.amend().Err = Fail, err }

// checkNewLinks refuses a link that would not lead where its package says, or that others would be written through.
func (p *planner) checkNewLinks() {
	for _, a := range p.Of(Install) {
		if a.Entry.Link == "" {
			continue
		}
		if p.climbsOutOfLink(a) {
			a.refuse(errors.New("it is a link that leads up out of a folder which you have linked elsewhere, and so out of its package"))
		} else if p.card.Follow(a.Location).PackageLink == "" && p.folderClaimed(relpath.Key(a.Path)) {
			a.refuse(errors.New("it is a link where another entry needs a folder; tell the database's maintainer"))
		}
	}
}

func (p *planner) climbsOutOfLink(a *Action) bool {
	folder := folderOf(a.Location)
	for segment := range strings.SplitSeq(a.Entry.Link, "/") {
		if segment == ".." {
			if p.card.Follow(folder).IsLink {
				return true
			}
			folder = folderOf(folder)
		}
	}
	return false
}

func (p *planner) folderClaimed(key string) bool {
	return slices.ContainsFunc(p.itemsAt(key, true), func(it item) bool { return !it.isRow || p.standsOn(it) })
}

// refuseWholePackages places nothing of a package of which a part is refused.
func (p *planner) refuseWholePackages() {
	refused := map[int]error{}
	for _, a := range p.Of(Fail) {
		if p.in.Sources[a.Source].Whole && a.Entry != nil && refused[a.Source] == nil {
			refused[a.Source] = fmt.Errorf("another part of its package is refused: %s", a.Path)
		}
	}
	for _, a := range p.Actions {
		if err := refused[a.Source]; err != nil && a.Kind == Install {
			a.refuse(err)
		} else if err != nil && a.Kind == MakeFolder {
			a.postpone()
		}
	}
}

// postpone leaves an action to a later plan, without a word.
func (a *Action) postpone() { a.Kind, a.Reason = Withheld, 0 }
