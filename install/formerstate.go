package install

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"downloader/internal/disk"
)

// takenOverName lists, in a former state folder, the base paths that have taken their state from it.
const takenOverName = "taken-over"

// takeOverFormerState gives a card with no state of its own the one at Layout.FormerSystem, and reports
// whether it did. Several cards may have shared that, so only the one that it last served gets its history.
func (rec *recovery) takeOverFormerState(ctx context.Context) (bool, error) {
	if rec.layout.FormerSystem == "" || rec.state.hasHead() {
		return false, nil
	}
	former := &state{folder: filepath.Join(rec.layout.FormerSystem, filepath.FromSlash(stateFolder)), head: &Head{}, warnf: func(string, ...any) {}}
	base := rec.layout.Base
	if relative, err := filepath.Rel(rec.layout.FormerSystem, base); err == nil {
		base = filepath.ToSlash(relative)
	}
	takenOver, _ := os.ReadFile(filepath.Join(former.folder, takenOverName))
	if !former.hasHead() || slices.Contains(strings.Split(string(takenOver), "\n"), base) {
		return false, nil
	}
	if err := former.loadHead(); err != nil || former.head.Base == "." { // That folder is a card in its own right.
		return false, err
	}
	var moved []string
	if *rec.state.head = *former.head; rec.state.head.Base == base {
		rec.state.head.Base, moved = ".", []string{"journal", "history", undoName, stagingName}
	}
	if rec.layout.ReadOnly {
		rec.state.folder = former.folder
		return true, nil
	}
	if err := rec.copyState(ctx, former.folder, moved); err != nil {
		return false, fmt.Errorf("%w in %s, from %s: %w", ErrStateUnkept, rec.state.folder, former.folder, explain(err))
	}
	if err := rec.state.save(); err != nil {
		return false, err
	}
	// The old folder may be read-only. It is not looked at again while the card has its own state.
	_ = rec.outside.write(filepath.Join(former.folder, takenOverName), bytes.NewReader(fmt.Appendln(takenOver, base)))
	if rec.disk.IsFAT(former.folder) && disk.Exists(former.journalPath()) {
		moved = nil // Its last run was cut short, so any of them may be a twin.
	}
	for _, name := range moved {
		_ = os.RemoveAll(filepath.Join(former.folder, name))
	}
	rec.warnf("the state and the system files now go under %s, and the state was taken over from %s; system files there, such as MiSTer, are no longer used", rec.layout.System, rec.layout.FormerSystem)
	return true, nil
}

func (rec *recovery) copyState(ctx context.Context, from string, others []string) error {
	for _, part := range append([]string{"shards"}, others...) {
		err := fs.WalkDir(os.DirFS(from), part, func(name string, entry fs.DirEntry, err error) error {
			to := filepath.Join(rec.state.folder, filepath.FromSlash(name))
			if err != nil || entry.IsDir() {
				return err
			}
			if err := errors.Join(rec.disk.MakeFolder(filepath.Dir(to)), rec.disk.Remove(to)); err != nil { // An earlier try may have left it.
				return err
			}
			return duplicate(ctx, rec.disk, filepath.Join(from, filepath.FromSlash(name)), to)
		})
		// Old versions and broken downloads are not worth failing for.
		if err != nil && !disk.IsAbsent(err) && part != undoName && part != stagingName {
			return err
		}
	}
	return ctx.Err()
}
