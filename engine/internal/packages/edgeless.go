package packages

import (
	"context"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"downloader/db"
	"downloader/formats/edgeless"
	"downloader/install"
	"downloader/internal/archive/filetype"
	"downloader/internal/names/text"
)

// edgelessKind is every package of an Edgeless boot drive: resources, plugins, themes and their parts.
type edgelessKind struct{ plain }

func (edgelessKind) handles(format string) bool {
	return filetype.Of(format).OnDrive
}

// All themes are versions of each other, and so are all LoadScreens. No package's name starts with a slash.
const themeFamily, screenFamily = "package:/theme", "package:/loadscreen"

func (edgelessKind) family(pkg *db.Package) string {
	switch {
	case pkg.Resolved(), pkg.IsPlugin():
		return nameTangle(pkg.Name)
	case pkg.Install == db.OnDrive && pkg.Format == filetype.Theme:
		return themeFamily
	case pkg.Install == db.OnDrive && pkg.Format == filetype.LoadScreen:
		return screenFamily
	}
	return ""
}

// driveVersion is what the drive at root says of itself, or "".
func driveVersion(root string) string {
	for _, name := range []string{edgeless.VersionFile, "Edgeless/version_Disk.txt"} {
		file, _ := os.ReadFile(filepath.Join(root, filepath.FromSlash(name)))
		if version := edgeless.DriveVersion(file); version != "" {
			return version
		}
	}
	return ""
}

func (edgelessKind) check(_ context.Context, o *opening) error {
	for _, warning := range edgeless.Warnings(o.pkg.Format, o.result.Archive) {
		o.Emit.Warnf("edgeless", "the package %s: %s", text.Shorten(o.pkg.ID), warning)
	}
	return nil
}

func (k edgelessKind) ownPlace(o *opening) string {
	switch pkg := o.pkg; {
	case pkg.Install != db.OnDrive:
		return k.plain.ownPlace(o)
	case pkg.Format == filetype.Theme, pkg.Format == filetype.LoadScreen:
		return ""
	case pkg.IsPlugin():
		return pluginPlace(rootOf(o.Card), o.pkg)
	}
	return homeOnDrive(o.pkg)
}

// homeOnDrive is where a package goes on a boot drive that has no earlier version of it.
func homeOnDrive(pkg *db.Package) string {
	switch {
	case pkg.Format == filetype.Theme:
		return edgeless.ThemeFolder
	case pkg.Format == filetype.LoadScreen:
		return edgeless.PictureFolder
	case pkg.Resolved():
		return edgeless.ResourceFolder + "/" + edgeless.ResourceName(pkg.Name, pkg.Version, pkg.Format)
	case pkg.IsPlugin():
		return edgeless.ResourceFolder + "/" + edgeless.Plugin{Name: pkg.Name, Version: pkg.Version, Author: pkg.Author, Extension: ".7z"}.String()
	}
	return edgeless.PartPlace(pkg.Format)
}

// renamed finds a plugin that the user has switched on or off, or moved within Resource.
func (edgelessKind) renamed(ctx context.Context, card *install.Card, at install.Location) install.Location {
	if !strings.HasPrefix(at.Path, edgeless.ResourceFolder+"/") {
		return at
	}
	plugin, isPlugin := edgeless.ParsePlugin(path.Base(at.Path))
	if !isPlugin || observe(ctx, card, at, install.Presence).Kind != install.Absent {
		return at
	}
	if now, found := pluginsOn(rootOf(card))[nameTangle(plugin.Name)].find(at.Path); found {
		return install.Location{Path: now.path}
	}
	return at
}

func rootOf(card *install.Card) string { return card.Path(install.Location{}) }

func filesUnder(root, folder string, deep bool) (files []string) {
	_ = fs.WalkDir(os.DirFS(root), folder, func(name string, entry fs.DirEntry, err error) error {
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
	case o.pkg.Format == filetype.LoadScreen:
		o.result.Displaces = slices.DeleteFunc(filesUnder(rootOf(o.Card), edgeless.PictureFolder, false), func(name string) bool { return !strings.EqualFold(path.Ext(name), ".jpg") })
		return o.addMembers(edgeless.PictureFolder, theme)
	}
	o.result.Displaces = slices.DeleteFunc(filesUnder(rootOf(o.Card), edgeless.ThemeFolder, true), func(name string) bool { return strings.EqualFold(name, edgeless.InfoFile) })
	return listTheme(ctx, o, theme)
}
