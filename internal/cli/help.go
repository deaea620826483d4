package cli

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"downloader/internal/cli/report"
)

// The widths of the first column in the tables of commands and of flags.
const commandColumn, flagColumn = 21, 25

func usageOf(cmd *cobra.Command) string { return cmd.Parent().CommandPath() + " " + cmd.Use }

// printHelp takes the place of cobra's, which cannot fit a narrow screen.
func printHelp(out *report.Reporter, cmd *cobra.Command) {
	if !cmd.HasSubCommands() {
		out.Printf("Usage: %s [flags]", usageOf(cmd))
		out.Printf("")
		for line := range strings.SplitSeq(cmd.Long, "\n") {
			out.Printf("%s", line)
		}
		printFlagsAndExample(out, cmd)
		return
	}
	out.Printf("downloader keeps a folder in step with published JSON databases.")
	out.Printf("A database lists files and where to download them. downloader.ini says which databases to use.")
	out.Printf("")
	out.Printf("Usage: downloader [command] [flags]")
	heading := ""
	for _, leaf := range leaves(cmd) {
		if group := cmp.Or(leaf.GroupID, leaf.Parent().GroupID); group != heading {
			heading = group
			out.Printf("")
			out.Printf("%s:", heading)
		}
		out.Row(commandColumn, nameOf(leaf), leaf.Short)
	}
	if !cmd.HasParent() {
		printFlagsAndExample(out, cmd)
	}
	out.Printf("")
	out.Printf("Run downloader COMMAND --help for more on one command.")
}

func printFlagsAndExample(out *report.Reporter, cmd *cobra.Command) {
	out.Printf("")
	out.Printf("Flags:")
	for _, flags := range []*pflag.FlagSet{cmd.LocalNonPersistentFlags(), cmd.Root().PersistentFlags()} {
		flags.VisitAll(func(f *pflag.Flag) {
			value, usage := pflag.UnquoteUsage(f)
			if f.Shorthand != "" {
				value += "(-" + f.Shorthand + ")"
			}
			out.Row(flagColumn, strings.TrimSpace("--"+f.Name+" "+value), usage)
		})
	}
	out.Printf("")
	out.Printf("Example:")
	out.Printf("  %s", strings.TrimSpace(cmd.CommandPath()+" "+cmd.Example))
}
