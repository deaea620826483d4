// Package shell prepares a command line of the user's for the system's shell.
package shell

import (
	"context"
	"os/exec"
	"time"
)

// Command is ended with its children when ctx is done. A child that starts a session of its own escapes that.
// One that is left in the background is not waited for, and loses its output.
func Command(ctx context.Context, line string) *exec.Cmd {
	command := prepare(ctx, line)
	command.WaitDelay = time.Second
	return command
}
