package cli

import (
	"strings"

	"github.com/spf13/pflag"
)

func (in *invocation) printHelp() {
	if in.command == nil {
		in.printOverview()
		return
	}
	c := in.command
	in.out.Printf("Usage: downloader %s [flags]", strings.TrimSpace(c.name+" "+c.args))
	in.out.Printf("")
	for line := range strings.Lines(c.details) {
		in.out.Printf("%s", strings.TrimSuffix(line, "\n"))
	}
	in.printFlags(c.takes)
	in.out.Printf("")
	in.out.Printf("Example:")
	in.out.Printf("  downloader %s", strings.TrimSpace(c.name+" "+c.example))
}

func (in *invocation) printOverview() {
	in.out.Printf("downloader keeps a folder in step with published JSON databases.")
	in.out.Printf("A database lists files and where to download them. downloader.ini says which databases to use.")
	in.out.Printf("")
	in.out.Printf("Usage: downloader [command] [flags]")
	in.out.Printf("")
	in.out.Printf("Commands:")
	for _, c := range commands() {
		if len(in.args) == 0 || strings.HasPrefix(c.name, in.args[0]+" ") {
			in.out.Row(16, c.name, c.summary)
		}
	}
	in.printFlags(func(flag string) bool { return flag == "version" || len(in.args) == 0 && commands()[0].takes(flag) })
	in.out.Printf("")
	in.out.Printf("Example:")
	in.out.Printf("  downloader --config /media/fat/downloader.ini")
	in.out.Printf("")
	in.out.Printf("Run downloader COMMAND --help for more on one command.")
}

func (in *invocation) printFlags(shown func(name string) bool) {
	in.out.Printf("")
	in.out.Printf("Flags:")
	in.flags.set.VisitAll(func(f *pflag.Flag) {
		if value, usage := pflag.UnquoteUsage(f); shown(f.Name) {
			if f.Shorthand != "" {
				value += "(-" + f.Shorthand + ")"
			}
			in.out.Row(22, strings.TrimSpace("--"+f.Name+" "+value), usage)
		}
	})
}
