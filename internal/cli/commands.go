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
			details: "Updates the folder from every database in the INI, or only from those that you name.\nYou can also write --full-run, or --run-only DB...",
			example: "--dry-run --filter 'console !cheats'",
		},
		{
			name: "check", args: "[DB...]", most: -1, flags: "filter", run: (*invocation).check,
			summary: "say whether there are updates",
			details: "Looks for updates, and changes nothing.\nThe last line is UP_TO_DATE or UPDATE_AVAILABLE (exit code 0), or FAILED (exit code 1).\nYou can also write --check.",
			example: "distribution_mister",
		},
		{
			name: "verify", args: "[DB...]", most: -1, flags: "filter dry-run force", run: (*invocation).verify,
			summary: "hash every file and repair what differs",
			details: "Runs an update that also hashes every installed file, and replaces those that differ.\nIt keeps a copy of what it replaces. This is sync with file_checking = verify_integrity.",
			example: "--dry-run",
		},
		{
			name: "list", args: "[all|configured|installed]", most: 1, run: (*invocation).list,
			summary: "list the databases", details: "Lists the databases that are in the INI, those that are installed, or both.\nYou can also write --list-dbs.", example: "installed",
		},
		addCommand(),
		{
			name: "uninstall", args: "DB...", least: 1, most: -1, flags: "force dry-run", run: (*invocation).uninstall,
			summary: "remove a database and its files",
			details: "Removes the database's files and its section of the INI. It needs no network.\nFiles that you changed, or that another database also lists, stay.\nYou can also write --uninstall.",
			example: "jtcores",
		},
		doctorCommand(),
		selfUpdateCommand(),
		{
			name: "drives", run: (*invocation).drives,
			summary: "list the external drives", details: "Lists the drives in the order in which they are chosen for new files.\nYou can also write --print-drives.",
		},
		{
			name: "tags", args: "[DB...]", most: -1, run: (*invocation).tags,
			summary: "list the terms that a filter can use",
			details: "Lists each filter term, with the number and size of the files that it selects.\nTerms joined by = are names for the same files, so a filter can use any of them.",
			example: "distribution_mister",
		},
		{
			name: "search", args: "WORD...", least: 1, most: -1, flags: "filter", run: (*invocation).search,
			summary: "find files and filter terms",
			details: "Lists the paths and filter terms that contain all of the words, with their sizes.\nSays whether each is installed, or which term leaves it out.\nA long list is shortened unless you add --verbose.",
			example: "mega drive",
		},
		{
			name: "why", args: "PATH", least: 1, most: 1, flags: "filter", run: (*invocation).why,
			summary: "say why a file is or is not installed",
			details: "Says which databases list the path, and which filter term keeps or drops it.\nIt also says what the next update would do with it.",
			example: "_Console/NES_20240101.rbf",
		},
	}
}

func timeCommands() []*command {
	return []*command{
		{
			name: "history", args: "[PATH]", most: 1, run: (*invocation).history,
			summary: "list recent runs and held paths",
			details: "Lists what recent runs changed, newest first. A large folder is shown as a count.\nWith a path, it lists only changes at or under it, or to other versions of that core.\n--verbose lists every run and every file.",
			example: "_Console",
		},
		{
			name: "rollback", args: "[PATH...]", most: -1, flags: "dry-run", run: (*invocation).rollback,
			summary: "undo the last update, offline",
			details: "Puts back what the last update replaced or removed, and takes away what it added.\nThose paths are then held: updates leave them alone until you release them.\nWith paths, it undoes only the last change to each, and to its other versions.",
			example: "_Console/NES_20240101.rbf",
		},
		tidyCommand(),
		{
			name: "hold", args: "PATH...", least: 1, most: -1, flags: "dry-run", run: (*invocation).hold,
			summary: "make updates leave paths alone",
			details: "Updates leave a held path alone until you release it.\nA hold also covers everything under the path, and the files that\nits database marks as other versions of the same core.",
			example: "_Console/NES_20240101.rbf",
		},
		{
			name: "release", args: "PATH...|--all", most: -1, flags: "all dry-run", run: (*invocation).release,
			summary: "let updates change held paths again", details: "Ends the holds that hold or rollback made. The next update brings those paths up to date.", example: "--all",
		},
		{
			name: "daemon", flags: "filter", run: plainly((*invocation).daemon),
			summary: "keep running, and update on a schedule",
			details: "Updates at once if an update is overdue, and then at the times in the INI's schedule setting.\nIt reads the INI again for each update.\nIt never reboots or updates Linux, and exits with code 0 on SIGTERM.",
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
			details: "Lists the files in an archive or package. FILE may be a URL.\n--verbose adds their sizes, and the package's header hash, extension ID or metadata.",
			example: "app.asar --verbose",
		},
		{
			name: "archive extract", args: "FILE DIR [MEMBER...]", least: 2, most: -1, flags: "manifest name-encoding dry-run", run: plainly((*invocation).extractArchive),
			summary: "unpack an archive, whole or in part",
			details: "Unpacks FILE into DIR. To unpack only some files or folders, name each as a MEMBER.\nFILE may be a URL. If any member fails its checks, DIR is left as it was.",
			example: "app.asar app lib/main.js",
		},
		extractFileCommand(),
		{
			name: "archive verify", args: "FILE", least: 1, most: 1, flags: "name-encoding", run: plainly((*invocation).verifyArchive),
			summary: "check an archive's hashes, signatures and names",
			details: "Checks every hash, signature and name, and that FILE's extension fits its format.\nFILE may be a URL. Exits with code 1 if anything is wrong.",
			example: "extension.crx --verbose",
		},
		{
			name: "archive pack", args: "DIR FILE", least: 2, most: 2, run: plainly((*invocation).packArchive),
			flags:   "unpack unpack-dir ordering exclude-hidden key crx-version manifest dry-run",
			summary: "make a zip, asar, CRX, 7z or Edgeless package",
			details: "Packs DIR into FILE, in the format that FILE's extension names.\nThe same input always gives the same bytes.\nA CRX is signed with the key that --key names, by default FILE with the extension .pem.\nIf that key does not exist, it is created.\nThe 7z kinds (.7z, .eth, .ess, .eis, .ems, .els) need 7-Zip to be installed.",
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
			details: "Writes the database db.json.zip, every file that it refers to, and an INI\nthat users can put beside their own. Unchanged content gives identical output.",
			example: "content --id me/extras --base-url https://example.org/x/ --out site --archive Cheats",
		},
		{
			name: "db lint", args: "FILE|URL", least: 1, most: 1, flags: "online", run: plainly((*invocation).lintDatabase),
			summary: "name every mistake in a database",
			details: "Checks a database, and exits with code 1 if it has an error.\nA warning marks a problem that does not stop this program from installing it.",
			example: "site/db.json.zip --online",
		},
		{
			name: "db keygen", args: "[KEY]", most: 1, flags: "key dry-run", run: plainly((*invocation).makeKey),
			summary: "make a minisign key pair",
			details: "Writes the secret key to KEY, by default minisign.key.\nThe public key goes beside it, with the extension .pub.\nIf DOWNLOADER_KEY_PASSWORD is set, the secret key is encrypted with it.",
			example: "--key release.key",
		},
		{
			name: "db sign", args: "DATABASE", least: 1, most: 1, flags: "key dry-run", run: plainly((*invocation).signDatabase),
			summary: "sign a database",
			details: "Writes the signature to DATABASE.minisig, and adds public_key to the INI for users beside it.\nThe key is minisign.key unless --key names another.\nThe key's password comes from DOWNLOADER_KEY_PASSWORD or the terminal.",
			example: "site/db.json.zip --key release.key",
		},
		{
			name: "mirror", args: "--out FOLDER", flags: "out filter force compress dry-run", run: (*invocation).mirror,
			summary: "copy the databases and their content",
			details: "Copies your databases, and the files that their filters select, into a folder\nthat other machines can update from, on a USB stick or a web server.\nA later run downloads what is new and deletes what is no longer used.",
			example: "--out /media/usb0/mirror",
		},
	}
}
