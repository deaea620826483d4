package cli

import (
	"context"
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

type command struct {
	name        string
	args        string
	least, most int    // arguments; -1 is any number
	flags       string // besides those that all take
	summary     string
	details     string
	example     string
	run         func(*invocation, context.Context) int
}

const (
	everywhere = "config base-path verbose quiet json help"
)

func (c *command) takes(flag string) bool {
	return slices.Contains(strings.Fields(c.flags+" "+everywhere), flag)
}

// commands lists them in the order of the help. The first is the default.
func commands() []*command {
	return slices.Concat(cardCommands(), archiveCommands())
}

func cardCommands() []*command {
	return []*command{
		{
			name: "sync", args: "[DB...]", most: -1, flags: "filter", run: (*invocation).sync,
			summary: "install, update and clean up (the default)",
			details: "Brings the folder in step with every configured database, or with those named.",
			example: "--config /media/fat/downloader.ini --filter 'console !cheats'",
		},
	}
}

// plainly adapts a command whose exit code follows from its error.
func plainly(run func(*invocation, context.Context) error) func(*invocation, context.Context) int {
	return func(in *invocation, ctx context.Context) int { return in.finish(run(in, ctx)) }
}

func archiveCommands() []*command {
	return []*command{
		{
			name: "archive list", args: "FILE", least: 1, most: 1, run: plainly((*invocation).listArchive),
			summary: "list a zip, asar, CRX, 7z or Edgeless package",
			details: "FILE may be a URL. --verbose adds sizes, and the header hash, extension ID or metadata.",
			example: "app.asar --verbose",
		},
		{
			name: "archive extract", args: "FILE DIR [MEMBER...]", least: 2, most: -1, run: plainly((*invocation).extractArchive),
			summary: "unpack one, whole or in part",
			details: "FILE may be a URL, and a MEMBER may be a folder.\nIf a member fails its checks, DIR is left as it was.",
			example: "app.asar app lib/main.js",
		},
		{
			name: "archive verify", args: "FILE", least: 1, most: 1, run: plainly((*invocation).verifyArchive),
			summary: "check every hash, signature and name in one",
			details: "FILE may be a URL. Exits with 1 if anything is wrong, its extension included.",
			example: "extension.crx --verbose",
		},
		{
			name: "archive pack", args: "DIR FILE", least: 2, most: 2, run: plainly((*invocation).packArchive),
			flags:   "unpack unpack-dir ordering exclude-hidden key crx-version manifest",
			summary: "make a zip, asar, crx, es or esz",
			details: "FILE's extension picks the format. The same input gives the same bytes.\nA CRX's key is made if it is missing; by default it is FILE with the extension .pem.",
			example: "app app.asar --unpack '*.node'",
		},
	}
}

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
	in.out.Printf("")
	in.out.Printf("Usage: downloader [command] [flags]")
	in.out.Printf("")
	in.out.Printf("Commands:")
	for _, c := range commands() {
		if len(in.args) == 0 || strings.HasPrefix(c.name, in.args[0]+" ") {
			in.out.Printf("  %-16s %s", c.name, c.summary)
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
			in.out.Printf("  %-22s %s", "--"+f.Name+" "+value, usage)
		}
	})
}
