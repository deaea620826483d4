package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"downloader/engine/internal/packages"
	"downloader/install"
)

// ChoosePackages decides which packages are wanted. One database's change can decide that
// for another's, which is then read too.
func (r Reader) ChoosePackages(ctx context.Context, c *Catalog) {
	var owners map[*packages.Offer]*Database
	for again := true; again && ctx.Err() == nil; {
		var offers []*packages.Offer
		offers, owners = c.offers()
		c.selection, again = packages.Select(offers, r.Config), false
		c.contest = r.holdContest(c)
		for _, d := range c.Selected() {
			if d.unread() && (c.contest.Upsets(d.party()) || slices.ContainsFunc(d.Reading.Offers, func(o *packages.Offer) bool { return !c.selection.Agrees(o, d.wasChosen(o)) })) {
				r.open(ctx, c, d, false)
				again = true
			}
		}
	}
	for _, d := range c.Selected() {
		d.takeOutcomes(c.contest)
		if d.Condition == Read && ctx.Err() == nil {
			d.choosePackages(c.selection, owners)
			d.shelve()
		}
	}
}

func (d *Database) hasInstalled(o *packages.Offer) bool {
	s := d.source(packages.SourceName(o.ID))
	return s != nil && s.last.Shard != ""
}

// wasChosen is hasInstalled, except for a dropped package whose files stay tracked until their drive is plugged in.
func (d *Database) wasChosen(o *packages.Offer) bool {
	return d.hasInstalled(o) && d.source(packages.SourceName(o.ID)).last.Identity != ""
}

func (c *Catalog) offers() (offers []*packages.Offer, owners map[*packages.Offer]*Database) {
	owners = map[*packages.Offer]*Database{}
	for _, d := range c.Databases {
		for _, offer := range d.Reading.Offers {
			// A database that left the INI keeps its packages, and so what they need.
			if !d.LeftINI || d.hasInstalled(offer) {
				offers, owners[offer] = append(offers, offer), d
			}
		}
	}
	return offers, owners
}

func (d *Database) choosePackages(selection packages.Selection, owners map[*packages.Offer]*Database) {
	offers := map[string]*packages.Offer{}
	for _, offer := range d.Reading.Offers {
		offers[offer.ID] = offer
	}
	var dependencies []string
	for _, s := range d.Sources {
		if s.Package == nil {
			continue
		}
		verdict := selection.Judge(s.Package, offers[s.Package.ID], d.Shelf())
		if !d.Shelf().Keeps(s.Package) && (verdict.Wanted || s.last.Shard != "" && slices.Contains(d.Reading.Dependencies, s.Package.ID)) {
			dependencies = append(dependencies, s.Package.ID)
		}
		if s.Condition == Read {
			continue
		}
		s.Depth, s.Needs = verdict.Depth, nil
		for _, need := range verdict.Needs {
			s.Needs = append(s.Needs, owners[need].sourceOf(need))
		}
		switch {
		case !verdict.Wanted, s.Outcome.Lost:
			s.become(Gone, nil, nil)
		case verdict.Err != nil && s.Condition != Failed:
			s.settle(nil, verdict.Err)
		case s.Condition == Gone: // Another database has come to need it.
			s.Condition = Stale
		}
	}
	d.Reading.Dependencies = dependencies
}

// FilteredOut reports whether it is the filter's doing that a package is not wanted.
func (s *Source) FilteredOut() bool {
	d := s.Database
	return s.Package != nil && !d.Shelf().Keeps(s.Package) && !slices.Contains(d.Reading.Dependencies, s.Package.ID)
}

// sourceOf is the source of a package that another needs. If it is not installed, and its database was not read, it is a Stale stand-in.
func (d *Database) sourceOf(o *packages.Offer) *Source {
	id := install.SourceID{Database: d.ID, Name: packages.SourceName(o.ID)}
	return cmp.Or(d.source(id.Name), &Source{Database: d, ID: id, Condition: Stale})
}

func (r Reader) readPackages(ctx context.Context, c *Catalog) {
	stale := c.SelectedSources(func(s *Source) bool { return isStale(s) && s.Package != nil })
	stale = slices.DeleteFunc(stale, func(s *Source) bool {
		if s.HeldBack = packages.IsHeldBack(s.ID.Database, s.Package, r.Held); s.HeldBack {
			s.Condition = Deferred
		}
		return s.HeldBack
	})
	if r.Mode != Installing || len(stale) == 0 {
		for _, s := range stale {
			s.Condition = Deferred
		}
		return
	}
	requests := make([]packages.Request, len(stale))
	for i, s := range stale {
		requests[i] = packages.Request{Source: s.ID, Descriptor: s.Package, Database: s.Database.Parsed, Origin: s.Database.Origin, Outcome: s.Outcome, Excludes: s.ExcludesMember}
		others := c.readBesides(s.Database)
		requests[i].Hurry = func(ctx context.Context, download packages.Download) error {
			return r.Latecomers.hurry(ctx, s.ID, others, download)
		}
	}
	opened, failures := r.OpenPackages(ctx, requests)
	for i, s := range stale {
		s.Opened = opened[i]
		if failures[i] != nil {
			s.settle(nil, failures[i])
		} else {
			s.settle(s.Opened.Listing, nil)
			s.Learn(s.Opened.Content())
		}
	}
}

// failDependants passes on the failure of a package that could not be had.
func (c *Catalog) failDependants() {
	dependants := c.SelectedSources(func(s *Source) bool { return len(s.Needs) > 0 })
	slices.SortStableFunc(dependants, func(a, b *Source) int { return a.Depth - b.Depth })
	for _, s := range dependants {
		for _, need := range s.Needs {
			if s.Condition == Failed || need.Fresh() || need.Condition == Deferred || need.Condition != Failed && need.last.Complete {
				continue
			}
			cause := cmp.Or(need.Err, need.Database.Err, errors.New("its database is not part of this run"))
			s.settle(nil, fmt.Errorf("%s %s needs %s of %s, which failed: %w", s.Package.Name, s.Package.Version, Label(need.ID), need.ID.Database, cause))
		}
	}
}

// PackageInDoubt returns a test of whether a package that is Gone, given by its rows, should stay because
// another failed, which may be its successor or need it. It goes if its own successor is in hand.
func (c *Catalog) PackageInDoubt() func(rows []install.Row) bool {
	troubled, inHand := false, map[string]bool{}
	for _, s := range c.Sources() {
		switch {
		case s.Outcome.Settled && s.Condition != Failed:
			inHand[s.Outcome.Tangle] = true
		case s.Package == nil:
		case s.Condition == Gone: // A misspelt filter removes nothing, so this package stays, and so must those that it needs.
			troubled = troubled || s.Database.Misfiltered && s.last.Shard != "" && s.FilteredOut()
		case s.Condition == Failed:
			troubled = true
		default:
			inHand[packages.Tangle(s.ID.Database, s.Package)] = true
		}
	}
	return func(rows []install.Row) bool {
		return troubled && !slices.ContainsFunc(rows, func(row install.Row) bool {
			return slices.ContainsFunc(row.Tangle, func(name string) bool { return inHand[name] })
		})
	}
}
