package packages

import (
	"context"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"downloader/db"
	"downloader/formats/edgeless"
	"downloader/install"
	"downloader/internal/versions"
)

// edgelessKind is every package of an Edgeless boot drive: resources, plugins, themes and their parts.
type edgelessKind struct{ plain }

func (edgelessKind) handles(format string) bool {
	return slices.Contains([]string{"es", "esz", "7z", "eth", "ess", "eis", "ems", "els", "esc"}, format)
}

func (edgelessKind) family(pkg *db.Package) string {
	if pkg.Resolved() || pkg.IsPlugin() {
		return "package:" + strings.ToLower(pkg.Name)
	}
	return ""
}

func (edgelessKind) supersedes(pkg, other *db.Package) bool {
	return pkg.IsPlugin() && other.IsPlugin() && strings.EqualFold(pkg.Name, other.Name) && versions.DottedLess(other.Version, pkg.Version)
}

func (k edgelessKind) ownPlace(o *opening) string {
	switch pkg := o.pkg; {
	case pkg.Install != db.OnDrive:
		return k.plain.ownPlace(o)
	case pkg.Format == "eth", pkg.Format == "els":
		return ""
	case pkg.IsPlugin():
		return pluginPlace(o)
	}
	return homeOnDrive(o.pkg)
}

// homeOnDrive is where a package goes on a boot drive that has no earlier version of it.
func homeOnDrive(pkg *db.Package) string {
	switch {
	case pkg.Format == "eth":
		return edgeless.ThemeFolder
	case pkg.Format == "els":
		return edgeless.PictureFolder
	case pkg.Resolved():
		return edgeless.ResourceFolder + "/" + edgeless.ResourceName(pkg.Name, pkg.Version, pkg.Format)
	case pkg.IsPlugin():
		return edgeless.ResourceFolder + "/" + edgeless.Plugin{Name: pkg.Name, Version: pkg.Version, Author: pkg.Author, Extension: ".7z"}.String()
	}
	return edgeless.PartPlace(pkg.Format)
}

// pluginPlace keeps the extension that the user gave the plugin, which is its on or off switch.
// Earlier versions make way.
func pluginPlace(o *opening) string {
	plugin := edgeless.Plugin{Name: o.pkg.Name, Version: o.pkg.Version, Author: o.pkg.Author, Extension: ".7z"}
	newest := "0"
	for _, file := range filesUnder(o.Card, edgeless.ResourceFolder, false) {
		other, ok := edgeless.ParsePlugin(path.Base(file))
		if !ok || !strings.EqualFold(other.Name, plugin.Name) {
			continue
		}
		if !versions.DottedLess(other.Version, newest) {
			newest, plugin.Extension = other.Version, other.Extension
		}
		if versions.DottedLess(other.Version, plugin.Version) {
			o.result.Displaces = append(o.result.Displaces, file)
		}
	}
	return edgeless.ResourceFolder + "/" + plugin.String()
}

// renamed finds a plugin that the user has switched on or off.
func (edgelessKind) renamed(ctx context.Context, card *install.Card, at install.Location) install.Location {
	if path.Dir(at.Path) != edgeless.ResourceFolder {
		return at
	}
	if _, isPlugin := edgeless.ParsePlugin(path.Base(at.Path)); !isPlugin || observe(ctx, card, at, install.Presence).Kind != install.Absent {
		return at
	}
	for _, extension := range []string{".7zl", ".7zf", ".7z"} {
		renamed := install.Location{Path: strings.TrimSuffix(at.Path, path.Ext(at.Path)) + extension}
		if observe(ctx, card, renamed, install.Presence).Kind == install.File {
			return renamed
		}
	}
	return at
}

func filesUnder(card *install.Card, folder string, deep bool) (files []string) {
	_ = fs.WalkDir(os.DirFS(card.Path(install.Location{})), folder, func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return fs.SkipDir // What cannot be listed cannot make way either.
		case entry.IsDir() && !deep && name != folder:
			return fs.SkipDir
		case entry.Type().IsRegular():
			files = append(files, name)
		}
		return nil
	})
	return files
}

func (k edgelessKind) list(ctx context.Context, o *opening) error {
	theme := []string{themeTangle + o.pkg.Name}
	switch {
	case o.pkg.Install != db.OnDrive, o.pkg.Resolved(), o.pkg.IsPlugin():
		return k.plain.list(ctx, o)
	case o.result.place != "":
		o.addItself(theme)
		return nil
	case o.pkg.Format == "els":
		o.result.Displaces = slices.DeleteFunc(filesUnder(o.Card, edgeless.PictureFolder, false), func(name string) bool { return !strings.EqualFold(path.Ext(name), ".jpg") })
		return o.addMembers(edgeless.PictureFolder, theme)
	}
	o.result.Displaces = slices.DeleteFunc(filesUnder(o.Card, edgeless.ThemeFolder, true), func(name string) bool { return strings.EqualFold(name, edgeless.InfoFile) })
	return listTheme(ctx, o, theme)
}
