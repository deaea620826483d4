package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"downloader/config"
	"downloader/engine"
	"downloader/engine/event"
	"downloader/internal/names/text"
)

type (
	uninstallFinish struct {
		Code  int   `key:"code"`
		Bytes int64 `key:"bytes"`
		Files int   `key:"files"`
	}
	releasedPath heldPath
)

func (uninstallFinish) Name() string { return "uninstall_finish" }
func (releasedPath) Name() string    { return "released" }

// previewWith shows what a command would do, and changes nothing.
func (in *invocation) previewWith(ctx context.Context, preview func(*engine.Engine) (engine.Result, error)) int {
	return in.withEngine(ctx, looking, func(e *engine.Engine) (int, error) {
		result, err := preview(e)
		in.out.Summarise("")
		return exitOf(result, true), err
	})
}

func (in *invocation) uninstall(ctx context.Context) int {
	if in.flags.dryRun {
		return in.previewWith(ctx, func(e *engine.Engine) (engine.Result, error) { return e.PreviewUninstall(ctx, in.args, in.flags.force) })
	}
	var result engine.Result
	code := in.withEngine(ctx, changing, func(e *engine.Engine) (_ int, err error) {
		result, err = e.Uninstall(ctx, in.args, in.flags.force)
		in.export(e, err)
		in.out.Summarise("")
		if err == nil && result.Failures > 0 {
			err = errors.New("some files could not be removed, so the database stays set up; mend that and uninstall again")
		}
		if err == nil {
			err = in.removeSections(e)
		}
		return exitOK, err
	})
	in.out.Emit(uninstallFinish{code, result.RemovedBytes, result.Removed})
	return code
}

func (in *invocation) removeSections(e *engine.Engine) error {
	ids := strings.Split(strings.ToLower(strings.Join(in.args, "\n")), "\n")
	edits, err := e.Config.Without(ids)
	for _, edit := range edits {
		if edit.Empty {
			err = errors.Join(err, os.Remove(edit.Path))
		} else {
			err = errors.Join(err, e.Card.WriteFile(edit.Path, edit.Content))
		}
	}
	if err != nil {
		return fmt.Errorf("the files are gone, but the section must be removed by hand: %w", err)
	}
	in.out.Emit(event.Notice{Code: "uninstalled", Message: "Uninstalled " + strings.Join(ids, ", ") + "."})
	if after, err := config.Load(in.sources()); err == nil && slices.ContainsFunc(after.Databases, func(d config.Database) bool { return d.File == "" }) {
		in.out.Emit(event.Warning{Code: "default_db", Message: after.Path + " names no database now, so the next run would install the default one, " + after.Databases[0].ID})
	}
	return nil
}

func (in *invocation) rollback(ctx context.Context) int {
	if in.flags.dryRun {
		return in.previewWith(ctx, func(e *engine.Engine) (engine.Result, error) { return e.PreviewRollback(ctx, in.args) })
	}
	return in.withEngine(ctx, changing, func(e *engine.Engine) (int, error) {
		result, err := e.Rollback(ctx, in.args)
		in.export(e, err)
		if err == nil {
			in.out.Summarise("That is already rolled back.")
		} else {
			in.out.Summarise("")
		}
		return exitOf(result, true), err
	})
}

func (in *invocation) hold(ctx context.Context) int {
	if in.flags.dryRun {
		return in.previewWith(ctx, func(e *engine.Engine) (engine.Result, error) { return engine.Result{}, e.PreviewHold(ctx, in.args) })
	}
	return in.withEngine(ctx, changing, func(e *engine.Engine) (int, error) {
		if err := e.Hold(ctx, in.args); err != nil {
			return 0, err
		}
		for _, path := range in.args {
			in.out.Remark(heldPath{path}, "%s is held; runs leave it alone until it is released.", path)
		}
		return exitOK, nil
	})
}

func (in *invocation) release(ctx context.Context) int {
	if in.flags.all == (len(in.args) > 0) {
		return in.finish(usagef("release takes paths or --all"))
	}
	if in.flags.dryRun {
		return in.previewWith(ctx, func(e *engine.Engine) (engine.Result, error) { return engine.Result{}, e.PreviewRelease(in.args) })
	}
	return in.withEngine(ctx, changing, func(e *engine.Engine) (int, error) {
		released, err := e.Release(in.args)
		if err != nil {
			return 0, err
		}
		for _, path := range released {
			in.out.Emit(releasedPath{path})
		}
		in.out.Emit(event.Notice{Code: "released", Message: "Released " + text.Count(len(released), "path") + "; the next run brings them up to date."})
		return exitOK, nil
	})
}
