package cli_test

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"downloader/internal/cli"
	. "downloader/internal/dev/testworld"
)

// onScreen is what a command writes to a terminal of some columns.
func onScreen(w *World, columns uint16, args ...string) string {
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		w.Skip("there are no pseudo-terminals:", err)
	}
	defer master.Close()
	w.Must(unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(int(master.Fd()), unix.TIOCGPTN)
	w.Must(err)
	screen, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	w.Must(err)
	w.Must(unix.IoctlSetWinsize(int(screen.Fd()), unix.TIOCSWINSZ, &unix.Winsize{Row: 15, Col: columns}))
	shown := make(chan []byte)
	go func() {
		data, _ := io.ReadAll(master) // It ends with an error when the other side closes.
		shown <- data
	}()
	cli.Main(w.Context(), append(args, "--config", w.INI, "--base-path", w.Card),
		cli.System{Stdout: screen, Stderr: screen, Root: w.Root(), Getenv: func(name string) string { return w.Env[name] }})
	w.Must(screen.Close())
	return strings.ReplaceAll(string(<-shown), "\r\n", "\n")
}

func TestAScreenGetsTheWordsOfAPipeInLinesThatFit(t *testing.T) {
	w := updatedOnce(t)
	w.Env["COLUMNS"] = "40"
	w.Sync("--help").Says("\nUpdate:\n  sync                  install, update and clean up (the default)\n", "--dry-run (-n)", "--quiet (-q)")
	lines := []string{"--help", "history", "list", "search nes", "why _Console/NES_2.rbf", "rollback -n"}
	for _, command := range regexp.MustCompile(`(?m)^  ([a-z]+(?: [a-z]+)?)  `).FindAllStringSubmatch(w.Sync("--help").Output, -1) {
		lines = append(lines, command[1]+" --help")
	}
	for _, line := range lines {
		shown := onScreen(w, 40, strings.Fields(line)...)
		if piped := w.Sync(strings.Fields(line)...).Output; !slices.Equal(strings.Fields(shown), strings.Fields(piped)) {
			t.Errorf("%s shows\n%s\nbut pipes\n%s", line, shown, piped)
		}
		for row := range strings.SplitSeq(shown, "\n") {
			if len(row) >= 40 && len(strings.Fields(row)) > 1 {
				t.Errorf("%s: %q is too wide", line, row)
			}
		}
	}
}

func TestAScreenBreaksALongPathAtASlashAndKeepsSizesWhole(t *testing.T) {
	w := New(t)
	w.PublishFiles(Files{"_Arcade/cores/Darius2NinjaWarriors_20260523.rbf": "1", "_Console/AdventureVision_2026.rbf": "2"})
	shown := onScreen(w, 40, "search", "rbf")
	for _, want := range []string{"\n  _Arcade/cores/\n  Darius2NinjaWarriors_20260523.rbf\n", "_2026.rbf\n   (1 B)"} {
		if !strings.Contains(shown, want) {
			t.Errorf("%q is not in\n%s", want, shown)
		}
	}
}

func TestTagsOnAScreenEndWithTheLargest(t *testing.T) {
	w := New(t)
	w.Serve("main.json", `{"db_id": "main", "timestamp": 1, "folders": {}, "tag_dictionary": {"arcade": 1, "arcadecoresandtheirfiles": 1, "zx": 2}, "files": {
		"a": {"hash": "00000000000000000000000000000000", "size": 5000, "url": "a", "tags": [1]},
		"z": {"hash": "00000000000000000000000000000001", "size": 7, "url": "z", "tags": [2]}}}`)
	const want = "  size files term\n   7 B     1 zx\n5.0 kB     1 arcade =\n              arcadecoresandtheirfiles\nmain has 2 terms"
	if shown := onScreen(w, 40, "tags"); !strings.Contains(shown, want) {
		t.Errorf("it shows\n%s", shown)
	}
}
