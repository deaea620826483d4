package packages

import (
	"errors"
	"fmt"
	"strings"
	"sync"

	"downloader/config"
	"downloader/db"
	"downloader/engine/internal/packages/resolve"
	"downloader/formats/edgeless"
	"downloader/internal/names/exclude"
)

var errNoEdgeless = errors.New("the Edgeless version is unknown: the base path has no " + edgeless.VersionFile + " or version_Disk.txt; point it at a boot drive, or set edgeless_version")

// An Offer is a package that may need others or be needed, so that its own filter does not settle whether it is wanted.
type Offer = resolve.Offer

// A Shelf is the packages of one database, and its filter.
type Shelf struct {
	Packages []*db.Package
	Filter   *db.Filter
	Exclude  exclude.List
}

// Keeps reports whether the filter and exclude keep a package.
func (s Shelf) Keeps(pkg *db.Package) bool {
	keep, _ := s.Filter.Judge(pkg.Tags)
	keep = keep || pkg.Offer != nil && pkg.File.URL == "" && len(pkg.Tags) == 0 && pkg.IsPlugin() // The feed no longer says what its tags are.
	return keep && s.Exclude.Match(Home(pkg)) == ""
}

// Home is the file or folder by which exclude knows a package before it is fetched.
func Home(pkg *db.Package) string {
	if pkg.Install == db.OnDrive {
		return homeOnDrive(pkg)
	}
	return pkg.Target
}

// Offers lists the packages that take part in resolving dependencies.
func (s Shelf) Offers() (offers []*Offer) {
	for _, pkg := range s.Packages {
		if pkg.Resolved() && pkg.Problem == nil {
			offers = append(offers, &Offer{ID: pkg.ID, Name: pkg.Name, Version: pkg.Version, Compat: pkg.Compat, Needs: pkg.Dependencies, Wanted: s.Keeps(pkg)})
		}
	}
	return offers
}

// A Selection says which packages a card gets.
type Selection struct {
	resolved resolve.Result
	edgeless func() string // its version, or ""
}

// Select resolves the offers of all databases, given in order of rank.
func Select(offers []*Offer, c *config.Config) Selection {
	s := Selection{edgeless: sync.OnceValue(func() string {
		if c.EdgelessVersion != "" {
			return c.EdgelessVersion
		}
		return driveVersion(c.BasePath)
	})}
	if len(offers) > 0 {
		s.resolved = resolve.Resolve(offers, s.edgeless())
	}
	return s
}

// Agrees reports whether an offer is installed just when it should be.
func (s Selection) Agrees(offer *Offer, installed bool) bool {
	_, chosen := s.resolved.Chosen[offer]
	return s.resolved.Failed[offer] == nil && chosen == installed
}

// A Verdict is what becomes of one package.
type Verdict struct {
	Wanted bool
	Err    error    // why a wanted one cannot be installed
	Needs  []*Offer // these go in first
	Depth  int      // higher than that of all it needs
}

// Judge decides on one package of a shelf. offer is nil unless the package is one.
func (s Selection) Judge(pkg *db.Package, offer *Offer, shelf Shelf) Verdict {
	v := Verdict{Wanted: shelf.Keeps(pkg), Err: pkg.Problem}
	if offer != nil {
		choice, chosen := s.resolved.Chosen[offer]
		v = Verdict{Wanted: chosen, Err: s.resolved.Failed[offer], Needs: choice.Needs, Depth: choice.Depth}
		v.Wanted = v.Wanted || v.Err != nil
	}
	if v.Err == nil && v.Wanted && pkg.Install == db.OnDrive && s.edgeless() == "" {
		v.Err = errNoEdgeless
	}
	return v
}

// Warnings names what was left out, or not checked, for the card's version.
func (s Selection) Warnings() (warnings []string) {
	for _, offer := range s.resolved.Unfit {
		warnings = append(warnings, fmt.Sprintf("%s is not installed: it needs Edgeless %s, and this is %s", offer, strings.Join(offer.Compat, " or "), s.edgeless()))
	}
	for offer := range s.resolved.Chosen {
		if len(offer.Compat) > 0 && s.edgeless() == "" {
			return append(warnings, "the Edgeless version is unknown, so compat is not checked; set edgeless_version")
		}
	}
	return warnings
}

// ForAnyCard is the set of packages that some card with these shelves could get. It has every
// version of each dependency, as only the device knows which fits.
func ForAnyCard(shelves []Shelf) map[*db.Package]bool {
	taken, needed := map[*db.Package]bool{}, map[string]bool{}
	for before := -1; before != len(taken); {
		before = len(taken)
		for _, shelf := range shelves {
			for _, pkg := range shelf.Packages {
				if shelf.Keeps(pkg) || pkg.Resolved() && needed[strings.ToLower(pkg.Name)] {
					taken[pkg] = true
					for name := range pkg.Dependencies {
						needed[strings.ToLower(name)] = true
					}
				}
			}
		}
	}
	return taken
}
