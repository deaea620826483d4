package packages

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"downloader/engine/event"
	"downloader/engine/internal/origin"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/content"
)

// download tries the ways to a package's bytes from the cheapest on: a patch, what its kind can
// reuse of the card, a compressed copy, and the file itself.
func (o *opening) download(ctx context.Context, sink fetch.Sink) error {
	want := o.pkg.File.Content
	shortcuts := o.origin.Shortcuts(ctx, want, o.pkg.Frames, o.findVersion)
	if o.origin.HasMirror() { // The publisher is asked only for what the mirror lacks.
		shortcuts = slices.DeleteFunc(shortcuts, func(s origin.Shortcut) bool { return !s.AtMirror })
	}
	take := func(s origin.Shortcut) bool {
		err := o.origin.Take(ctx, s, want, sink)
		if err != nil && !errors.Is(err, context.Canceled) {
			o.Emit(event.Debug{Message: fmt.Sprintf("%s: %v", o.pkg.ID, err)})
		}
		return err == nil
	}
	if len(shortcuts) > 0 && shortcuts[0].From != nil {
		if take(shortcuts[0]) {
			return nil
		}
		shortcuts = shortcuts[1:]
	}
	otherwise := want.Size
	if len(shortcuts) > 0 {
		otherwise = shortcuts[0].Size
	}
	if sink.Size() == 0 && o.kind.reuse(ctx, o, sink, otherwise) || len(shortcuts) > 0 && take(shortcuts[0]) {
		return nil
	}
	return o.origin.Download(ctx, o.pkg.File, sink)
}

// findVersion looks among the packages of the database, as a new version may come under a new ID.
func (o *opening) findVersion(sum content.Sum) string {
	for _, rows := range []func() []install.Row{func() []install.Row { return o.previous }, o.siblings} {
		if at := slices.IndexFunc(rows(), func(row install.Row) bool { return row.Installed.MD5 == sum }); at >= 0 {
			return o.Card.Path(rows()[at].Location)
		}
	}
	return ""
}
