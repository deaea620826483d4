package apply

import (
	"bytes"
	"context"
	"slices"

	"downloader/engine/event"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/packages"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/content"
)

// UpdateDerived brings the files that follow from packages in line with the recorded rows, and returns
// the number of failures. After one, the packages are read again in the next run, which tries again.
func (ap Applier) UpdateDerived(ctx context.Context, c *catalog.Catalog, held func(install.Location, []string) bool) (failures int) {
	for _, d := range c.Selected() {
		at := slices.IndexFunc(d.Sources, func(s *catalog.Source) bool { return packages.IsSource(s.ID) })
		if at < 0 || d.Condition != catalog.Read && d.Condition != catalog.Gone {
			continue
		}
		id := d.Sources[at].ID
		err := packages.Derivation{Card: ap.Card, Section: d.Database, Replace: func(at install.Location, data []byte) error {
			if held(at, nil) {
				return nil
			}
			return ap.replaceDerived(ctx, install.Change{Source: id, Location: at, Untracked: true}, data)
		}}.Run()
		if err != nil || ctx.Err() != nil {
			ap.Card.Head.Reopen(id)
		}
		if err != nil && ctx.Err() == nil {
			failures++
			ap.Emit(event.ArchiveFail{DB: d.ID, Archive: catalog.Label(id), Err: err})
		}
	}
	return failures
}

func (ap Applier) replaceDerived(ctx context.Context, change install.Change, data []byte) (err error) {
	step := &install.Step{Change: change, Seen: ap.Card.Observe(ctx, []install.Probe{{Location: change.Location, Depth: install.Hashed}}, nil)[0]}
	if data != nil {
		if step.Staged, err = ap.Changes.Stage(ctx, change.Location, content.Of(data)); err != nil {
			return err
		}
		if err = fetch.Fill(ctx, step.Staged, bytes.NewReader(data)); err != nil {
			step.Staged.Discard()
			return err
		}
	}
	return commitNow(ctx, ap.Changes, step)
}
