package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"downloader/db"
	"downloader/engine/internal/resolve"
	"downloader/formats/edgeless"
	"downloader/install"
	"downloader/internal/versions"
)

const packagePrefix = "package/"

var errNoEdgeless = errors.New("the Edgeless version is unknown: the base path has no " + edgeless.VersionFile + "; point it at a boot drive, or set edgeless_version")

// listPackages gives each package of a parsed database its source, and the memo its offers.
func (r *run) listPackages(d *database) {
	d.memo.Offers = nil
	for _, pkg := range d.parsed.Packages {
		s := d.source(packagePrefix + pkg.ID)
		s.pkg, s.listing, s.unfiltered = pkg, nil, true
		if state := r.Card.Head.Source(s.id); state == nil || state.Identity != s.identity() {
			s.stale = true
		}
		if pkg.Resolved() && pkg.Problem == nil {
			wanted, _ := d.filter.Judge(pkg.Tags)
			d.memo.Offers = append(d.memo.Offers, &resolve.Offer{ID: pkg.ID, Name: pkg.Name, Version: pkg.Version, Compat: pkg.Compat, Needs: pkg.Dependencies, Wanted: wanted})
		}
	}
}

// edgelessVersion is the setting, else the drive's own, else "".
func (r *run) edgelessVersion() string {
	if r.Config.EdgelessVersion != "" {
		return r.Config.EdgelessVersion
	}
	file, _ := os.ReadFile(r.Card.Path(install.Location{Path: edgeless.VersionFile}))
	return edgeless.DriveVersion(file)
}

// choosePackages decides which packages are wanted. One database's change can decide that
// for another's, which is then read too.
func (r *run) choosePackages(ctx context.Context) {
	for reopened := true; reopened && ctx.Err() == nil; {
		reopened = false
		owners := r.resolveOffers()
		for _, d := range r.selected() {
			if d.parsed == nil && d.err == nil && slices.ContainsFunc(d.memo.Offers, func(o *resolve.Offer) bool {
				_, chosen := r.resolution.Chosen[o]
				return r.resolution.Failed[o] != nil || chosen != r.hasPackage(d, o)
			}) {
				r.open(ctx, d, false)
				reopened = true
			}
		}
		for _, d := range r.selected() {
			for _, s := range d.sources {
				if s.pkg != nil && s.opened == nil && !reopened {
					r.choose(s, owners)
				}
			}
		}
	}
}

func (r *run) hasPackage(d *database, o *resolve.Offer) bool {
	state := r.Card.Head.Source(install.SourceID{Database: d.ID, Name: packagePrefix + o.ID})
	return state != nil && state.Shard != ""
}

func (r *run) resolveOffers() map[*resolve.Offer]*database {
	var offers []*resolve.Offer
	owners := map[*resolve.Offer]*database{}
	for _, d := range r.databases {
		for _, offer := range d.memo.Offers {
			// A database that left the INI keeps its packages, and so what they need.
			if d.URL != "" || r.hasPackage(d, offer) {
				offers, owners[offer] = append(offers, offer), d
			}
		}
	}
	if r.resolution = (resolve.Result{}); len(offers) > 0 {
		r.resolution = resolve.Resolve(offers, r.edgelessVersion())
	}
	return owners
}

func (r *run) choose(s *source, owners map[*resolve.Offer]*database) {
	d, pkg := s.database, s.pkg
	wanted, _ := d.filter.Judge(pkg.Tags)
	err := pkg.Problem
	if at := slices.IndexFunc(d.memo.Offers, func(o *resolve.Offer) bool { return o.ID == pkg.ID }); at >= 0 {
		choice, chosen := r.resolution.Chosen[d.memo.Offers[at]]
		err = r.resolution.Failed[d.memo.Offers[at]]
		wanted, s.depth, s.needs = chosen || err != nil, choice.Depth, nil
		for _, need := range choice.Needs {
			s.needs = append(s.needs, owners[need].source(packagePrefix+need.ID))
		}
	} else if wanted && pkg.IsPlugin() {
		wanted = !slices.ContainsFunc(d.parsed.Packages, func(other *db.Package) bool {
			kept, _ := d.filter.Judge(other.Tags)
			return kept && other.IsPlugin() && strings.EqualFold(other.Name, pkg.Name) && versions.DottedLess(pkg.Version, other.Version)
		})
	}
	if err == nil && wanted && pkg.Install == db.OnDrive && r.edgelessVersion() == "" {
		err = errNoEdgeless
	}
	if s.listing = nothing; wanted {
		s.listing, s.err = nil, cmp.Or(s.err, err)
	}
}

// failDependants passes on the failure of a package that could not be had.
func (r *run) failDependants() {
	var dependants []*source
	for _, d := range r.selected() {
		dependants = append(dependants, slices.DeleteFunc(slices.Clone(d.sources), func(s *source) bool { return len(s.needs) == 0 })...)
	}
	slices.SortStableFunc(dependants, func(a, b *source) int { return a.depth - b.depth })
	for _, s := range dependants {
		for _, need := range s.needs {
			state := r.Card.Head.Source(need.id)
			if s.err != nil || need.listing != nil || need.deferred || state != nil && state.Complete && need.err == nil {
				continue
			}
			cause := cmp.Or(need.err, need.database.err, errors.New("its database is not part of this run"))
			s.listing, s.err = nil, fmt.Errorf("%s %s needs %s of %s, which failed: %w", s.pkg.Name, s.pkg.Version, need.archiveID(), need.id.Database, cause)
		}
	}
}

// packageInDoubt reports whether a package that is no longer chosen should stay because another
// failed, which may be its successor or need it. It goes if its own successor is in hand.
func (r *run) packageInDoubt(rows []install.Row) bool {
	troubled, superseded := false, false
	for _, d := range r.databases {
		for _, s := range d.sources {
			troubled = troubled || s.pkg != nil && s.err != nil
			if s.pkg != nil && s.err == nil && s.listing != nothing {
				name := packageTangle(s)
				superseded = superseded || slices.ContainsFunc(rows, func(row install.Row) bool { return slices.Contains(row.Tangle, name) })
			}
		}
	}
	return troubled && !superseded
}

func (r *run) reportResolution() {
	for _, offer := range r.resolution.Unfit {
		r.warnf("compat", "%s is not installed: it needs Edgeless %s, and this is %s", offer, strings.Join(offer.Compat, " or "), r.edgelessVersion())
	}
	for offer := range r.resolution.Chosen {
		if len(offer.Compat) > 0 && r.edgelessVersion() == "" {
			r.warnf("compat", "the Edgeless version is unknown, so compat is not checked; set edgeless_version")
			return
		}
	}
}
