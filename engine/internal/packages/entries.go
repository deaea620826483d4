package packages

import (
	"context"
	"io"
	"slices"

	"downloader/db"
	"downloader/fetch"
	"downloader/formats"
	"downloader/install"
	"downloader/internal/archive/container"
)

func (o *opening) add(e db.Entry) {
	e.Place, e.Reboot = o.pkg.Place, o.pkg.Reboot
	if !e.Folder {
		e.Tangle = append(e.Tangle, Tangle(o.source.Database, o.pkg))
	}
	o.entries = append(o.entries, e)
}

// addItself lists the package as one file, at its own place.
func (o *opening) addItself(tangle []string) {
	o.add(db.Entry{Path: o.result.place, Content: o.pkg.File.Content, Tangle: tangle})
}

// addMade lists an entry that is no member, and whose content is handed to write when it is wanted.
func (o *opening) addMade(e db.Entry, supply func(write func(io.Reader) error) error) {
	o.add(e)
	staging := o.Staging
	o.result.makers[e.Path] = func(ctx context.Context, at install.Location) (*install.Staged, error) {
		staged, err := staging.Stage(ctx, at, e.Content)
		if err != nil {
			return nil, err
		}
		if err := supply(func(body io.Reader) error { return fetch.Fill(ctx, staged, body) }); err != nil {
			staged.Discard()
			return nil, err
		}
		return staged, nil
	}
}

// addMembers lists the package as unpacked into a folder. Where the disk has no links, a link becomes a copy.
func (o *opening) addMembers(folder string, tangle []string) (err error) {
	if slices.ContainsFunc(o.items, func(item container.Item) bool { return item.Kind == formats.Link }) && !o.diskHasLinks() {
		if o.items, err = container.WithoutLinks(o.items); err != nil {
			return err
		}
	}
	var entries []db.Entry
	entries, o.leads = container.Entries(o.result.Archive, o.items, folder)
	staging := o.Staging
	for _, e := range entries {
		if target := e.Link; target != "" {
			o.result.makers[e.Path] = func(_ context.Context, at install.Location) (*install.Staged, error) {
				return staging.StageLink(at, target)
			}
		}
		e.Tangle = tangle
		o.add(e)
	}
	return nil
}

func (o *opening) diskHasLinks() bool {
	trial, err := o.Staging.StageLink(o.home(), "trial")
	if err == nil {
		trial.Discard()
	}
	return err == nil
}
