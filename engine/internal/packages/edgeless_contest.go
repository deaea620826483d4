package packages

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"downloader/db"
	"downloader/internal/archive/filetype"
	"downloader/internal/names/versions"
)

// A Contender is a package that excludes others from a boot drive, which has room for one theme,
// one LoadScreen, and one version of each plugin. It is part of the state format.
type Contender struct {
	ID      string `json:"id"`
	Format  string `json:"format"`
	Name    string `json:"name"`
	Version string `json:"version,omitempty"`
	Author  string `json:"author,omitempty"`
}

func (c Contender) descriptor() *db.Package {
	return &db.Package{ID: c.ID, Format: c.Format, Install: db.OnDrive, Name: c.Name, Version: c.Version, Author: c.Author}
}

// Contenders lists those that the filter keeps, in order of ID.
func (s Shelf) Contenders() (list []Contender) {
	for _, pkg := range s.Packages {
		if pkg.Install == db.OnDrive && slices.Contains([]string{filetype.SevenZip, filetype.Theme, filetype.LoadScreen}, pkg.Format) && pkg.Problem == nil && s.Keeps(pkg) {
			list = append(list, Contender{pkg.ID, pkg.Format, pkg.Name, pkg.Version, pkg.Author})
		}
	}
	slices.SortFunc(list, func(a, b Contender) int { return cmp.Compare(a.ID, b.ID) })
	return list
}

// An Entrant is a Contender in one run.
type Entrant struct {
	Contender
	Database  string
	Installed bool
	Fixed     bool // the run cannot change what its database has installed
}

// An Outcome is what a Contest decides for one Entrant. The zero value leaves a package to its filter.
type Outcome struct {
	Lost bool
	// WithoutScreen says of a theme that a LoadScreen package takes the place of its own.
	WithoutScreen bool

	// Of the best offer of a plugin:
	Tangle    string
	LostTo    string   // the file of another tool that is at least as new
	Displaces []string // the other files of its name
	Settled   bool     // the file that stays is on the drive already, so Displaces need not wait
}

// A Contest decides between the entrants, and between them and the plugins that other tools installed.
type Contest struct {
	outcomes map[[2]string]Outcome
	Warnings []string
}

// Outcome returns that of a database's package.
func (c Contest) Outcome(database, id string) Outcome { return c.outcomes[[2]string{database, id}] }

func (c Contest) set(e Entrant, o Outcome) { c.outcomes[[2]string{e.Database, e.ID}] = o }

// Decide holds a Contest for the drive at root. The entrants are in order of rank.
// tracked lists the files that this run can remove as its own; it is called only if that matters.
func Decide(entrants []Entrant, root string, tracked func() []string) Contest {
	c, groups := Contest{outcomes: map[[2]string]Outcome{}}, map[string][]Entrant{}
	for _, e := range entrants {
		// The plugins of a Fixed entrant count as another tool's.
		if !e.Fixed || e.Installed && e.Format != filetype.SevenZip {
			tangle := edgelessKind{}.family(e.descriptor())
			groups[tangle] = append(groups[tangle], e)
		}
	}
	if len(groups) == 0 {
		return c
	}
	onDrive, isOurs := pluginsOn(root), amongStems(tracked)
	for _, tangle := range slices.Sorted(maps.Keys(groups)) {
		group := groups[tangle]
		for _, e := range group {
			c.set(e, Outcome{Lost: true})
		}
		if group[0].Format != filetype.SevenZip {
			c.chooseLook(group, len(groups[screenFamily]) > 0)
			continue
		}
		best := slices.MaxFunc(group, func(a, b Entrant) int { return versions.ComparePlugins(a.Version, b.Version) })
		outcome := judgePlugin(best, onDrive[tangle], isOurs)
		outcome.Tangle = tangle
		c.set(best, outcome)
	}
	return c
}

func amongStems(list func() []string) func(pluginFile) bool {
	var stems map[string]bool
	return func(f pluginFile) bool {
		if stems == nil {
			stems = map[string]bool{}
			for _, file := range list() {
				stems[stem(file)] = true
			}
		}
		return stems[stem(f.path)]
	}
}

// chooseLook picks one theme or LoadScreen: the first database's, and of those the one that is installed.
// One that the run cannot remove stays.
func (c *Contest) chooseLook(group []Entrant, screenOffered bool) {
	chosen := group[0]
	if at := slices.IndexFunc(group, func(e Entrant) bool { return e.Fixed }); at >= 0 {
		chosen = group[at]
	} else if at := slices.IndexFunc(group, func(e Entrant) bool { return e.Installed && e.Database == chosen.Database }); at >= 0 {
		chosen = group[at]
	}
	c.set(chosen, Outcome{WithoutScreen: chosen.Format == filetype.Theme && screenOffered})
	what := map[string]string{filetype.Theme: "theme", filetype.LoadScreen: "LoadScreen"}[chosen.Format]
	for _, e := range group {
		if e != chosen && !e.Fixed {
			c.Warnings = append(c.Warnings, fmt.Sprintf("the %s %s of %s is not installed: a drive has only one, and %s of %s is active; choose with filter",
				what, e.Name, e.Database, chosen.Name, chosen.Database))
		}
	}
}

// judgePlugin sets the best offer of a name against the files of that name. Another tool's file
// wins unless it is older. Our own never does, so that a database can go back to an earlier version.
func judgePlugin(offer Entrant, files pluginFiles, isOurs func(pluginFile) bool) Outcome {
	own, present := files.find(homeOnDrive(offer.descriptor()))
	loading := files.loading()
	if present && own.frozen() { // The user may have switched it off to use another version.
		if len(loading) == 0 {
			return Outcome{Settled: true}
		}
		return Outcome{Settled: true, Displaces: loading.pathsBut(loading[0])}
	}
	rivals := loading
	if len(loading) == 0 {
		rivals = files
	}
	for _, f := range rivals {
		order := versions.ComparePlugins(f.Version, offer.Version)
		if (order > 0 || order == 0 && !present) && !isOurs(f) {
			return Outcome{Lost: true, LostTo: f.path, Settled: true, Displaces: loading.pathsBut(f)}
		}
	}
	if present {
		return Outcome{Settled: true, Displaces: loading.pathsBut(own)}
	}
	return Outcome{Displaces: slices.DeleteFunc(slices.Clone(files), func(f pluginFile) bool {
		return f.frozen() && versions.ComparePlugins(f.Version, offer.Version) >= 0
	}).pathsBut(own)}
}

// HasTwins reports whether the drive at root would load two plugins of one name.
func HasTwins(root string) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(pluginsOn(root))), func(files pluginFiles) bool { return len(files.loading()) > 1 })
}
