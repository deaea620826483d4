package command

import (
	"context"
	"errors"
	"fmt"

	"downloader/config"
	"downloader/engine"
	"downloader/engine/event"
	"downloader/fetch"
	"downloader/install"
)

// An Exit is an exit code. As an error, it ends a command that has already said what went wrong.
type Exit int

func (code Exit) Error() string { return fmt.Sprint("exit code ", int(code)) }

// The exit codes are a promise to scripts and front ends.
const (
	ExitOK              Exit = 0
	ExitFailed          Exit = 1
	ExitNotSetUp        Exit = 10
	ExitCertificates    Exit = 11
	ExitStateUnkept     Exit = 13
	ExitStateUnread     Exit = 14
	ExitNoNetwork       Exit = 15
	ExitLocked          Exit = 16
	ExitFilesFailed     Exit = 20
	ExitDatabasesFailed Exit = 21
	ExitDriveAbsent     Exit = 22
	ExitDriveGone       Exit = 23
	ExitInterrupted     Exit = 130
)

const howToStart = "there is no downloader.ini here. Name one with --config FILE, or fill a folder " +
	"from the default database with --base-path FOLDER. See --help for more."

// classify gives an error its exit code, its code in events, and its wording.
func classify(err error) (exit Exit, code, message string) {
	switch {
	case errors.Is(err, install.ErrStateUnkept):
		return ExitStateUnkept, "store_save", err.Error()
	case errors.Is(err, context.Canceled):
		return ExitInterrupted, "interrupted", "interrupted; the next run goes on from here"
	case errors.Is(err, config.ErrNotSetUp):
		return ExitNotSetUp, "setup", howToStart
	case errors.Is(err, engine.ErrUnknownDatabase):
		return ExitNotSetUp, "unknown_db", err.Error()
	case errors.Is(err, engine.ErrDriveAbsent):
		return ExitDriveAbsent, "drive_absent", err.Error()
	case errors.Is(err, engine.ErrDriveGone):
		return ExitDriveGone, "drive_gone", err.Error()
	case errors.Is(err, install.ErrLocked):
		return ExitLocked, "locked", err.Error()
	case errors.Is(err, install.ErrStateUnread):
		return ExitStateUnread, "store_load", err.Error()
	case errors.As(err, new(usageError)):
		return ExitFailed, "usage", err.Error()
	case errors.Is(err, engine.ErrConfig), errors.As(err, new(configError)):
		return ExitFailed, "config", err.Error()
	}
	return ExitFailed, "failed", err.Error()
}

type (
	usageError  struct{ error }
	configError struct{ error }
)

func (e configError) Unwrap() error { return e.error }

// ConfigError marks a mistake in the settings that was found without an engine.
func ConfigError(err error) error { return configError{err} }

// Usagef is the error of a command line that makes no sense.
func Usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// Finish reports the error that ends a command, if it has not been reported, and returns the exit code.
func (s *Session) Finish(err error) Exit {
	if err == nil {
		return ExitOK
	}
	if code, reported := errors.AsType[Exit](err); reported {
		return code
	}
	code, name, message := classify(err)
	s.Out.Emit(event.Error{Code: name, Message: message})
	return code
}

// ExitOf judges a run that came to its end.
func ExitOf(result engine.Result, failOnFiles bool) Exit {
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
		return ExitCertificates
	case failed > 0 && kinds[fetch.Unreachable] == all:
		return ExitNoNetwork
	case failed > 0:
		return ExitDatabasesFailed
	case result.Failures > 0 && failOnFiles, result.OverLimit > 0:
		return ExitFilesFailed
	}
	return ExitOK
}
