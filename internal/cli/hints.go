package cli

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/pflag"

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

// flagHint suggests a flag that the command takes. args are the tidied ones.
func (in *invocation) flagHint(err error, args []string) string {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok || unknown.GetSpecifiedShortnames() != "" ||
		slices.ContainsFunc(negations, func(start string) bool { return strings.HasPrefix(unknown.GetSpecifiedName(), start) }) {
		return seeHelp
	}
	meant := in.commandAmong(args)
	var names []string
	in.flags.set.VisitAll(func(f *pflag.Flag) {
		if meant.takes(f.Name) || f.Name == "version" {
			names = append(names, f.Name)
		}
	})
	if nearest := text.Nearest(unknown.GetSpecifiedName(), names); nearest != "" {
		return fmt.Sprintf("; did you mean %q?", "--"+nearest)
	}
	return seeHelp
}

// commandAmong finds the command in a line whose flags could not be parsed.
func (in *invocation) commandAmong(args []string) *command {
	for i := range args {
		if i > 0 && in.takesValue(args[i-1]) {
			continue
		}
		for _, c := range commands() {
			if name := strings.Fields(c.name); slices.Equal(args[i:min(i+len(name), len(args))], name) {
				return c
			}
		}
	}
	return commands()[0]
}
