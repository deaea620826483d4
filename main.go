// Downloader keeps a folder in step with published JSON databases.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"downloader/internal/cli"
)

func main() {
	// A run goes on when nobody reads its output, and stops in good order when its terminal goes.
	signal.Ignore(syscall.SIGPIPE)
	stops := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) {
		stops = append(stops, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), stops...)
	code := cli.Main(ctx, os.Args[1:], cli.System{Stdout: os.Stdout, Stderr: os.Stderr, Getenv: os.Getenv, Root: "/"})
	stop()
	os.Exit(code)
}
