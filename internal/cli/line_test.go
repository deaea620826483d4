package cli_test

import (
	"testing"

	"downloader/internal/cli"
	. "downloader/internal/dev/testworld"
)

func TestEveryReleasedSpellingNamesItsCommand(t *testing.T) {
	for line, want := range map[string]string{
		"": "sync", "-fr": "sync", "--full-run": "sync", "--run-only a b": "sync", "--run-only=a": "sync", "-nq": "sync",
		"-c": "check", "--config x --check ''": "check", "--list-dbs all": "list", "-pd": "drives", "--print-drives": "drives",
		"--force --uninstall a b": "uninstall", "--all release": "release", "-n rollback a": "rollback", "-- list": "list", "--help=0 list": "list",
		"--filter sync check": "check", "--filter --check": "sync", "--filter '' why a": "why", "rollback -- -c": "rollback",
		"archive --unpack x p a b": "archive pack", "-i archive l a": "archive list", "archive ef a b": "archive extract-file", "archive e a b": "archive extract",
	} {
		if command, err := cli.ParseCommand(shellWords(line)); command != want || err != nil {
			t.Errorf("%q runs %q, want %q: %v", line, command, want, err)
		}
	}
}

func TestABadLineIsNamedAndRunsNothing(t *testing.T) {
	for line, want := range map[string]string{
		"--run-only":         "--run-only needs the ID of a database",
		"--run-only ''":      "--run-only needs the ID of a database",
		"sync main --filter": "flag needs an argument: --filter",
		"list -n":            "list does not take --dry-run; see downloader list --help",
		"--out x":            "sync does not take --out",
		"why":                "usage: downloader why PATH",
		"db":                 "db needs one of: build, lint, keygen, sign",
		"db biuld":           `unknown command "db biuld"; did you mean "build"?`,
		"help snyc":          `did you mean "sync"?`,
		"--ky x db sign a":   `unknown flag: --ky; did you mean "--key"?`,
		"-x":                 "unknown shorthand flag",
		"--quiet=perhaps":    `invalid argument "perhaps"`,
		"completion tcsh":    "usage: downloader completion bash|zsh|fish|powershell",
	} {
		w := New(t)
		if hits := w.Run(shellWords(line)...).Exits(1).Says(want).Hits; len(hits) > 0 {
			t.Errorf("%q asked for %+v", line, hits)
		}
		onlyJSON(t, w.Run(append([]string{"--json"}, shellWords(line)...)...).Exits(1).Says(`"code":"usage"`))
	}
}
