package cli_test

import (
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

// completions are what a shell is offered for the last of some words.
func completions(w *World, words ...string) string {
	defer untouched(w)()
	shown := w.RunBare(w.Context(), append([]string{"__completeNoDesc", "--config", w.INI, "--base-path", w.Card}, words...)...).Exits(0).Output
	offers, _, _ := strings.Cut(shown, ":")
	return strings.Join(strings.Split(strings.TrimSpace(offers), "\n"), ",")
}

func TestCompletion(t *testing.T) {
	w := New(t)
	w.Configure("", "main", "left")
	entries := w.Loose(Files{"a/x": "1"})
	entries["a/x"].Tags = []string{"cheats", "console", "c$(reboot)", "c`reboot`", "docs"}
	w.Publish("main", Database{Files: entries})
	w.Publish("left", Database{Files: w.Loose(Files{"b/y": "2"})})
	w.Sync()
	w.Configure("", "main", "me/extras")
	for line, want := range map[string]string{
		"ro": "rollback", "archive ex": "extract,extract-file", "rollback --dr": "--dry-run", "list c": "configured", "completion z": "zsh",
		"sync m": "main,me/extras", "check main ''": "me/extras", "uninstall ''": "left,main,me/extras", "doctor ''": "",
		"-n rol": "rollback", "--run-only ma": "main", "--uninstall l": "left", `--filter \!ch`: "!cheats",
		"--filter c": "cheats,console", "search --filter 'docs !ch'": "docs !cheats",
	} {
		if offered := completions(w, shellWords(line)...); offered != want {
			t.Errorf("%s: it offers %q, want %q", line, offered, want)
		}
	}
	w.Configure("[broken")
	if offered := completions(w, "sync", ""); offered != "" {
		t.Errorf("with a broken INI it offers %q", offered)
	}
}

func TestEachShellGetsItsScript(t *testing.T) {
	for shell, mark := range map[string]string{"bash": "complete -o default", "zsh": "#compdef downloader", "fish": "complete -c downloader", "powershell": "Register-ArgumentCompleter"} {
		New(t).Sync("completion", shell).Says(mark, "__complete")
	}
}
