package install

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"downloader/internal/disk"
	"downloader/internal/limits/interruptible"
)

// keepOld makes the version that a step displaces safe. The user's own must be kept or the
// step fails; ours is kept only as the budget and the disk allow.
func (r *Run) keepOld(ctx context.Context, step *Step) error {
	c, path := r.card, r.card.Path(step.Location)
	v := c.volumes.at(step.Location)
	home := v.home
	sameDisk := home.Path != "" && c.disk.MakeFolder(c.Path(home)) == nil
	if !sameDisk {
		home = Location{c.SystemDrive(), stateFolder}
	}
	if step.Own {
		return r.rescue(ctx, step, home)
	}
	if r.rollback { // A rollback cannot be rolled back, so what it replaces is not kept. That could only evict a version that is still needed.
		return nil
	}
	if step.Worth == WorthNothing {
		return nil
	}
	area, name := c.volumes.area(home, undoName), r.uniqueName()+worthMarks[step.Worth]
	kept := Location{area.Drive, fmt.Sprintf("%s/%d/%s", area.Path, r.number, name)}
	place, admitted := c.undo.admit(c.Path(area), name, r.number, step.Old.Size)
	switch {
	case !admitted:
	case c.disk.MakeFolder(filepath.Dir(place.path)) != nil, sameDisk && v.guard.Prepare() != nil:
		c.undo.settleKept(place, false)
	case sameDisk && (step.Staged == nil || step.makesWay):
		step.Kept, step.moveToKept = kept, &place
	default:
		err := duplicate(ctx, c.disk, path, place.path)
		c.undo.settleKept(place, err == nil)
		if err == nil {
			step.Kept = kept
		}
	}
	return ctx.Err()
}

// rescue keeps the user's version under its own name, in a folder that nothing prunes.
// It never moves the file, as a power cut during a rename can lose both names on exFAT.
func (r *Run) rescue(ctx context.Context, step *Step, home Location) error {
	c := r.card
	kept := Location{home.Drive, fmt.Sprintf("%s/%d/%s", rescuedFolder, r.number, step.Path)}
	if home.Path != stateFolder {
		kept.Path = fmt.Sprintf("%s/rescued/%d-%s/%s", home.Path, r.number, c.state.id.name, step.Path)
	}
	for look(ctx, c.disk, c.Path(kept), Presence).Kind != Absent {
		kept.Path += "~"
	}
	err := c.undo.withRoom(c.Path(home), func() error {
		if err := c.disk.MakeFolder(filepath.Dir(c.Path(kept))); err != nil {
			return err
		}
		return duplicate(ctx, c.disk, c.Path(step.Location), c.Path(kept))
	})
	if err != nil && ctx.Err() == nil {
		return &Error{"your own version is there and cannot be put aside: " + explain(err).Error(), err}
	} else if err == nil {
		step.Kept = kept
	}
	return err
}

// duplicate links a file where the disk can, and else copies it. It never replaces one.
func duplicate(ctx context.Context, d *disk.Writer, from, to string) error {
	if target, err := os.Readlink(from); err == nil {
		return d.Symlink(target, to)
	}
	if d.Link(from, to) == nil {
		return nil
	}
	file, err := os.Open(from)
	if err != nil {
		return err
	}
	defer file.Close()
	return d.CreateFile(to, interruptible.Reader(ctx, file))
}
