package install

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"downloader/internal/disk"
)

// Strays are our own files among the user's. They are staged there where a link leads to a disk
// on which we have no home. On FAT a run keeps that disk's Guard in the first folder that it stages in.

// straysIn lists those in a folder, but for a Guard's note.
func (vs *volumeSet) straysIn(folder string) (paths []string) {
	for _, name := range disk.Names(folder) {
		if vs.ownsStray(name) && name != vs.strayName(disk.NoteName) {
			paths = append(paths, filepath.Join(folder, name))
		}
	}
	return paths
}

func (vs *volumeSet) strayGuard(folder string) *disk.Guard {
	return vs.disk.Guard(filepath.Join(folder, vs.strayName(disk.NoteName)))
}

// rememberTwins has the head name the disk of a folder if it has twins, as no drive's root leads there.
func (s *state) rememberTwins(folder string) {
	twins := disk.TwinsOn(folder)
	s.mu.Lock()
	defer s.mu.Unlock()
	if root := filepath.Dir(twins.Folder); len(twins.Paths) > 0 && !slices.Contains(s.head.LinkedTwins, root) {
		s.head.LinkedTwins = append(s.head.LinkedTwins, root)
	}
}

// strayFolders lists by disk the folders that a run staged in, on the drives that are plugged in.
func (rec *recovery) strayFolders(record *storedRecord) map[*volume][]string {
	folders := map[*volume][]string{}
	for _, at := range record.strays {
		if rec.drives.present(at.Drive) {
			v := rec.volumes.at(at)
			folders[v] = append(folders[v], filepath.Dir(rec.drives.path(at)))
		}
	}
	return folders
}

// settleStrays sets aside those that may be twins, in the folders that a run used on one disk.
// Without a note, which earlier releases did not keep, that is all of them.
func (rec *recovery) settleStrays(folders []string) (err error) {
	if !rec.disk.IsFAT(folders[0]) {
		return nil
	}
	noted := slices.ContainsFunc(folders, func(folder string) bool { return rec.volumes.strayGuard(folder).HasNote() })
	for _, folder := range folders {
		if noted {
			err = cmp.Or(err, rec.volumes.strayGuard(folder).Settle())
		} else {
			err = cmp.Or(err, rec.disk.DropLeftovers(rec.volumes.straysIn(folder)...))
		}
	}
	rec.state.rememberTwins(folders[0])
	return err
}

// clearStrays removes what settleStrays has left. One that stays only takes room.
func (rec *recovery) clearStrays(folders []string) {
	for _, folder := range folders {
		for _, path := range rec.volumes.straysIn(folder) {
			_ = rec.disk.Remove(path)
		}
	}
	for _, folder := range folders {
		rec.volumes.strayGuard(folder).RemoveNote()
	}
}

// strayUse is where a Run has put strays.
type strayUse struct {
	sync.Mutex
	folders map[string]bool
	guards  map[*volume]*disk.Guard
}

// nameBeside names a stray. It first tells the journal of the folder, so that a kill leaves nothing there for good.
func (r *Run) nameBeside(at Location) (string, error) {
	c, folder := r.card, filepath.Dir(r.card.Path(at))
	r.strays.Lock()
	defer r.strays.Unlock()
	if !r.strays.folders[folder] {
		if err := r.setAsideOlderStrays(folder); err != nil {
			return "", err
		}
		if err := r.journal.noteStray(at); err != nil {
			return "", err
		}
		r.strays.folders[folder] = true
	}
	if v := c.volumes.at(at); v.guard == nil && r.strays.guards[v] == nil {
		r.strays.guards[v] = c.volumes.strayGuard(folder)
		_ = r.strays.guards[v].Prepare() // A commit meets the error again.
	}
	return filepath.Join(folder, c.volumes.strayName(r.uniqueName())), c.disk.MakeFolder(folder)
}

// setAsideOlderStrays sees to those whose disk was unplugged at the run after the cut.
// A recovery of this run would take them for its own.
func (r *Run) setAsideOlderStrays(folder string) error {
	c := r.card
	if !c.disk.IsFAT(folder) {
		return nil
	}
	// This run may know the folder under another name too.
	isNew := func(path string) bool { return strings.HasPrefix(filepath.Base(path), c.volumes.strayName(r.token)) }
	older := slices.DeleteFunc(c.volumes.straysIn(folder), isNew)
	if len(older) == 0 {
		return nil
	}
	defer c.state.rememberTwins(folder)
	return c.disk.DropLeftovers(older...)
}

// guardAt is the Card's, but knows where this run keeps the note of a disk without a home.
func (r *Run) guardAt(at Location) *disk.Guard {
	r.strays.Lock()
	guard := r.strays.guards[r.card.volumes.at(at)]
	r.strays.Unlock()
	if guard != nil {
		return guard
	}
	return r.card.volumes.guardAt(at)
}
