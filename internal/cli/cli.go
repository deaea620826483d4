// Package cli is the command line. Each command has a file, with its help, its options and its function,
// which calls one use case and prints the outcome.
package cli

import (
	"context"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"downloader/internal/cli/archivecmd"
	"downloader/internal/cli/command"
	"downloader/internal/cli/dbcmd"
)

// System is the world outside the program.
type System = command.System

func init() {
	cobra.EnableCommandSorting = false
	cobra.MousetrapHelpText = "" // Or on Windows it would refuse to run from a double click.
}

// Main carries out one command line and returns its exit code.
func Main(ctx context.Context, args []string, system System) int {
	s := command.NewSession(system, command.Flags{})
	s.Device.WidenAffinity()
	defer s.Device.ClearRunSignal()
	err := execute(ctx, s, newRoot(s), args)
	defer s.Start().Out.Close()
	return int(s.Finish(err))
}

// newRoot is the tree of commands, in the order of the help. Without a command, it syncs.
func newRoot(s *command.Session) *cobra.Command {
	root := syncCommand(s)
	root.Use, root.Example = "downloader", "--config /media/fat/downloader.ini"
	root.SilenceErrors, root.SilenceUsage, root.CompletionOptions.DisableDefaultCmd = true, true, true
	root.SetOut(s.Stdout)
	root.SetErr(io.Discard)
	root.SetHelpFunc(func(cmd *cobra.Command, _ []string) { printHelp(s.Start().Out, cmd) })

	flags := root.PersistentFlags()
	flags.StringVar(&s.Flags.Config, "config", "", "read settings from this `INI` file")
	flags.StringVar(&s.Flags.BasePath, "base-path", "", "install into this `FOLDER`, and keep the records there")
	flags.BoolVar(&s.Flags.Verbose, "verbose", false, "show details")
	flags.BoolVarP(&s.Flags.Quiet, "quiet", "q", false, "show only warnings and errors")
	flags.BoolVar(&s.Flags.JSON, "json", false, "print only JSON events, one on each line")
	flags.BoolP("help", "h", false, "show help")
	root.Flags().BoolP("version", "v", false, "show the version")

	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	group("Update", syncCommand(s), checkCommand(s), verifyCommand(s), daemonCommand(s), menuCommand(s))
	group("Choose", addCommand(s), uninstallCommand(s), listCommand(s), searchCommand(s), tagsCommand(s), whyCommand(s))
	group("Undo", historyCommand(s), rollbackCommand(s), holdCommand(s), releaseCommand(s))
	group("Maintain", doctorCommand(s), tidyCommand(s), drivesCommand(s), selfUpdateCommand(s), completionCommand(s))
	group("Archives", archivecmd.New(s))
	group("Publish", dbcmd.New(s), mirrorCommand(s))
	return root
}

// leaves lists the commands under one that can be run, in order.
func leaves(parent *cobra.Command) (commands []*cobra.Command) {
	for _, cmd := range parent.Commands() {
		if cmd.HasSubCommands() {
			commands = append(commands, leaves(cmd)...)
		} else if parent.HasParent() || cmd.GroupID != "" { // Those that cobra adds to the root have no group.
			commands = append(commands, cmd)
		}
	}
	return commands
}

// nameOf is a command as it is typed, such as "archive list".
func nameOf(cmd *cobra.Command) string {
	if !cmd.HasParent() {
		return "sync"
	}
	return strings.TrimPrefix(cmd.CommandPath(), "downloader ")
}
