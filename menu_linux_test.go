package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	. "downloader/internal/dev/testworld"
)

// A console is the menu in a real terminal, worked with a gamepad's four keys.
type console struct {
	*World
	socket string
}

func openMenu(w *World, columns, rows int) console {
	if _, err := exec.LookPath("tmux"); err != nil {
		w.Skip("tmux is not installed")
	}
	folder, err := os.MkdirTemp("", "tmux") // A socket's path must be short.
	w.Must(err)
	c, program := console{w, filepath.Join(folder, "socket")}, process(w)
	w.Cleanup(func() { _, _ = exec.Command("tmux", "-S", c.socket, "kill-server").Run(), os.RemoveAll(folder) })
	script := `TERM=linux "$@" menu; echo "exit code $?"; exec sleep 600`
	tmux := exec.Command("tmux", append([]string{"-S", c.socket, "-f", os.DevNull, "new", "-d", "-x", strconv.Itoa(columns), "-y", strconv.Itoa(rows), "sh", "-c", script, "sh"}, program.Args...)...)
	tmux.Env = program.Env
	w.Must(tmux.Run())
	c.await("> Update now")
	return c
}

func (c console) screen() string { return Tool(c, c.Dir, "tmux", "-S", c.socket, "capture-pane", "-p") }

func (c console) until(what string, holds func(screen string) bool) {
	c.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(c.screen()); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			c.Fatalf("%s did not come:\n%s", what, c.screen())
		}
	}
}

// await waits for words, wherever the lines break.
func (c console) await(words string) {
	c.Helper()
	c.until(words, func(screen string) bool { return strings.Contains(strings.Join(strings.Fields(screen), " "), words) })
}

func (c console) press(key string) {
	c.Helper()
	before := c.screen()
	Tool(c, c.Dir, "tmux", "-S", c.socket, "send-keys", key)
	c.until("an answer to "+key, func(screen string) bool { return screen != before })
}

// choose selects each label in turn, once it is on the screen, and presses Enter.
func (c console) choose(labels ...string) {
	c.Helper()
	for _, label := range labels {
		for selected := false; !selected; {
			var above, rest string
			c.until(label, func(screen string) bool {
				above, rest, _ = strings.Cut(screen, "\n>")
				_, below, _ := strings.Cut(rest, "\n")
				selected = strings.Contains(strings.TrimSuffix(rest, below), label)
				return rest != "" && (selected || hasItem(above, label) || hasItem("\n"+below, label))
			})
			switch {
			case selected:
				c.press("Enter")
			case hasItem(rest, label):
				c.press("Down")
			default:
				c.press("Up")
			}
		}
	}
}

func hasItem(screen, label string) bool {
	for row := range strings.Lines(screen) {
		if strings.HasPrefix(row, "  ") && strings.Contains(row, label) {
			return true
		}
	}
	return false
}

func publishTagged(w *World, id string, byTag map[string]Files) {
	entries := map[string]*Entry{}
	for tag, files := range byTag {
		for name, entry := range w.Loose(files) {
			entry.Tags, entry.Tangle, entries[name] = []string{tag}, []string{strings.Split(name, "_2")[0]}, entry
		}
	}
	w.Publish(id, Database{Files: entries})
}

func TestTheMenuUpdatesUndoesOneCoreAndReleasesIt(t *testing.T) {
	w := New(t)
	old, core, cheats := Files{"_Console/NES_20260101.rbf": "1"}, Files{"_Console/NES_20260102.rbf": "2"}, Many("Cheats/NES", 40, 9)
	publishTagged(w, "main", map[string]Files{"console": old, "cheats": Many("Cheats/NES", 40, 8)})
	w.Sync()
	publishTagged(w, "main", map[string]Files{"console": core, "cheats": cheats})
	c := openMenu(w, 40, 15)
	c.choose("Preview", "Update now")
	c.await("1 added, 40 updated, 1 removed")
	c.choose("Back", "Undo", "NES_20260102", "No")
	w.Holds(core.With(cheats))
	c.choose("NES_20260102", "Yes", "Back")
	w.Holds(old.With(cheats))
	c.choose("Undo", "Held paths", "Release all", "Yes", "Back", "Update now", "Back", "Quit")
	c.await("exit code 0")
	w.Holds(core.With(cheats))
}

func TestTheMenuSwitchesContentOffAndUninstalls(t *testing.T) {
	w := New(t)
	w.Configure("; my note", "main", "extras")
	before, core := w.Contents(w.INI), Files{"a/core": "1"}
	publishTagged(w, "main", map[string]Files{"console": core, "cheats": {"b/cheat": Noise("cheat", 5000)}})
	publishTagged(w, "extras", map[string]Files{"art": {"c/art": "3"}})
	w.Sync()
	c := openMenu(w, 80, 30)
	c.choose("Choose content", "cheats")
	c.await("2 B chosen")
	c.press("Escape")
	c.choose("Discard", "Choose content")
	c.await("5.0 kB chosen")
	c.choose("cheats", "Save", "Yes", "Update now", "Back")
	if after := w.Contents(w.INI); strings.Replace(after, "filter = !cheats\n", "", 1) != before {
		t.Fatalf("the INI is now:\n%s", after)
	}
	w.Holds(core.With(Files{"c/art": "3"}))
	c.choose("Databases", "extras", "Uninstall", "Yes")
	c.await("Uninstalled extras")
	w.Holds(core)
}

func TestTheMenuShowsABarAndTakesTwoPressesToStopAnUpdate(t *testing.T) {
	w := New(t)
	w.PublishFiles(Files{"a/large": Noise("large", 1<<20)})
	w.Site.AddFault(&Fault{Match: "a/large", StallAfter: 500_000})
	c := openMenu(w, 40, 15)
	c.choose("Update now")
	c.await("/1.0 MB")
	for _, step := range [][2]string{{"Escape", "Esc again"}, {"Enter", "Esc: stop"}, {"Escape", "Esc again"}, {"Escape", "interrupted"}} {
		c.press(step[0])
		c.await(step[1])
	}
	w.Site.SetFaults()
	c.choose("Back", "Update now")
	c.await("1 added")
}

func TestTheMenuNamesTroubleAndGoesOn(t *testing.T) {
	w := New(t)
	c := openMenu(w, 40, 15)
	c.choose("Choose content")
	c.await("404")
	c.choose("Back", "Undo")
	c.await("No update has changed anything")
}

func TestOnAPipeTheMenuRunsNothing(t *testing.T) {
	w := New(t)
	w.PublishFiles(Files{"a/x": "1"})
	if hits := w.Run("menu").Exits(1).Says("needs the console").Hits; len(hits) > 0 {
		t.Fatalf("it asked for %+v", hits)
	}
}

func TestTheMenuOffersWhatWouldTakeAFlag(t *testing.T) {
	w := New(t)
	w.Configure("max_removals = 2", "main")
	w.PublishFiles(Many("a", 5, 9))
	w.Sync()
	core, mine := Files{"_Console/NES_20260101.rbf": "new"}, Files{"_Console/NES_20200101.rbf": "old"}
	w.Write(w.Card, mine)
	w.PublishFiles(core)
	c := openMenu(w, 40, 15)
	c.choose("Update now", "Remove them anyway", "Yes", "Back")
	w.Holds(core.With(mine))
	c.choose("Check-up", "Tidy old cores", "Yes", "Back")
	w.Holds(core)
	w.Write(w.Card, Files{"_Console/NES_20260101.rbf": "bad"})
	c.choose("Check-up", "Verify every file", "Yes", "Back")
	w.Holds(core)
}

func TestGoingPastTheLimitInTheMenuLiftsNoOtherGuard(t *testing.T) {
	w := New(t)
	listed := Files{"b/x": "1"}
	w.PublishFiles(Many("a", 5, 9).With(listed))
	w.Sync()
	w.Configure("max_removals = 2\nfilter = consol", "main")
	w.PublishFiles(listed)
	openMenu(w, 40, 15).choose("Update now", "Remove them anyway", "Yes", "Back")
	w.Holds(listed)
}

func TestTheMenuUninstallsADatabaseThatNeverAnswered(t *testing.T) {
	w := New(t)
	w.Configure("", "main", "dead")
	c := openMenu(w, 40, 15)
	c.choose("Databases", "dead", "Uninstall", "Yes")
	c.await("Uninstalled dead.")
	if ini := w.Contents(w.INI); strings.Contains(ini, "[dead]") {
		t.Error(ini)
	}
}
