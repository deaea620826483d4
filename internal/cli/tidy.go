package cli

import (
	"context"

	"downloader/engine"
	"downloader/engine/event"
	"downloader/internal/names/text"
)

func tidyCommand() *command {
	return &command{
		name: "tidy", flags: "dry-run", run: (*invocation).tidyCores,
		summary: "put old cores aside",
		details: "Finds cores (.rbf files) that no database installed, and that have\na newer, published version in the same folder. It needs no network.\nIt moves them to Scripts/.config/downloader/rescued, and rollback brings them back.",
		example: "--dry-run",
	}
}

func (in *invocation) tidyCores(ctx context.Context) int {
	if in.flags.dryRun {
		return in.previewWith(ctx, func(e *engine.Engine) (engine.Result, error) { return e.PreviewTidy(ctx) })
	}
	return in.withEngine(ctx, changing, func(e *engine.Engine) (int, error) {
		result, err := e.Tidy(ctx)
		if result.Removed == 0 && err == nil {
			in.out.Summarise("No core was put aside.")
		} else {
			in.out.Summarise("")
		}
		if result.Removed > 0 {
			in.export(e, err)
			in.out.Emit(event.Notice{Code: "tidied", Message: "Put " + text.Count(result.Removed, "old core") + " aside; the rollback command undoes that."})
		}
		return exitOf(result, true), err
	})
}
