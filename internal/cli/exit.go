package cli

import (
	"context"
	"errors"

	"downloader/config"
	"downloader/engine"
	"downloader/fetch"
	"downloader/install"
)

// The exit codes are a promise to scripts and front ends.
const (
	exitOK              = 0
	exitFailed          = 1
	exitNotSetUp        = 10
	exitCertificates    = 11
	exitStateUnkept     = 13
	exitStateUnread     = 14
	exitNoNetwork       = 15
	exitLocked          = 16
	exitFilesFailed     = 20
	exitDatabasesFailed = 21
	exitDriveAbsent     = 22
	exitDriveGone       = 23
	exitInterrupted     = 130
)

const howToStart = "there is no downloader.ini here. Name one with --config FILE, or fill a folder " +
	"from the default database with --base-path FOLDER. See --help for more."

// classify gives an error its exit code, its code in events, and its wording.
func classify(err error) (exit int, code, message string) {
	switch {
	case errors.Is(err, install.ErrStateUnkept):
		return exitStateUnkept, "store_save", err.Error()
	case errors.Is(err, context.Canceled):
		return exitInterrupted, "interrupted", "interrupted; the next run goes on from here"
	case errors.Is(err, config.ErrNotSetUp):
		return exitNotSetUp, "setup", howToStart
	case errors.Is(err, engine.ErrUnknownDatabase):
		return exitNotSetUp, "unknown_db", err.Error()
	case errors.Is(err, engine.ErrDriveAbsent):
		return exitDriveAbsent, "drive_absent", err.Error()
	case errors.Is(err, engine.ErrDriveGone):
		return exitDriveGone, "drive_gone", err.Error()
	case errors.Is(err, install.ErrLocked):
		return exitLocked, "locked", err.Error()
	case errors.Is(err, install.ErrStateUnread):
		return exitStateUnread, "store_load", err.Error()
	case errors.As(err, new(usageError)):
		return exitFailed, "usage", err.Error()
	case errors.As(err, new(configError)):
		return exitFailed, "config", err.Error()
	}
	return exitFailed, "failed", err.Error()
}

type (
	usageError  struct{ error }
	configError struct{ error }
)

func (e configError) Unwrap() error { return e.error }

// exitOf judges a run that came to its end.
func exitOf(result engine.Result, failOnFiles bool) int {
	failed, kinds := 0, map[fetch.Kind]int{}
	for _, d := range result.Databases {
		if d.Err == nil {
			continue
		}
		failed++
		if failure, ok := errors.AsType[*fetch.Error](d.Err); ok {
			kinds[failure.Kind]++
		}
	}
	switch all := len(result.Databases); {
	case failed > 0 && kinds[fetch.Untrusted] == all:
		return exitCertificates
	case failed > 0 && kinds[fetch.Unreachable] == all:
		return exitNoNetwork
	case failed > 0:
		return exitDatabasesFailed
	case result.Failures > 0 && failOnFiles, result.OverLimit > 0:
		return exitFilesFailed
	}
	return exitOK
}
