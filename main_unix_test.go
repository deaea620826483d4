//go:build unix

package main

import (
	"bufio"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"downloader/internal/dev/testworld"
)

func TestTheDaemonOutlivesItsTerminal(t *testing.T) {
	w := testworld.New(t)
	w.Configure("schedule = @every 1s", "main")
	w.PublishFiles(nil)
	program, err := exec.LookPath("downloader")
	w.Must(err)
	words := append(strings.Fields(os.Getenv("TEST_EMULATOR")), program, "daemon", "--config", w.INI, "--base-path", w.Card)
	daemon := exec.CommandContext(t.Context(), words[0], words[1:]...)
	daemon.Env = append(os.Environ(), "WORK="+w.Dir)
	out, err := daemon.StdoutPipe()
	w.Must(err)
	w.Must(daemon.Start())
	runs := 0
	for lines := bufio.NewScanner(out); lines.Scan(); {
		if strings.Contains(lines.Text(), "up to date") {
			runs++
			w.Must(daemon.Process.Signal(map[bool]os.Signal{true: syscall.SIGHUP, false: syscall.SIGTERM}[runs < 3]))
		}
	}
	if err := daemon.Wait(); err != nil || runs < 3 {
		t.Fatalf("it ended after %d runs: %v", runs, err)
	}
}
