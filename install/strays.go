package install

import (
	"path/filepath"
	"slices"

	"downloader/internal/disk"
)

// Strays are our own files among the user's. They are staged there where a link leads to a disk
// on which we have no home. On FAT each such folder has its own Guard for as long as a run uses it.

// straysIn lists those in a folder, but for the Guard's note.
func (c *Card) straysIn(folder string) (paths []string) {
	for _, name := range disk.Names(folder) {
		if c.ownsStray(name) && name != c.strayName(disk.NoteName) {
			paths = append(paths, filepath.Join(folder, name))
		}
	}
	return paths
}

func (c *Card) strayGuard(folder string) *disk.Guard {
	return c.disk.Guard(filepath.Join(folder, c.strayName(disk.NoteName)))
}

// settleStrays sets aside those that a folder's note names. Unless its disk was plugged in
// at the run after the cut, that waits until the folder is used again.
func (c *Card) settleStrays(folder string) error {
	err := c.strayGuard(folder).Settle()
	twins := disk.TwinsOn(folder)
	c.mu.Lock()
	defer c.mu.Unlock()
	if root := filepath.Dir(twins.Folder); len(twins.Paths) > 0 && !slices.Contains(c.Head.LinkedTwins, root) {
		c.Head.LinkedTwins = append(c.Head.LinkedTwins, root)
	}
	return err
}

// clearStrays follows settleStrays after an unclean end. One that stays only takes room.
func (c *Card) clearStrays(folder string) {
	guard := c.strayGuard(folder)
	if !guard.HasNote() {
		_ = c.disk.DropLeftovers(c.straysIn(folder)...)
		return
	}
	for _, path := range c.straysIn(folder) {
		_ = c.disk.Remove(path)
	}
	guard.RemoveNote()
}

// strayFolders lists the folders that a run staged in, on the drives that are plugged in.
func (c *Card) strayFolders(record *storedRecord) (folders []string) {
	for _, at := range record.strays {
		if c.Present(at.Drive) {
			folders = append(folders, filepath.Dir(c.Path(at)))
		}
	}
	return folders
}

// nameBeside names a stray. It first tells the journal of the folder, so that a kill leaves nothing there for good.
func (r *Run) nameBeside(at Location) (string, error) {
	c, folder := r.card, filepath.Dir(r.card.Path(at))
	r.strayMu.Lock()
	defer r.strayMu.Unlock()
	if !r.strayFolders[folder] {
		if err := r.journal.noteStray(at); err != nil {
			return "", err
		}
		if c.volumeAt(at).guard == nil && c.settleStrays(folder) == nil {
			_ = c.strayGuard(folder).Prepare() // A commit meets either error again.
		}
		r.strayFolders[folder] = true
	}
	return filepath.Join(folder, c.strayName(r.uniqueName())), c.disk.MakeFolder(folder)
}
