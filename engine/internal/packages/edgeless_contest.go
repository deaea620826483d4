package packages

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"downloader/db"
	"downloader/engine/internal/notify"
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

// A Standing is what the state remembers of one database for the next Contest. It is part of the state format.
type Standing struct {
	Contenders []Contender `json:"contenders,omitempty"`
	// WithoutScreen is the ID of the theme that was installed without its LoadScreen.
	WithoutScreen string `json:"without_screen,omitempty"`
}

// Enter takes the contenders that a shelf's filter keeps, in order of ID.
func (s *Standing) Enter(shelf Shelf) {
	s.Contenders = nil
	for _, pkg := range shelf.Packages {
		contends := pkg.Format == filetype.SevenZip || pkg.Format == filetype.Theme || pkg.Format == filetype.LoadScreen
		if contends && pkg.Install == db.OnDrive && pkg.Problem == nil && shelf.Keeps(pkg) {
			s.Contenders = append(s.Contenders, Contender{pkg.ID, pkg.Format, pkg.Name, pkg.Version, pkg.Author})
		}
	}
	slices.SortFunc(s.Contenders, func(a, b Contender) int { return cmp.Compare(a.ID, b.ID) })
}

// Outdated reports whether a package was installed under another outcome: it is a theme that gains or loses its LoadScreen.
func (s *Standing) Outdated(id string, now Outcome) bool {
	return now.WithoutScreen != (s.WithoutScreen == id)
}

// A Party is one database in a Contest.
type Party struct {
	*Standing
	Database  string
	Installed map[string]bool // by the ID of each package that the state knows
	Fixed     bool            // the run cannot change what it has installed
}

// An entrant is a Contender in one run.
type entrant struct {
	Contender
	Database         string
	Installed, Fixed bool
}

// An Outcome is what a Contest decides for one entrant. The zero value leaves a package to its filter.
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
	warnings []string
	root     string
}

// Outcome returns that of a database's package.
func (c Contest) Outcome(database, id string) Outcome { return c.outcomes[[2]string{database, id}] }

func (c Contest) set(e entrant, o Outcome) { c.outcomes[[2]string{e.Database, e.ID}] = o }

// Upsets reports whether the Contest calls for something that a database must be read for.
func (c Contest) Upsets(p Party) bool {
	if len(p.Contenders) == 0 { // Earlier releases did not record them.
		return len(p.Installed) > 0 && loadsANameTwice(c.root)
	}
	return c.themeWithoutScreen(p) != p.WithoutScreen || slices.ContainsFunc(p.Contenders, func(contender Contender) bool {
		outcome := c.Outcome(p.Database, contender.ID)
		return outcome.Lost == p.Installed[contender.ID] || outcome.Lost && len(outcome.Displaces) > 0
	})
}

func (c Contest) themeWithoutScreen(p Party) string {
	for _, contender := range p.Contenders {
		if c.Outcome(p.Database, contender.ID).WithoutScreen {
			return contender.ID
		}
	}
	return ""
}

// Record brings the Standing of a database that was read up to date.
func (c Contest) Record(p Party) { p.WithoutScreen = c.themeWithoutScreen(p) }

// Report names the themes and LoadScreens that lost.
func (c Contest) Report(emit notify.Sink) {
	for _, warning := range c.warnings {
		emit.Warnf("edgeless", "%s", warning)
	}
}

// Report says so if a database's package lost to the file of another tool.
func (o Outcome) Report(emit notify.Sink, database, id string) {
	if o.LostTo != "" {
		emit.Notef("edgeless", "%s: the package %s is not installed, as the drive has %s", database, id, o.LostTo)
	}
}

// Decide holds a Contest for the drive at root. The parties are in order of rank.
// tracked lists the files that this run can remove as its own; it is called only if that matters.
func Decide(parties []Party, root string, tracked func() []string) Contest {
	c, groups := Contest{outcomes: map[[2]string]Outcome{}, root: root}, map[string][]entrant{}
	for _, p := range parties {
		for _, contender := range p.Contenders {
			e := entrant{contender, p.Database, p.Installed[contender.ID], p.Fixed}
			// The plugins of a Fixed party count as another tool's.
			if !e.Fixed || e.Installed && e.Format != filetype.SevenZip {
				tangle := edgelessKind{}.family(e.descriptor())
				groups[tangle] = append(groups[tangle], e)
			}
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
		best := slices.MaxFunc(group, func(a, b entrant) int { return versions.ComparePlugins(a.Version, b.Version) })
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
func (c *Contest) chooseLook(group []entrant, screenOffered bool) {
	chosen := group[0]
	if at := slices.IndexFunc(group, func(e entrant) bool { return e.Fixed }); at >= 0 {
		chosen = group[at]
	} else if at := slices.IndexFunc(group, func(e entrant) bool { return e.Installed && e.Database == chosen.Database }); at >= 0 {
		chosen = group[at]
	}
	c.set(chosen, Outcome{WithoutScreen: chosen.Format == filetype.Theme && screenOffered})
	what := map[string]string{filetype.Theme: "theme", filetype.LoadScreen: "LoadScreen"}[chosen.Format]
	for _, e := range group {
		if e != chosen && !e.Fixed {
			c.warnings = append(c.warnings, fmt.Sprintf("the %s %s of %s is not installed: a drive has only one, and %s of %s is active; choose with filter",
				what, e.Name, e.Database, chosen.Name, chosen.Database))
		}
	}
}

// judgePlugin sets the best offer of a name against the files of that name. Another tool's file
// wins unless it is older. Our own never does, so that a database can go back to an earlier version.
func judgePlugin(offer entrant, files pluginFiles, isOurs func(pluginFile) bool) Outcome {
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

// loadsANameTwice reports whether the drive at root would load two plugins of one name.
func loadsANameTwice(root string) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(pluginsOn(root))), func(files pluginFiles) bool { return len(files.loading()) > 1 })
}
