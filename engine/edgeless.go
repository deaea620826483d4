package engine

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strings"

	"downloader/db"
	"downloader/fetch"
	"downloader/formats"
	"downloader/formats/edgeless"
	"downloader/install"
	"downloader/internal/container"
	"downloader/internal/content"
	"downloader/internal/relpath"
	"downloader/internal/versions"
)

const (
	// themeTangle, followed by a name, marks the parts of a theme in the state. Info.txt follows from it.
	themeTangle = "theme:"
	// themeNote lists the parts whose lines in Info.txt are ours.
	themeNote = "theme parts"
)

// ownPlace is where the package itself goes, or "" if only its contents are installed.
func (p *openedPackage) ownPlace() string {
	switch pkg := p.pkg; {
	case pkg.Install == db.AsFile:
		return pkg.Target
	case pkg.Install == db.Unpacked, pkg.Format == "eth", pkg.Format == "els":
		return ""
	case pkg.Resolved():
		return edgeless.ResourceFolder + "/" + edgeless.ResourceName(pkg.Name, pkg.Version, pkg.Format)
	case pkg.IsPlugin():
		return p.pluginPlace()
	}
	return edgeless.PartPlace(p.pkg.Format)
}

// pluginPlace keeps the extension that the user gave the plugin, which is its on or off switch.
// Earlier versions make way.
func (p *openedPackage) pluginPlace() string {
	plugin := edgeless.Plugin{Name: p.pkg.Name, Version: p.pkg.Version, Author: p.pkg.Author, Extension: ".7z"}
	newest := "0"
	for _, file := range p.filesUnder(edgeless.ResourceFolder, false) {
		other, ok := edgeless.ParsePlugin(path.Base(file))
		if !ok || !strings.EqualFold(other.Name, plugin.Name) {
			continue
		}
		if !versions.DottedLess(other.Version, newest) {
			newest, plugin.Extension = other.Version, other.Extension
		}
		if versions.DottedLess(other.Version, plugin.Version) {
			p.displaces = append(p.displaces, file)
		}
	}
	return edgeless.ResourceFolder + "/" + plugin.String()
}

// followRenames finds the plugins that the user has switched on or off by renaming them.
func (r *run) followRenames(ctx context.Context, rows []install.Row) {
	for i, row := range rows {
		_, isPlugin := edgeless.ParsePlugin(path.Base(row.Path))
		if !isPlugin || path.Dir(row.Path) != edgeless.ResourceFolder || r.observe(ctx, row.Location, install.Presence).Kind != install.Absent {
			continue
		}
		for _, extension := range []string{".7z", ".7zf", ".7zl"} {
			renamed := install.Location{Path: strings.TrimSuffix(row.Path, path.Ext(row.Path)) + extension}
			if r.observe(ctx, renamed, install.Presence).Kind == install.File {
				rows[i].Location = renamed
			}
		}
	}
}

func (r *run) filesUnder(folder string, deep bool) (files []string) {
	_ = fs.WalkDir(os.DirFS(r.Config.BasePath), folder, func(name string, entry fs.DirEntry, err error) error {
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

func (p *openedPackage) listOnDrive() error {
	theme := []string{themeTangle + p.pkg.Name}
	switch {
	case p.pkg.Resolved() || p.pkg.IsPlugin():
		p.add(db.Entry{Path: p.place, Content: p.pkg.File.Content})
	case p.place != "":
		p.add(db.Entry{Path: p.place, Content: p.pkg.File.Content, Tangle: theme})
	case p.pkg.Format == "els":
		p.displaces = slices.DeleteFunc(p.filesUnder(edgeless.PictureFolder, false), func(name string) bool { return !strings.EqualFold(path.Ext(name), ".jpg") })
		return p.listUnder(edgeless.PictureFolder, theme)
	default:
		p.displaces = slices.DeleteFunc(p.filesUnder(edgeless.ThemeFolder, true), func(name string) bool { return strings.EqualFold(name, edgeless.InfoFile) })
		return p.listTheme(theme)
	}
	return nil
}

func (p *openedPackage) listTheme(theme []string) error {
	for _, item := range p.items {
		kind := edgeless.ThemePart(item.Name)
		e := db.Entry{Path: edgeless.PartPlace(kind), Content: item.Content, Member: p.archive.Members()[item.Index].Name, Tangle: theme}
		switch {
		case kind == "" || item.Kind != formats.File:
			continue
		case kind == "els":
			if err := p.archive.Extract([]int{item.Index}, func(_ []int, body io.Reader) error { return p.listPictures(body, theme) }); err != nil {
				return fmt.Errorf("%s: %w", item.Name, err)
			}
			continue
		case kind == "jpg":
			e.Backup = edgeless.OldWallpaper
		}
		p.add(e)
	}
	return nil
}

// listPictures unpacks the LoadScreen inside a theme.
func (p *openedPackage) listPictures(body io.Reader, theme []string) error {
	const mostBytes = 256 << 20
	pictures, err := edgeless.OpenPart("els", body)
	if err != nil {
		return err
	}
	items, err := container.Survey(pictures)
	if err == nil {
		err = container.Hash(p.ctx, pictures, items, mostBytes)
	}
	for _, item := range items {
		if item.Kind == formats.File {
			p.addMade(db.Entry{Path: edgeless.PictureFolder + "/" + item.Name, Content: item.Content, Tangle: theme}, func(write func(io.Reader) error) error {
				return pictures.Extract([]int{item.Index}, func(_ []int, body io.Reader) error { return write(body) })
			})
		}
	}
	return err
}

// updateThemeInfo makes Info.txt name the package behind each part that we installed.
func (a *applier) updateThemeInfo(source install.SourceID) error {
	origins := map[string]string{}
	for _, d := range a.databases {
		if err := a.packageRows(d.ID, func(row *install.Row) {
			if name := tangled(row, themeTangle); name != "" {
				origins[relpath.Key(row.Path)] = name
			}
		}); err != nil {
			return err
		}
	}
	ours := strings.Join(slices.Sorted(maps.Keys(origins)), "\n")
	for part := range strings.Lines(a.Card.Head.Notes[themeNote]) {
		part = strings.TrimSuffix(part, "\n")
		origins[part] = cmp.Or(origins[part], edgeless.Unknown)
	}
	if len(origins) == 0 {
		return nil
	}
	at := install.Location{Path: edgeless.InfoFile}
	old, _ := os.ReadFile(a.Card.Path(at))
	updated, blank := edgeless.UpdateInfo(old, origins)
	if bytes.Equal(old, updated) || blank && old == nil {
		a.Card.Head.SetNote(themeNote, ours)
		return nil
	}
	var err error
	step := &install.Step{Change: install.Change{Source: source, Location: at, Untracked: true}, Seen: a.observe(a.ctx, at, install.Hashed)}
	step.Done = func(_ *install.Step, outcome error) { err = outcome }
	if !blank || ours != "" { // Else the last of our parts has gone, and the file has nothing left to say.
		if step.Staged, err = a.changes.Stage(a.ctx, at, content.Of(updated)); err == nil {
			err = fetch.Fill(a.ctx, step.Staged, bytes.NewReader(updated))
		}
	}
	if err == nil {
		a.changes.Commit(a.ctx, step)
		a.changes.Drain()
	}
	if err != nil {
		return fmt.Errorf("%s: %w", at.Path, err)
	}
	a.Card.Head.SetNote(themeNote, ours)
	return nil
}
