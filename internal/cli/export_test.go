package cli

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"downloader/internal/cli/command"
)

// CommandNames lists every command.
func CommandNames() (names []string) {
	for _, cmd := range leaves(newRoot(command.NewSession(System{}, command.Flags{}))) {
		names = append(names, nameOf(cmd))
	}
	return names
}

// ParseCommand reads a command line as Main does, and names the command that it would run.
func ParseCommand(args []string) (name string, err error) {
	s := command.NewSession(System{Stdout: io.Discard, Getenv: func(string) string { return "" }}, command.Flags{})
	root := newRoot(s)
	for _, cmd := range append(leaves(root), root) {
		cmd.RunE = func(*cobra.Command, []string) error {
			name = nameOf(cmd)
			return nil
		}
	}
	err = execute(context.Background(), s, root, args)
	return name, err
}
