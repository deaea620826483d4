package packages

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"

	"downloader/db"
	"downloader/formats"
	"downloader/formats/edgeless"
	"downloader/install"
	"downloader/internal/archive/container"
	"downloader/internal/archive/filetype"
	"downloader/internal/names/notes"
	"downloader/internal/names/relpath"
)

// themeTangle, followed by a name, marks the parts of a theme in the state. Info.txt follows from it.
const themeTangle = "theme:"

func listTheme(ctx context.Context, o *opening, theme []string) error {
	for _, item := range o.items {
		kind := edgeless.ThemePart(item.Name)
		e := db.Entry{Path: edgeless.PartPlace(kind), Content: item.Content, Member: o.result.Archive.Members()[item.Index].Name, Tangle: theme}
		switch {
		case kind == "" || item.Kind != formats.File || kind == filetype.LoadScreen && o.withoutScreen:
			continue
		case kind == filetype.LoadScreen:
			if err := o.result.Archive.Extract([]int{item.Index}, func(_ []int, body io.Reader) error { return listPictures(ctx, o, body, theme) }); err != nil {
				return fmt.Errorf("%s: %w", item.Name, err)
			}
			continue
		case kind == "jpg":
			e.Backup = edgeless.OldWallpaper
		}
		o.add(e)
	}
	return nil
}

// listPictures unpacks the LoadScreen inside a theme.
func listPictures(ctx context.Context, o *opening, body io.Reader, theme []string) error {
	const mostBytes = 256 << 20
	pictures, err := edgeless.OpenPart(filetype.LoadScreen, body)
	if err != nil {
		return err
	}
	items, err := container.Survey(pictures)
	if err == nil {
		err = container.Hash(ctx, pictures, items, mostBytes)
	}
	for _, item := range items {
		if item.Kind == formats.File {
			o.addMade(db.Entry{Path: edgeless.PictureFolder + "/" + item.Name, Content: item.Content, Tangle: theme}, func(write func(io.Reader) error) error {
				return pictures.Extract([]int{item.Index}, func(_ []int, body io.Reader) error { return write(body) })
			})
		}
	}
	return err
}

// derive makes Info.txt name the package behind each part that we installed.
func (edgelessKind) derive(d Derivation) error {
	if d.Replace == nil {
		return nil
	}
	rows, err := Installed(d.Card, func(string) bool { return true })
	origins := map[string]string{}
	for _, row := range rows {
		if name := tangled(row, themeTangle); name != "" {
			origins[relpath.Key(row.Path)] = name
		}
	}
	ours := slices.Sorted(maps.Keys(origins))
	for _, part := range notes.ThemeParts.Get(d.Card) {
		origins[part] = cmp.Or(origins[part], edgeless.Unknown)
	}
	if err != nil || len(origins) == 0 {
		return err
	}
	at := install.Location{Path: edgeless.InfoFile}
	old, _ := os.ReadFile(d.Card.Path(at))
	switch updated, blank := edgeless.UpdateInfo(old, origins); {
	case bytes.Equal(old, updated), blank && old == nil:
	case blank && len(ours) == 0: // The last of our parts has gone, and the file has nothing left to say.
		err = d.Replace(at, nil)
	default:
		err = d.Replace(at, updated)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", at.Path, err)
	}
	notes.ThemeParts.Set(d.Card, ours)
	return nil
}
