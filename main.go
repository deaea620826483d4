// Downloader keeps a folder in step with published JSON databases.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"downloader/internal/cli"
)

func main() { os.Exit(run("/")) }

// run takes the root of the machine, so that tests can give it one of their own.
func run(root string) int {
	// A run goes on when nobody reads its output, and stops in good order when its terminal goes.
	signal.Ignore(syscall.SIGPIPE)
	stops := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) {
		stops = append(stops, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), stops...)
	defer stop()
	cli.BoundMemory()
	return cli.Main(ctx, os.Args[1:], cli.System{
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, Getenv: os.Getenv, Root: root,
		OutliveTerminal: func() { signal.Ignore(syscall.SIGHUP) },
	})
}
