// Package resolve picks one version of each Edgeless package: the highest that fits the
// Edgeless version and everything that depends on it. It is pure, and needs only descriptors.
package resolve

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"downloader/internal/names/versions"
)

// An Offer is one version of a package in one database. It is part of the state format,
// so that a database that is unchanged or unreachable still has its say.
type Offer struct {
	ID      string            `json:"id"`
	Name    string            `json:"name"`
	Version string            `json:"version"`
	Compat  []string          `json:"compat,omitempty"`
	Needs   map[string]string `json:"needs,omitempty"`
	Wanted  bool              `json:"wanted,omitzero"` // the filter keeps it
}

// A Choice is an offer to install.
type Choice struct {
	Needs []*Offer
	Depth int // higher than that of all it needs
}

// A Result is keyed by the offers that went in.
type Result struct {
	Chosen map[*Offer]Choice
	Failed map[*Offer]error
	Unfit  []*Offer // the highest of each wanted name of which no version fits
}

const mostRounds = 100

type resolver struct {
	Result
	edgeless string
	offers   map[string][]*Offer // by folded name, highest first
	picks    map[string]*Offer
	clashes  map[string][]demand
	verdicts map[*Offer]error
}

type demand struct {
	by     *Offer
	wanted string
}

// Resolve takes offers in order of rank. An empty edgeless skips compat.
func Resolve(offers []*Offer, edgeless string) Result {
	r := &resolver{edgeless: edgeless, offers: map[string][]*Offer{}}
	r.Failed = map[*Offer]error{}
	for _, offer := range offers {
		r.offers[fold(offer.Name)] = append(r.offers[fold(offer.Name)], offer)
	}
	var roots []string
	for _, name := range slices.Sorted(maps.Keys(r.offers)) {
		slices.SortStableFunc(r.offers[name], byVersion)
		if at := slices.IndexFunc(r.offers[name], func(o *Offer) bool { return o.Wanted }); at < 0 {
			continue
		} else if !slices.ContainsFunc(r.offers[name], func(o *Offer) bool { return o.Wanted && r.fits(o) }) {
			r.Unfit = append(r.Unfit, r.offers[name][at])
			continue
		}
		roots = append(roots, name)
	}
	// What fails makes no demands, so the others are picked again without it.
	for before := -1; before != len(roots); {
		r.pick(roots)
		r.Chosen, r.verdicts, before = map[*Offer]Choice{}, map[*Offer]error{}, len(roots)
		roots = slices.DeleteFunc(roots, func(name string) bool {
			root := r.picks[name]
			if err := r.check(root, nil); err != nil {
				r.Failed[root] = fmt.Errorf("%s %w", root, err)
			}
			return r.Failed[root] != nil
		})
	}
	return r.Result
}

func fold(name string) string { return strings.ToLower(name) }

func (o *Offer) String() string { return o.Name + " " + o.Version }

func byVersion(a, b *Offer) int {
	if versions.SemverLess(a.Version, b.Version) {
		return 1
	} else if versions.SemverLess(b.Version, a.Version) {
		return -1
	}
	return 0
}

func (r *resolver) fits(o *Offer) bool {
	return r.edgeless == "" || len(o.Compat) == 0 || slices.ContainsFunc(o.Compat, func(wanted string) bool { return versions.Allows(wanted, r.edgeless) })
}

// best is the highest offer that meets all demands, preferring those that the filter keeps if wantedFirst is set.
func (r *resolver) best(name string, demands []demand, wantedFirst bool) (best *Offer) {
	for _, offer := range r.offers[name] {
		if !r.fits(offer) || slices.ContainsFunc(demands, func(d demand) bool { return !versions.Allows(d.wanted, offer.Version) }) {
			continue
		}
		if offer.Wanted || !wantedFirst {
			return offer
		}
		best = cmp.Or(best, offer)
	}
	return best
}

// pick repeats until the demands of the picked versions lead to the same picks.
func (r *resolver) pick(roots []string) {
	r.picks = map[string]*Offer{}
	for range mostRounds {
		next := map[string]*Offer{}
		r.clashes = map[string][]demand{}
		for name, demands := range r.demands(roots) {
			_, isRoot := slices.BinarySearch(roots, name)
			next[name] = r.best(name, demands, isRoot)
			if next[name] == nil {
				next[name], r.clashes[name] = r.best(name, nil, isRoot), demands
			}
		}
		if maps.Equal(next, r.picks) {
			return
		}
		r.picks = next
	}
}

// demands lists every name that the roots lead to, with what is asked of it.
func (r *resolver) demands(roots []string) map[string][]demand {
	all := map[string][]demand{}
	for _, name := range roots {
		all[name] = nil
	}
	for queue := slices.Clone(roots); len(queue) > 0; queue = queue[1:] {
		by := r.picks[queue[0]]
		if by == nil {
			continue
		}
		for _, written := range slices.Sorted(maps.Keys(by.Needs)) {
			name, d := fold(written), demand{by, by.Needs[written]}
			if r.best(name, []demand{d}, false) == nil {
				continue // It fails its own dependant, and need not trouble the others.
			}
			if _, known := all[name]; !known {
				queue = append(queue, name)
			}
			all[name] = append(all[name], d)
		}
	}
	return all
}

// check chooses an offer and all that it needs, or names the chain that leads to the trouble.
func (r *resolver) check(offer *Offer, chain []*Offer) (err error) {
	if err, known := r.verdicts[offer]; known {
		return err
	}
	var choice Choice
	for _, name := range slices.Sorted(maps.Keys(offer.Needs)) {
		wanted, need := offer.Needs[name], r.picks[fold(name)]
		switch {
		case len(r.offers[fold(name)]) == 0:
			err = fmt.Errorf("needs %s %s, which no database offers", name, wanted)
		case r.best(fold(name), []demand{{offer, wanted}}, false) == nil:
			err = fmt.Errorf("needs %s %s, and no version on offer fits both that and this Edgeless", name, wanted)
		case r.clashes[fold(name)] != nil || need == nil || !versions.Allows(wanted, need.Version):
			err = fmt.Errorf("needs %s %s, which conflicts: %s", name, wanted, describe(r.clashes[fold(name)]))
		case need == offer || slices.Contains(chain, need):
			err = fmt.Errorf("needs %s again, which is a cycle", need)
		default:
			if err = r.check(need, append(chain, offer)); err != nil {
				err = fmt.Errorf("needs %s, which %w", need, err)
			}
		}
		if err != nil {
			break
		}
		choice.Needs, choice.Depth = append(choice.Needs, need), max(choice.Depth, r.Chosen[need].Depth+1)
	}
	r.verdicts[offer] = err
	if err == nil {
		r.Chosen[offer] = choice
	}
	return err
}

func describe(demands []demand) string {
	asks := make([]string, len(demands))
	for i, d := range demands {
		asks[i] = fmt.Sprintf("%s asks for %s", d.by, d.wanted)
	}
	return cmp.Or(strings.Join(asks, ", and "), "no choice of versions suits all")
}
