package route

import (
	"context"
	"os"
	"path/filepath"

	"downloader/engine/internal/plan"
	"downloader/install"
)

// An UndoArea is the one route of a rollback: the old versions that earlier runs kept.
type UndoArea struct {
	Card    *install.Card
	Staging *install.Run
}

// Supply hands over each old version where it lies, if the plan moves it back, and else a copy.
func (u UndoArea) Supply(ctx context.Context, installs []*plan.Action, _ *plan.Ledger, to Receiver) error {
	for _, a := range installs {
		if ctx.Err() == nil {
			staged, err := u.stage(ctx, a)
			hand(to, a, staged, err)
		}
	}
	return nil
}

func (u UndoArea) stage(ctx context.Context, a *plan.Action) (*install.Staged, error) {
	if a.Particulars().MovesBack {
		return u.Staging.StageKept(a.Location, a.Particulars().Kept, a.Entry.Content)
	}
	kept := u.Card.Path(a.Particulars().Kept)
	if target, err := os.Readlink(kept); err == nil {
		return u.Staging.StageLink(a.Location, filepath.ToSlash(target))
	}
	staged, err := u.Staging.StageCopy(ctx, a.Location, a.Entry.Content, kept)
	if info, statErr := os.Stat(kept); err == nil && statErr == nil && info.Mode()&0o100 != 0 {
		staged.MakeExecutable()
	}
	return staged, err
}
