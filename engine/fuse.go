package engine

import (
	"context"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"downloader/db"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/packages"
	"downloader/engine/internal/plan"
	"downloader/install"
	"downloader/internal/archive/filetype"
)

// warnOfFuses names each Electron app that will not start with the app.asar that is about to replace its own.
func (p *pass) warnOfFuses(ctx context.Context) {
	replaced, descriptors := map[string]bool{}, map[string]db.Package{}
	note := func(at install.Location) {
		if file := p.fullPath(at); packages.IsElectronApp(file) {
			replaced[file] = true
		}
	}
	installs := p.planned.Of(plan.Install)
	for _, a := range installs {
		if a.Seen != nil && isAsar(a.Path) {
			note(a.Location)
		}
	}
	for _, s := range p.databases.Sources() {
		if s.Package == nil || s.Package.Install != db.AsFile || !isAsar(s.Package.Target) || s.Condition == catalog.Gone {
			continue
		}
		at := p.surveyor.Locate(&db.Entry{Path: s.Package.Target, Place: s.Package.Place})
		descriptors[p.fullPath(at)] = *s.Package
		if s.Condition != catalog.Deferred { // A preview has no action for a package that it did not fetch.
			continue
		}
		seen := p.card.Observe(ctx, []install.Probe{{Location: at, Depth: install.StronglyHashed}}, nil)[0]
		if seen.Kind == install.File && !seen.Content.Matches(s.Package.File.Content) {
			note(at)
		}
	}
	for _, file := range slices.Sorted(maps.Keys(replaced)) {
		pin := packages.FusedAgainst(ctx, file, descriptors[file].HeaderSHA256)
		if pin != "" && !slices.ContainsFunc(installs, func(a *plan.Action) bool { return strings.EqualFold(p.fullPath(a.Location), pin) }) {
			p.emit.Warnf("asar_fuse", "the app of %s has Electron's integrity fuse on, so on macOS and Windows it will not start with a new app.asar unless %s changes too; "+
				"update the whole app, or go back with the rollback command", file, filepath.Base(pin))
		}
	}
}

func isAsar(name string) bool { return filetype.OfFile(name).Name == filetype.Asar }

func (p *pass) fullPath(at install.Location) string {
	file, _ := filepath.Abs(p.card.Path(at)) // Without a working folder, no path matches.
	return file
}
