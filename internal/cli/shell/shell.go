// Package shell prepares a command line of the user's for the system's shell.
package shell

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"downloader/internal/names/order"
)

// Command starts in a folder, where it looks for programs last, as a database may have written there.
// It is ended with its children when ctx is done. A child that starts a session of its own escapes that.
// One that is left in the background is not waited for, and loses its output.
func Command(ctx context.Context, line, folder string) *exec.Cmd {
	command := prepare(ctx, line)
	command.Dir, command.Env = folder, append(os.Environ(), searchOrder(folder)...)
	command.WaitDelay = time.Second
	return command
}

// searchOrder is the variables that move the working folder to the end of the search for a program.
func searchOrder(folder string) (variables []string) {
	places := filepath.SplitList(os.Getenv("PATH"))
	if runtime.GOOS == "windows" {
		places = append(places, folder)
		variables = append(variables, "NoDefaultCurrentDirectoryInExePath=1")
	}
	slices.SortStableFunc(places, func(a, b string) int { return order.FalseFirst(filepath.IsAbs(b), filepath.IsAbs(a)) })
	if len(places) == 0 { // The shell has a default of its own.
		return variables
	}
	return append(variables, "PATH="+strings.Join(places, string(filepath.ListSeparator)))
}
