package install

import (
	"context"
	"path/filepath"
	"slices"
)

// lookAgain notices what the user did to the path since the plan was made.
func (r *Run) lookAgain(ctx context.Context, step *Step) error {
	path, seen := r.card.Path(step.Location), step.Seen
	// Staged content is committed even after an interrupt, and a glance takes no time.
	now := look(context.WithoutCancel(ctx), r.card.disk, path, Presence)
	unchanged := now.Kind == seen.Kind && now.Content.Size == seen.Content.Size && now.modified == seen.modified
	if now.Kind == File && !unchanged {
		now = look(ctx, r.card.disk, path, Hashed)
	}
	switch {
	case now.Err != nil:
		return now.Err
	case now.Kind == Folder && (now.Link == nil || step.Own || seen.Link == nil), now.Kind == Other && now.Link == nil:
		return errFolderInTheWay
	case unchanged:
		return nil
	case now.Kind == Absent, now.Version() == seen.Version():
	case step.Staged != nil && now.Version() == step.Staged.verified: // Another device has updated the share.
		step.Own = false
	case step.Staged == nil || step.KeepExisting:
		return ErrEdited
	default:
		step.Own = true
	}
	step.Seen = now
	return nil
}

// recheckNew does for the steps of a batch that expect no file what Commit has done for the others.
// It returns the steps that stand.
func (c *committer) recheckNew(batch []*Step) []*Step {
	byFolder := map[string][]*Step{}
	for _, step := range batch {
		if step.isNewFile() {
			folder := filepath.Dir(c.card.Path(step.Location))
			byFolder[folder] = append(byFolder[folder], step)
		}
	}
	failed := map[*Step]bool{}
	for folder, steps := range byFolder {
		for _, step := range c.maybeTaken(folder, steps) {
			if err := c.run.secureOld(context.Background(), step); err != nil {
				c.run.abandon(step, err)
				failed[step] = true
			}
		}
	}
	return slices.DeleteFunc(batch, func(step *Step) bool { return failed[step] })
}

// maybeTaken returns the steps whose names one listing of their folder cannot show to be free.
func (c *committer) maybeTaken(folder string, steps []*Step) (taken []*Step) {
	// Other disks find a name at once, so listing a huge folder for each batch would cost more than it saves.
	const namesForALookup = 8
	if len(steps) <= fewLookups || c.folderSizes[folder] > namesForALookup*len(steps) && !c.card.disk.IsFAT(folder) {
		return steps
	}
	listed, err := list(folder)
	if err != nil {
		return steps
	}
	c.folderSizes[folder] = len(listed.types)
	for _, step := range steps {
		if listed.mayHold(filepath.Base(step.Path)) {
			taken = append(taken, step)
		}
	}
	return taken
}
