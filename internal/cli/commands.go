package cli

import (
	"context"
	"slices"
	"strings"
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
	return slices.Concat(cardCommands(), timeCommands(), menuCommands(), archiveCommands(), publishingCommands())
}

func cardCommands() []*command {
	return []*command{
		{
			name: "sync", args: "[DB...]", most: -1, flags: "filter dry-run force", run: (*invocation).sync,
			summary: "install, update and clean up (the default)",
			details: "Brings the folder in step with every configured database, or with those named.\nAlso spelt --full-run and --run-only DB...",
			example: "--dry-run --filter 'console !cheats'",
		},
		{
			name: "check", args: "[DB...]", most: -1, flags: "filter", run: (*invocation).check,
			summary: "say whether there are updates",
			details: "Changes nothing. Ends with UP_TO_DATE or UPDATE_AVAILABLE (exit 0), or FAILED (exit 1).\nAlso spelt --check.",
			example: "distribution_mister",
		},
		{
			name: "verify", args: "[DB...]", most: -1, flags: "filter dry-run force", run: (*invocation).verify,
			summary: "hash every file and repair what differs",
			details: "A sync with file_checking = verify_integrity. What it replaces is kept aside.",
			example: "--dry-run",
		},
		{
			name: "list", args: "[all|configured|installed]", most: 1, run: (*invocation).list,
			summary: "list the databases", details: "Also spelt --list-dbs.", example: "installed",
		},
		addCommand(),
		{
			name: "uninstall", args: "DB...", least: 1, most: -1, flags: "force dry-run", run: (*invocation).uninstall,
			summary: "remove a database, its files and its section",
			details: "Works offline. Files that you changed, or that another database claims, stay.\nAlso spelt --uninstall.",
			example: "jtcores",
		},
		doctorCommand(),
		selfUpdateCommand(),
		{
			name: "drives", run: (*invocation).drives,
			summary: "list the external drives", details: "In the order in which they take files. Also spelt --print-drives.",
		},
		{
			name: "tags", args: "[DB...]", most: -1, run: (*invocation).tags,
			summary: "list the filter terms",
			details: "With the files and bytes that each selects. Terms joined by = are one tag.\nKeeping or dropping one does the same to the others.",
			example: "distribution_mister",
		},
		{
			name: "search", args: "WORD...", least: 1, most: -1, flags: "filter", run: (*invocation).search,
			summary: "find paths and terms",
			details: "Lists those that hold every word, each with its size.\nSays whether each is installed, or which term leaves it out.\n--verbose lists all of a long answer.",
			example: "mega drive",
		},
		{
			name: "why", args: "PATH", least: 1, most: 1, flags: "filter", run: (*invocation).why,
			summary: "explain one path",
			details: "Says which database claims it, which term keeps or drops it, and what a run would do.",
			example: "_Console/NES_20240101.rbf",
		},
	}
}

func timeCommands() []*command {
	return []*command{
		{
			name: "history", args: "[PATH]", most: 1, run: (*invocation).history,
			summary: "list recent runs and held paths",
			details: "Newest first: cores and other single files, then a count for each large folder.\nWith a path, only what happened at or under it, or to other versions of that core.\n--verbose lists every run and file.",
			example: "_Console",
		},
		{
			name: "rollback", args: "[PATH...]", most: -1, flags: "dry-run", run: (*invocation).rollback,
			summary: "undo the last update, offline",
			details: "Puts back what it replaced or removed, takes away what it added, and holds those paths.\nWith paths, it undoes the last change of each, and of the files tangled with it.",
			example: "_Console/NES_20240101.rbf",
		},
		tidyCommand(),
		{
			name: "hold", args: "PATH...", least: 1, most: -1, flags: "dry-run", run: (*invocation).hold,
			summary: "keep updates away from paths",
			details: "A hold also covers what is under the path, and other versions of the same core.",
			example: "_Console/NES_20240101.rbf",
		},
		{
			name: "release", args: "PATH...|--all", most: -1, flags: "all dry-run", run: (*invocation).release,
			summary: "end holds", details: "The next run brings the paths up to date.", example: "--all",
		},
		{
			name: "daemon", flags: "filter", run: plainly((*invocation).daemon),
			summary: "sync on the INI's schedule",
			details: "Syncs at start if a run is due, then on the schedule, reading the INI each time.\nIt never reboots or updates Linux, and exits with 0 on SIGTERM.",
			example: "--config /media/fat/downloader.ini --quiet",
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
			name: "archive list", args: "FILE", least: 1, most: 1, flags: "is-pack name-encoding", run: plainly((*invocation).listArchive),
			summary: "list a zip, asar, CRX, 7z or Edgeless package",
			details: "FILE may be a URL. --verbose adds sizes, and the header hash, extension ID or metadata.",
			example: "app.asar --verbose",
		},
		{
			name: "archive extract", args: "FILE DIR [MEMBER...]", least: 2, most: -1, flags: "manifest name-encoding dry-run", run: plainly((*invocation).extractArchive),
			summary: "unpack one, whole or in part",
			details: "FILE may be a URL, and a MEMBER may be a folder.\nIf a member fails its checks, DIR is left as it was.",
			example: "app.asar app lib/main.js",
		},
		extractFileCommand(),
		{
			name: "archive verify", args: "FILE", least: 1, most: 1, flags: "name-encoding", run: plainly((*invocation).verifyArchive),
			summary: "check every hash, signature and name in one",
			details: "FILE may be a URL. Exits with 1 if anything is wrong, its extension included.",
			example: "extension.crx --verbose",
		},
		{
			name: "archive pack", args: "DIR FILE", least: 2, most: 2, run: plainly((*invocation).packArchive),
			flags:   "unpack unpack-dir ordering exclude-hidden key crx-version manifest dry-run",
			summary: "make a zip, asar, CRX, 7z or Edgeless package",
			details: "FILE's extension picks the format. The same input gives the same bytes.\nA CRX's key is made if it is missing; by default it is FILE with the extension .pem.\nThe 7z kinds (.7z, .eth, .ess, .eis, .ems, .els) need an installed 7-Zip.",
			example: "app app.asar --unpack '*.node'",
		},
	}
}

func publishingCommands() []*command {
	return []*command{
		{
			name: "db build", args: "DIR --id ID --base-url URL --out FOLDER", least: 1, most: 1, run: plainly((*invocation).buildDatabase),
			flags:   "id base-url out recipe archive selective exclude compress patches dry-run",
			summary: "publish a folder as a database",
			details: "Writes db.json.zip, all that it names, and a drop-in INI for users.\nUnchanged content gives identical output.",
			example: "content --id me/extras --base-url https://example.org/x/ --out site --archive Cheats",
		},
		{
			name: "db lint", args: "FILE|URL", least: 1, most: 1, flags: "online", run: plainly((*invocation).lintDatabase),
			summary: "name every mistake in a database",
			details: "Exits with 1 if there is an error. A warning is for what installs all the same.",
			example: "site/db.json.zip --online",
		},
		{
			name: "db keygen", args: "[KEY]", most: 1, flags: "key dry-run", run: plainly((*invocation).makeKey),
			summary: "make a minisign key pair",
			details: "Writes KEY, by default minisign.key, and its public half with the extension .pub.\nIf DOWNLOADER_KEY_PASSWORD is set, the secret key is encrypted with it.",
			example: "--key release.key",
		},
		{
			name: "db sign", args: "DATABASE", least: 1, most: 1, flags: "key dry-run", run: plainly((*invocation).signDatabase),
			summary: "sign a database",
			details: "Writes DATABASE.minisig, and adds public_key to the drop-in beside it.\nThe key is minisign.key unless --key names one.\nIts password comes from DOWNLOADER_KEY_PASSWORD or the terminal.",
			example: "site/db.json.zip --key release.key",
		},
		{
			name: "mirror", args: "--out FOLDER", flags: "out filter force compress dry-run", run: (*invocation).mirror,
			summary: "copy the databases and their content",
			details: "For a USB stick or a web server. A later run fetches what is new and prunes what is unused.",
			example: "--out /media/usb0/mirror",
		},
	}
}
