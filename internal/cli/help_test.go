package cli_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"downloader/internal/cli"
	. "downloader/internal/dev/testworld"
)

// shellWords splits a line as a shell would, for the one kind of quote that examples use.
func shellWords(line string) (words []string) {
	for _, word := range regexp.MustCompile(`(?:'[^']*'|\S)+`).FindAllString(line, -1) {
		words = append(words, strings.ReplaceAll(word, "'", ""))
	}
	return words
}

// checkExample parses the example in some help, without running it, and returns its words.
func checkExample(t *testing.T, help, wantCommand string) []string {
	t.Helper()
	example := regexp.MustCompile(`(?m)^Example:\n  downloader (.+)$`).FindStringSubmatch(help)
	if example == nil {
		t.Fatalf("there is no example in:\n%s", help)
	}
	if strings.Count(example[1], "'")%2 != 0 {
		t.Errorf("the example %q leaves a quote open", example[1])
	}
	words := shellWords(example[1])
	if command, err := cli.ParseCommand(words); err != nil {
		t.Errorf("the example %q does not parse: %v", example[1], err)
	} else if command != wantCommand {
		t.Errorf("the example %q runs %q, want %q", example[1], command, wantCommand)
	}
	return words
}

func TestEveryCommandHasHelpWithAnExampleThatParses(t *testing.T) {
	commands := cli.CommandNames()
	if len(commands) < 22 {
		t.Fatalf("the only commands are %q", commands)
	}
	overview := New(t).Sync("--help")
	checkExample(t, overview.Output, "sync")
	for _, command := range commands {
		overview.Says("\n  " + command + " ")
		t.Run(command, func(t *testing.T) {
			help := New(t).Sync(append(strings.Fields(command), "--help")...).Says("Usage: downloader " + command).Output
			example := checkExample(t, help, command)
			// The parser does not know which flags a command requires, but the usage line does.
			usage, _, _ := strings.Cut(help, "\n")
			for word := range strings.FieldsSeq(usage) {
				if strings.HasPrefix(word, "--") && !slices.Contains(example, word) {
					t.Errorf("the example %q lacks %s", example, word)
				}
			}
			for line := range strings.Lines(help) {
				if len(line) > 115 {
					t.Errorf("too wide: %s", line)
				}
			}
		})
	}
}

func TestSuggestionsAreNeverOppositeOrUnusable(t *testing.T) {
	w := New(t)
	for line, hint := range map[string]string{
		"install main": `"add URL" sets a database up, and "sync"`, "instal": `"add URL"`, "reinstall": `"add URL"`,
		"uninstal": `"uninstall"`, "unhold": `"release"`, "unsync": "see --help", "undo": `"rollback"`, "archive unpack": `"extract"`, "db unsign": "see --help",
		"-x": "see --help", "--ids": "see --help", "--ids db build": `"--id"`, "--filter why --dry-rum": `"--dry-run"`, "why x --dry-rum": "see --help",
		"--no-verbose": "see --help", "db lint x --offline": "see --help", "archive pack --include-hidden": "see --help",
	} {
		w.Run(strings.Fields(line)...).Exits(1).Says(hint)
	}
}
