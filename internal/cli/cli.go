// Package cli is the command line: it reads arguments, wires the packages together for one
// command, and turns the outcome into an exit code.
package cli

import (
	"cmp"
	"context"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"downloader/engine/event"
	"downloader/install/mister"
	"downloader/internal/cli/report"
	"downloader/internal/limits/interruptible"
	"downloader/internal/trust/selfupdate"
)

// System is the world outside the program.
type System struct {
	Stdout, Stderr  io.Writer
	Stdin           *os.File // for a password, if it is a terminal
	Getenv          func(name string) string
	Root            string                                     // where /media and /tmp are
	Sleep           func(context.Context, time.Duration) error // nil is the real clock
	OutliveTerminal func()                                     // if not nil, keeps SIGHUP from ending the program
	Build           selfupdate.Build                           // the zero value is the running program

	// For a command that the menu runs:
	showBar func(line string)
	observe func(event.Event)
}

// An invocation is one command being carried out.
type invocation struct {
	System
	command *command
	flags   flags
	args    []string
	needsID bool // --run-only must not become a full run
	out     *report.Reporter
	device  mister.Device
}

// Main carries out one command line and returns its exit code.
func Main(ctx context.Context, args []string, system System) int {
	in := &invocation{System: system, device: mister.Device{Root: system.Root}}
	if in.Sleep == nil {
		in.Sleep = interruptible.Sleep
	}
	in.device.WidenAffinity()
	defer in.device.ClearRunSignal()
	err := in.parse(args)
	in.out = in.newReporter()
	defer in.out.Close()
	if err != nil {
		return in.finish(err)
	}
	switch {
	case in.flags.help:
		in.printHelp()
		return exitOK
	case in.flags.version:
		in.out.Printf("%s", versionLine())
		return exitOK
	}
	return in.command.run(in, ctx)
}

func (in *invocation) newReporter() *report.Reporter {
	columns, _ := strconv.Atoi(in.Getenv("COLUMNS"))
	return report.New(report.Options{
		Stdout: in.Stdout, Stderr: in.Stderr, Columns: columns, ShowBar: in.showBar, Observe: in.observe,
		Subject: subjects[cmp.Or(in.command, &command{}).name],
		Quiet:   in.flags.quiet, Verbose: in.flags.verbose, JSON: in.flags.json,
		LTSV: strings.EqualFold(in.Getenv("DOWNLOADER_OUTPUT"), "dlp1-ltsv"),
	})
}

// finish reports the error that ends a command, if there is one, and returns its exit code.
func (in *invocation) finish(err error) int {
	if err == nil {
		return exitOK
	}
	code, name, message := classify(err)
	in.out.Emit(event.Error{Code: name, Message: message})
	return code
}
