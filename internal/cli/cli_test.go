package cli_test

import (
	"context"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"downloader/install"
	"downloader/internal/cli"
	. "downloader/internal/dev/testworld"
	"downloader/internal/limits/interruptible"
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

func TestTheDaemonSurvivesALockAndABrokenINI(t *testing.T) {
	w := New(t)
	w.Configure("schedule = @every 1s", "main")
	w.PublishFiles(Files{"a/x": "1"})
	good := w.Contents(w.INI)
	other, err := install.Open(t.Context(), install.Layout{Base: w.Card, System: w.Card})
	w.Must(err)
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	broken := time.Time{}
	w.Sleep = func(ctx context.Context, d time.Duration) error {
		switch _, absent := os.Stat(filepath.Join(w.Card, "a/x")); {
		case absent == nil:
			stop()
		case broken.IsZero():
			other.Close()
			broken = time.Now()
			w.Write(w.Dir, Files{"downloader.ini": "[broken"})
		case time.Since(broken) > time.Second:
			w.Write(w.Dir, Files{"downloader.ini": good})
		}
		return interruptible.Sleep(ctx, d)
	}
	w.RunUntil(ctx, "daemon").Exits(0).Says("another run is under way", "lacks its closing ]; the last schedule stays in force", "1 added")
}

func TestRunsLeaveNothingBehindInMemory(t *testing.T) {
	w := New(t) // Not HTTP/2, whose ping timer holds each closed connection for some seconds more.
	w.PublishFiles(Many("a", 10, 10))
	after := func(runs int) (heap uint64, goroutines int) {
		for range runs {
			w.Sync()
		}
		runtime.GC()
		runtime.GC()
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return stats.HeapAlloc, runtime.NumGoroutine()
	}
	heap, goroutines := after(20)
	// The allowances are for connections that are still closing.
	if laterHeap, laterGoroutines := after(1000); laterHeap > heap+512<<10 || laterGoroutines > goroutines+20 {
		t.Errorf("%d bytes and %d goroutines became %d and %d", heap, goroutines, laterHeap, laterGoroutines)
	}
}

func TestTheDaemonSoonRetriesOnlyWhatTheNetworkCutShort(t *testing.T) {
	for status, retries := range map[int]bool{429: true, 404: false} {
		w := New(t)
		w.Configure("schedule = @every 7d\ndownloader_retries = 0", "main")
		w.PublishFiles(Files{"a/x": "1", "a/y": "2"})
		w.Site.SetFaults(&Fault{Match: "a/y", Status: status})
		ctx, stop := context.WithCancel(t.Context())
		var pause time.Duration
		w.Sleep = func(_ context.Context, d time.Duration) error { pause = d; stop(); return ctx.Err() }
		w.RunUntil(ctx, "daemon").Exits(0).Says("1 added, 1 failed")
		if soon := pause <= 5*time.Second; soon != retries {
			t.Errorf("after a %d it waits %s", status, pause)
		}
		if _, err := os.Stat(filepath.Join(w.Card, install.ConfigFolder, "downloader.last_successful_run")); err == nil {
			t.Errorf("a run with a %d counts as a success", status)
		}
	}
}
