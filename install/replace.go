package install

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"downloader/internal/disk"
	"downloader/internal/relpath"
)

// On exFAT and FAT nothing is renamed onto a name that exists; package fat has the reason. The old
// file moves aside first. That leaves a gap in which the name is absent, and Open closes it.

// replacingName is a note in the state of the file outside it that is being replaced.
const replacingName = "replacing"

// isBootFile reports whether the board needs a file to start. Such a one must never be absent,
// so it keeps the single rename, whatever that loses.
func isBootFile(at Location) bool {
	key := relpath.Key(at.Path)
	return !at.Drive.External() && (key == "mister" || key == "menu.rbf")
}

// WriteFile replaces a small file outside the state, whole or not at all.
func (c *Card) WriteFile(path string, data []byte) error {
	return c.WriteFileFrom(path, bytes.NewReader(data))
}

// WriteFileFrom is WriteFile for content that is too large to hold.
func (c *Card) WriteFileFrom(path string, body io.Reader) (err error) {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	note, temporary, noted := filepath.Join(c.state, replacingName), c.temporaryFor(path), c.disk.OnFAT(path)
	if noted {
		err = cmp.Or(c.disk.WriteFile(note, strings.NewReader(c.portableName(path))), c.disk.Flush())
	}
	if err == nil {
		err = c.disk.ReplaceFile(path, temporary, body)
	}
	if noted && !disk.Exists(temporary+disk.AsideSuffix) && c.disk.Flush() == nil {
		_ = c.disk.Remove(note)
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, explain(err))
	}
	return nil
}

func (c *Card) temporaryFor(path string) string {
	return filepath.Join(filepath.Dir(path), c.strayName(filepath.Base(path)))
}

// portableName names a file on the card from the card's root, which may be mounted elsewhere next time.
func (c *Card) portableName(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if relative, err := filepath.Rel(c.layout.System, path); err == nil && filepath.IsLocal(relative) {
		return filepath.ToSlash(relative)
	}
	return path
}

// closeFileGap puts back the file that a WriteFile had moved aside when its run was cut short.
func (c *Card) closeFileGap() error {
	note := filepath.Join(c.state, replacingName)
	name, _ := os.ReadFile(note)
	if len(name) == 0 || c.layout.ReadOnly {
		return nil
	}
	path := filepath.FromSlash(string(name))
	if !filepath.IsAbs(path) {
		path = filepath.Join(c.layout.System, path)
	}
	temporary := c.temporaryFor(path)
	aside := temporary + disk.AsideSuffix
	if !disk.Exists(path) && disk.Exists(aside) {
		if err := errors.Join(c.disk.Rename(aside, path), c.disk.Flush()); err != nil {
			return fmt.Errorf("%w: %s was left as %s: %w", ErrStateUnkept, path, aside, explain(err))
		}
	}
	_ = errors.Join(c.disk.Remove(temporary), c.disk.Remove(aside), c.disk.Remove(note))
	return nil
}

// RestoreSettings puts back the INIs in these folders that a run had moved aside when it was cut short.
// Open would do that too late, since they say which card to open.
func RestoreSettings(folders ...string) {
	for _, folder := range folders {
		for _, name := range disk.Names(folder) {
			rest, isStray := strings.CutPrefix(name, strayPrefix)
			_, rest, _ = strings.Cut(rest, "-") // The card's ID.
			ini, isAside := strings.CutSuffix(rest, disk.AsideSuffix)
			if isStray && isAside && strings.EqualFold(filepath.Ext(ini), ".ini") && !disk.Exists(filepath.Join(folder, ini)) {
				_ = disk.NewWriter().Rename(filepath.Join(folder, name), filepath.Join(folder, ini))
			}
		}
	}
}

// closeGaps gives each path that a run left absent its new content, or failing that its old one.
func (c *Card) closeGaps(ctx context.Context, record *Record) error {
	for _, change := range record.Changes {
		path := c.Path(change.Location)
		if !change.Old.Exists || !change.New.Exists || !c.Present(change.Drive) || disk.Exists(path) {
			continue
		}
		if from := c.findEither(ctx, change); from != "" {
			_ = c.disk.Rename(from, path) // Else it is fetched again.
		}
	}
	if err := c.disk.Flush(); err != nil {
		return fmt.Errorf("%w in %s: %w", ErrStateUnkept, c.state, explain(err))
	}
	return nil
}

// findEither looks for a change's two versions among our own files, and returns "" if both are gone.
func (c *Card) findEither(ctx context.Context, change Change) string {
	var waiting []string
	if change.Kept.Path != "" && !change.Own {
		waiting = append(waiting, c.Path(change.Kept))
	}
	if home := c.volumeAt(change.Location).home; home.Path != "" {
		staging := c.Path(c.area(home, stagingName))
		for _, name := range disk.Names(staging) {
			waiting = append(waiting, filepath.Join(staging, name))
		}
	}
	folder := filepath.Dir(c.Path(change.Location))
	for _, name := range disk.Names(folder) {
		if c.ownsStray(name) {
			waiting = append(waiting, filepath.Join(folder, name))
		}
	}
	for _, version := range []Version{change.New, change.Old} {
		for _, path := range waiting {
			if (version.Link || c.look(ctx, path, Presence).Content.Size == version.Size) && c.look(ctx, path, Hashed).Version() == version {
				return path
			}
		}
	}
	return ""
}
