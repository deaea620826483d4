package install

import (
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
func (c *Card) takeOverFormerState(ctx context.Context) (bool, error) {
	if c.layout.FormerSystem == "" || c.hasHead() {
		return false, nil
	}
	former := &Card{state: filepath.Join(c.layout.FormerSystem, filepath.FromSlash(stateFolder))}
	base := c.layout.Base
	if relative, err := filepath.Rel(c.layout.FormerSystem, base); err == nil {
		base = filepath.ToSlash(relative)
	}
	takenOver, _ := os.ReadFile(filepath.Join(former.state, takenOverName))
	if !former.hasHead() || slices.Contains(strings.Split(string(takenOver), "\n"), base) {
		return false, nil
	}
	if err := former.loadHead(); err != nil || former.Head.Base == "." { // That folder is a card in its own right.
		return false, err
	}
	var moved []string
	if c.Head = former.Head; c.Head.Base == base {
		c.Head.Base, moved = ".", []string{"journal", "history", undoName, stagingName}
	}
	if c.layout.ReadOnly {
		c.state = former.state
		return true, nil
	}
	if err := c.copyState(ctx, former.state, moved); err != nil {
		return false, fmt.Errorf("%w in %s, from %s: %w", ErrStateUnkept, c.state, former.state, explain(err))
	}
	if err := c.Save(); err != nil {
		return false, err
	}
	// The old folder may be read-only. It is not looked at again while the card has its own state.
	_ = c.WriteFile(filepath.Join(former.state, takenOverName), fmt.Appendln(takenOver, base))
	if c.disk.IsFAT(former.state) && disk.Exists(former.journalPath()) {
		moved = nil // Its last run was cut short, so any of them may be a twin.
	}
	for _, name := range moved {
		_ = os.RemoveAll(filepath.Join(former.state, name))
	}
	c.warnf("the state and the system files now go under %s, and the state was taken over from %s; system files there, such as MiSTer, are no longer used", c.layout.System, c.layout.FormerSystem)
	return true, nil
}

func (c *Card) copyState(ctx context.Context, from string, others []string) error {
	for _, part := range append([]string{"shards"}, others...) {
		err := fs.WalkDir(os.DirFS(from), part, func(name string, entry fs.DirEntry, err error) error {
			to := filepath.Join(c.state, filepath.FromSlash(name))
			if err != nil || entry.IsDir() {
				return err
			}
			if err := errors.Join(c.disk.MakeFolder(filepath.Dir(to)), c.disk.Remove(to)); err != nil { // An earlier try may have left it.
				return err
			}
			return c.duplicate(ctx, filepath.Join(from, filepath.FromSlash(name)), to)
		})
		// Old versions and broken downloads are not worth failing for.
		if err != nil && !disk.IsAbsent(err) && part != undoName && part != stagingName {
			return err
		}
	}
	return ctx.Err()
}
