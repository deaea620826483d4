package cli_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"downloader/install"
	. "downloader/internal/dev/testworld"
)

// doctor also checks that nothing changes.
func doctor(w *World, flags ...string) Result {
	defer untouched(w)()
	return w.Run(append([]string{"doctor"}, flags...)...)
}

func TestDoctorDescribesASoundCard(t *testing.T) {
	w := New(t)
	w.PublishFiles(Files{"a/x": "1"})
	doctor(w).Exits(0).Says("INI: ok\n  "+w.INI, "Folder: ok\n  "+w.Card, " free", "Clock: ok", "has an update", "None has succeeded yet", "Nothing needs mending.")
	if made, _ := os.ReadDir(w.Card); len(made) > 0 {
		t.Errorf("it made %v", made)
	}
	w.Write(w.Card, Files{"a/x": "mine"})
	w.Sync()
	w.Sync("hold", "a/x", "b", "c", "d")
	other, err := install.Open(t.Context(), install.Layout{Base: w.Card, System: w.Card})
	w.Must(err)
	defer other.Close()
	doctor(w).Exits(0).Says("is up to date", "Succeeded 2", "4 paths: a/x, b, c and 1 more", "Rescued: note", "1 file of yours, 4 B")
	if quiet := doctor(w, "--quiet").Exits(0).Output; quiet != "" {
		t.Errorf("a quiet check-up says %q", quiet)
	}
}

func TestDoctorNamesEachProblemWithItsCure(t *testing.T) {
	for want, spoil := range map[string]func(w *World){
		"INI|lacks its closing ]|Correct that":         func(w *World) { w.Configure("[broken") },
		"INI|unknown key \"filtre\"|Correct or remove": func(w *World) { w.Configure("filtre = x", "main") },
		"Database gone|404|check its section":          func(w *World) { w.Configure("", "main", "gone") },
		"Database main|Check the network":              func(w *World) { w.Site.Close() },
		"Next update|\"tpyo\"|Correct the filter":      func(w *World) { w.Configure("filter = !tpyo", "main") },
		"Folder|lower minimum_system_free_space_mb": func(w *World) {
			w.Configure("minimum_system_free_space_mb = 2000000000", "main")
			delete(w.Env, "SKIP_FREE_SPACE_CHECKS")
		},
		"Next update|narrow the filter": func(w *World) {
			space, err := install.Measure(w.Card)
			w.Must(err)
			files := w.Loose(Files{"a/huge": "1"})
			files["a/huge"].Size = 2 * space.Free
			w.Configure("minimum_system_free_space_mb = 0", "main")
			w.Publish("main", Database{Files: files})
			delete(w.Env, "SKIP_FREE_SPACE_CHECKS")
		},
		"Next update|../x|tell the maintainer of main": func(w *World) {
			w.Publish("main", Database{Files: map[string]*Entry{"../x": w.Serve("x", "1")}})
		},
		"Next update|raise max_removals": func(w *World) {
			w.Configure("max_removals = 0", "main")
			w.PublishFiles(Files{})
		},
		"Last update|It failed|Update again": func(w *World) {
			w.PublishFiles(Files{"a/x": "2"})
			w.Site.SetFaults(&Fault{Match: "a/x", Status: 404})
			w.Run().Exits(20)
		},
		"Clock|before the last update": func(w *World) {
			later := time.Now().AddDate(0, 1, 0)
			w.Must(os.Chtimes(filepath.Join(w.Card, install.ConfigFolder, "downloader.last_successful_run"), later, later))
		},
		"State|cannot be read|check the folder": func(w *World) {
			head := filepath.Join(w.Card, install.ConfigFolder, "state/head")
			w.Must(os.Remove(head))
			w.Must(os.Mkdir(head, 0o777))
		},
	} {
		t.Run(want, func(t *testing.T) {
			w, phrases := New(t), strings.Split(want, "|")
			w.PublishFiles(Files{"a/x": "1"})
			w.Sync()
			spoil(w)
			doctor(w, "--quiet").Exits(1).Says(phrases[0]+": PROBLEM", "1 problem to mend: "+phrases[0]+".").Says(phrases[1:]...)
		})
	}
}

func TestDoctorHasShortHeadingsAndSpeaksJSON(t *testing.T) {
	w := New(t)
	w.Write(w.Dir, Files{"downloader.ini": "[gone]\ndb_url = " + w.Site.URL + "/gone.json?token=sesame\n"})
	shown := doctor(w).Exits(1).Says(w.INI, "404")
	for line := range strings.Lines(shown.Output) {
		if len(line) > 40 && !strings.HasPrefix(line, "  ") { // The console wraps the details under each heading.
			t.Errorf("too wide: %s", line)
		}
	}
	told := doctor(w, "--json").Exits(1).Says(`{"event":"doctor","topic":"database","status":"problem","db":"gone","message":`, `{"event":"doctor_finish","code":1,"problems":1}`)
	onlyJSON(t, told)
	omits(t, shown, "sesame")
	omits(t, told, "sesame")
}

func TestDoctorFindsNoFailedRunOnACardThatOnlyTheOriginalHasUpdated(t *testing.T) {
	w := New(t)
	w.PublishFiles(Files{"a/x": "1"})
	w.Sync()
	w.Must(os.RemoveAll(filepath.Join(w.Card, install.ConfigFolder, "state")))
	doctor(w).Exits(0).Says("Last update: ok")
}
