package cli

import (
	"context"

	"downloader/engine"
	"downloader/engine/event"
)

func (in *invocation) sync(ctx context.Context) int {
	in.out.Emit(event.RunStart{Version: protocolLevel, Commit: commit()})
	code := exitOK
	c, err := in.loadConfig()
	if err == nil {
		err = in.withEngine(ctx, c, changing, func(e *engine.Engine) error {
			result, err := e.Sync(ctx, in.args)
			in.out.Summarise(err == nil)
			code = exitOf(result, c.FailOnFileError)
			return err
		})
	}
	if err != nil {
		code = in.finish(err)
	}
	in.out.Emit(event.RunFinish{Code: code})
	return code
}
