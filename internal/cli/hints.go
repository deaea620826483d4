package cli

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"downloader/internal/cli/command"
	"downloader/internal/names/text"
)

const seeHelp = "; see --help"

// otherWords are what people call a command without having misspelt it, by the word before.
var otherWords = map[string]map[string]string{
	"": {
		"install": "add sync", "update": "sync", "upgrade": "sync", "remove": "uninstall", "delete": "uninstall",
		"undo": "rollback", "revert": "rollback", "unhold": "release", "find": "search",
	},
	"archive": {"unpack": "extract", "unzip": "extract"},
}

// commandHint suggests what may have been meant by a word that is none of names.
func commandHint(family, word string, names []string) string {
	// Two letters tell install from uninstall, and pack from unpack, which is no misspelling.
	word = strings.ToLower(word)
	candidates := slices.DeleteFunc(slices.AppendSeq(slices.Clone(names), maps.Keys(otherWords[family])), func(name string) bool {
		return strings.HasPrefix(name, "un") && !strings.Contains(word[:min(len(word), 2)], "u") || strings.HasPrefix(word, "un") && !strings.HasPrefix(name, "u")
	})
	nearest := text.Nearest(word, candidates)
	switch meant := cmp.Or(otherWords[family][nearest], nearest); meant {
	case "":
		return seeHelp
	case "add sync":
		return `; "add URL" sets a database up, and "sync" installs its files`
	default:
		return fmt.Sprintf("; did you mean %q?", meant)
	}
}

// negations start a flag that would be a letter or two from its opposite.
var negations = []string{"no-", "not-", "off", "include"}

func namesUnder(parent *cobra.Command) (names []string) {
	for _, cmd := range parent.Commands() {
		names = append(names, cmd.Name())
	}
	return names
}

// unknownCommand judges the words that are left after a command which has others under it.
func unknownCommand(cmd *cobra.Command, rest []string) error {
	if !cmd.HasSubCommands() || len(rest) == 0 {
		return nil
	}
	family := strings.TrimSpace(strings.TrimPrefix(cmd.CommandPath(), "downloader"))
	return command.Usagef("unknown command %q%s", strings.TrimSpace(family+" "+rest[0]), commandHint(family, rest[0], namesUnder(cmd)))
}

// unknownFlag names the first flag that no command has, and suggests one that this command takes.
func unknownFlag(root *cobra.Command, l line, all *pflag.FlagSet) error {
	unknown, found := errors.AsType[*pflag.NotExistError](all.ParseAll(l.flags, func(*pflag.Flag, string) error { return nil }))
	if !found {
		return nil
	}
	typed := unknown.GetSpecifiedName()
	if unknown.GetSpecifiedShortnames() != "" || slices.ContainsFunc(negations, func(start string) bool { return strings.HasPrefix(typed, start) }) {
		return command.Usagef("%v%s", unknown, seeHelp)
	}
	meant := root
	for i := 0; i < len(l.words) && meant == root; i++ { // The unknown flag's value may come first.
		meant, _ = find(root, l.words[i:])
	}
	names := []string{"version"}
	all.VisitAll(func(flag *pflag.Flag) {
		if takes(meant, flag.Name) {
			names = append(names, flag.Name)
		}
	})
	if nearest := text.Nearest(typed, names); nearest != "" {
		return command.Usagef("%v; did you mean %q?", unknown, "--"+nearest)
	}
	return command.Usagef("%v%s", unknown, seeHelp)
}
