//go:build linux

package mister_test

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const program = "card 1/Scripts/.config/downloader-go/downloader"

// A menu starts launchers as the Scripts menu does. Its commands are fakes, so no clock is touched.
type menu struct {
	*testing.T
	root string
}

func newMenu(t *testing.T) menu {
	m := menu{t, t.TempDir()}
	for _, name := range []string{"downloader-go.sh", "downloader-go-menu.sh", "update-all-go.sh"} {
		script, err := os.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		m.write("card 1/Scripts/"+name, string(script))
	}
	m.fake("bin/dirname", `echo "${1%/*}"`)
	m.fake("bin/date", "echo 2026")
	m.fake("bin/sleep", "")
	m.fake("bin/start-stop-daemon", `: > "$ROOT/stopped"`)
	m.fake("bin/ntpd", `[ -f "$ROOT/stopped" ] && [ "$1" = -g ] && : > "$ROOT/synced"`)
	m.fake(program, `echo "ran $# $DOWNLOADER_INI_PATH $FAIL_ON_FILE_ERROR" >&2; exit 20`)
	return m
}

func (m menu) write(name, data string) {
	path := filepath.Join(m.root, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		m.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(data), 0o777); err != nil {
		m.Fatal(err)
	}
}

func (m menu) fake(name, body string) { m.write(name, "#!/bin/sh\n"+body+"\n") }

// start checks a launcher's exit code and standard output, where ROOT stands for the fake root.
func (m menu) start(name string, code int, want string, args ...string) {
	m.Helper()
	var stdout, stderr bytes.Buffer
	command := exec.Command(filepath.Join(m.root, "card 1/Scripts", name), args...)
	command.Env, command.Stdout, command.Stderr = []string{"PATH=" + m.root + "/bin", "ROOT=" + m.root}, &stdout, &stderr
	err := command.Run()
	if got := strings.ReplaceAll(stdout.String(), m.root, "ROOT"); command.ProcessState.ExitCode() != code || got != want || stderr.Len() > 0 {
		m.Errorf("%s: %v\nstdout %q\nwant   %q\nstderr %q", name, err, got, want, &stderr)
	}
}

func TestTheLauncherPassesOnErrorsAndFailedFiles(t *testing.T) {
	newMenu(t).start("downloader-go.sh", 20, "ran 2 ROOT/card 1/downloader.ini true\n", "why", "a b")
}

func TestTheLauncherSetsAClockThatIsBefore2000(t *testing.T) {
	const ran = "ran 0 ROOT/card 1/downloader.ini true\n"
	m := newMenu(t)
	m.fake("bin/date", `[ -f "$ROOT/synced" ] && echo 2026 || echo 1970`)
	m.start("downloader-go.sh", 20, "Setting the clock.\n"+ran)

	m.fake("bin/date", "echo 1999")
	m.start("downloader-go.sh", 20, "Setting the clock.\nThe clock could not be set, so secure downloads will fail. Check the network.\n"+ran)
}

func TestTheSecondEntryStartsUpdateAllWithOurProgram(t *testing.T) {
	m := newMenu(t)
	m.start("update-all-go.sh", 1, "ROOT/card 1/Scripts/update_all.sh is missing. Install Update All, or start downloader-go instead.\n")
	m.fake("card 1/Scripts/update_all.sh", `[ -f "$UPDATE_ALL_DOWNLOADER_PYTHON_COMPATIBLE_PATH" ] && DOWNLOADER_INI_PATH=theirs "$UPDATE_ALL_DOWNLOADER_PATH" "$@"`)
	m.start("update-all-go.sh", 20, "ran 1 theirs true\n", "--no-continue")
}

func TestLaunchersSayWhenTheProgramIsMissing(t *testing.T) {
	m := newMenu(t)
	if err := os.Remove(filepath.Join(m.root, program)); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"downloader-go.sh", "update-all-go.sh"} {
		m.start(name, 1, "ROOT/"+program+" is missing. Unzip the release onto the card again.\n")
	}
}

func TestTheMenusEntryOpensIt(t *testing.T) {
	m := newMenu(t)
	m.fake(program, `echo "$* $DOWNLOADER_INI_PATH"`)
	m.start("downloader-go-menu.sh", 0, "menu ROOT/card 1/downloader.ini\n")
}
