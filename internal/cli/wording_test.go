package cli_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"downloader/install"
	. "downloader/internal/dev/testworld"
)

func numbered(format string, count int, content string) Files {
	files := Files{}
	for i := range count {
		files[fmt.Sprintf(format, i)] = fmt.Sprint(content, i)
	}
	return files
}

func lacks(w *World, r Result, phrases ...string) {
	w.Helper()
	for _, phrase := range phrases {
		if strings.Contains(r.Output, phrase) {
			w.Fatalf("the output has %q:\n%s", phrase, r.Output)
		}
	}
}

func endsWith(w *World, r Result, ending string) {
	w.Helper()
	if !strings.HasSuffix(r.Output, ending+"\n") {
		w.Fatalf("the output does not end with %q:\n%s", ending, r.Output)
	}
}

func has(w *World, r Result, count int, phrase string) {
	w.Helper()
	if found := strings.Count(r.Output, phrase); found != count {
		w.Fatalf("%q comes %d times, want %d:\n%s", phrase, found, count, r.Output)
	}
}

// updatedOnce has had a core and 40 cheats replaced.
func updatedOnce(t *testing.T) *World {
	w := New(t)
	for _, version := range []string{"1", "2"} {
		files := w.Loose(numbered("Cheats/GBA/%d", 30, version).With(numbered("Cheats/NES/%d", 10, version)).
			With(Files{"_Console/NES_" + version + ".rbf": version, "MiSTer.txt": version, "docs/same": "1"}))
		files["_Console/NES_"+version+".rbf"].Tangle = []string{"nes"}
		w.Publish("main", Database{Files: files})
		w.Sync()
	}
	return w
}

func TestALongSearchIsCutShortWithCoresFirst(t *testing.T) {
	w := New(t)
	w.PublishFiles(numbered("Cheats/NES/%d", 40, "a").With(Files{"_Console/deep/NES.rbf": "core"}))
	has(w, w.Sync("search", "nes").Says("Files:\n  _Console/deep/NES.rbf", "and 29 more", "--verbose"), 11, "Cheats/")
	has(w, w.Sync("search", "nes", "--verbose"), 40, "  Cheats/")
	has(w, w.Sync("search", "nes", "--json"), 41, `"event":"match"`)
}

func TestARunNamesItsINIAndFolder(t *testing.T) {
	w := New(t)
	w.PublishFiles(Files{"a/x": "1"})
	w.Sync().Says("Using " + w.INI + " for " + w.Card + "\n")
	w.Sync("-n").Says("Using " + w.INI)
	if output := w.Sync("-q").Output; output != "" {
		t.Errorf("a quiet run says %q", output)
	}
	if log := w.Contents(filepath.Join(w.Card, install.ConfigFolder, "downloader.log")); !strings.Contains(log, "INI: "+w.INI+"; base path: "+w.Card) {
		t.Errorf("the log has:\n%s", log)
	}
}

func TestOnlyAMiSTerIsToldToReboot(t *testing.T) {
	w := New(t)
	publish := func(version string) {
		files := w.Loose(Files{"a/x": version})
		files["a/x"].Reboot = true
		w.Publish("main", Database{Files: files})
	}
	publish("1")
	lacks(w, w.Sync(), "A reboot")
	publish("2")
	w.Sync("--json").Says(`"event":"reboot_required"`)
	publish("3")
	w.Write(w.Root(), Files{"media/fat/MiSTer": "x"})
	w.Sync().Says("A reboot is needed")
}

func TestAMachineWithoutDrivesSaysSo(t *testing.T) {
	New(t).Sync("-pd").Says("No external drive is plugged in.\n")
}
