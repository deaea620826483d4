package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"downloader/config"
	"downloader/engine/event"
	"downloader/internal/cli/shell"
)

const (
	exitCodeVariable = "DOWNLOADER_EXIT_CODE"
	// limitWhenInterrupted is short, as whoever stops a run is waiting for it to end.
	limitWhenInterrupted = 10 * time.Second
	keptOutputBytes      = 16 << 10
)

// An outcome is what after_run gets on standard input.
type outcome struct {
	Code     int       `json:"code"`
	Added    int       `json:"added"`
	Updated  int       `json:"updated"`
	Removed  int       `json:"removed"`
	Failures []failure `json:"failures"`
}

type failure struct {
	DB     string `json:"db"`
	Path   string `json:"path"`
	Reason string `json:"reason"`
}

func (o *outcome) hear(e event.Event) {
	switch e := e.(type) {
	case event.FileDone:
		if e.Target == "new" {
			o.Added++
		} else {
			o.Updated++
		}
	case event.FileRemove:
		o.Removed++
	case event.FileFail:
		o.Failures = append(o.Failures, failure{e.DB, e.Path, e.Err.Error()})
	case event.FolderFail:
		o.Failures = append(o.Failures, failure{"", e.Path, e.Err.Error()})
	case event.ArchiveFail:
		o.Failures = append(o.Failures, failure{e.DB, "", e.Archive + ": " + e.Err.Error()})
	case event.DatabaseFail:
		o.Failures = append(o.Failures, failure{e.DB, "", e.Err.Error()})
	case event.Error:
		o.Failures = append(o.Failures, failure{Reason: e.Message})
	}
}

// afterRun runs the INI's command, whose fate leaves the exit code alone.
// A run that such a command started has none, or the two would never end.
func (u *update) afterRun(ctx context.Context, told *outcome) {
	hook, err := config.LoadAfterRun(u.Sources())
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		hook = u.lastAfterRun
	}
	if hook.Command == "" || u.dryRun || u.Getenv(exitCodeVariable) != "" {
		return
	}
	if ctx.Err() != nil {
		ctx, hook.Limit = context.WithoutCancel(ctx), min(hook.Limit, limitWhenInterrupted)
	}
	u.Out.FlushLog() // The command may want to send it.
	output, err := runHook(ctx, hook, told)
	for line := range strings.Lines(output) {
		message := "after_run: " + strings.TrimRight(line, "\r\n")
		if err == nil {
			u.Note("after_run", message)
		} else {
			u.Warn("after_run_output", message)
		}
	}
	if err != nil {
		u.Warn("after_run", "after_run failed: "+err.Error())
	}
}

func runHook(ctx context.Context, hook config.AfterRun, told *outcome) (output string, err error) {
	input, err := json.Marshal(told, jsontext.AllowInvalidUTF8(true))
	if err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, hook.Limit, fmt.Errorf("it was stopped after %s; raise after_run_timeout if it needs longer", hook.Limit))
	defer cancel()
	var kept firstBytes
	process := shell.Command(ctx, hook.Command, hook.Folder)
	process.Env = append(process.Env, exitCodeVariable+"="+strconv.Itoa(told.Code))
	process.Stdin, process.Stdout, process.Stderr = bytes.NewReader(append(input, '\n')), &kept, &kept
	switch err = process.Run(); {
	case errors.Is(err, exec.ErrWaitDelay): // It succeeded, and left something in the background.
		err = nil
	case err != nil && ctx.Err() != nil:
		err = context.Cause(ctx)
	}
	return string(kept), err
}

// firstBytes keeps the start of a command's output, and drops the rest.
type firstBytes []byte

func (b *firstBytes) Write(p []byte) (int, error) {
	*b = append(*b, p[:min(len(p), keptOutputBytes-len(*b))]...)
	return len(p), nil
}
