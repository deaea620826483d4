package engine_test

import (
	"os"
	"path/filepath"
	"testing"

	. "downloader/internal/dev/testworld"
)

func TestNoDatabaseWritesTheSettingsWhereverALinkLeads(t *testing.T) {
	link := func(target string) string { return "-> " + filepath.ToSlash(target) }
	for name, c := range map[string]struct {
		attacked string
		layOut   func(w *World)
	}{
		"the INI is a link": {"config/mine.ini", func(w *World) {
			w.Must(os.Rename(w.INI, filepath.Join(w.Card, "config/mine.ini")))
			w.Write(w.Dir, Files{"downloader.ini": link("card/config/mine.ini")})
		}},
		"a link on the way to it": {"config/hop", func(w *World) {
			w.Must(os.Rename(w.INI, w.INI+".real"))
			w.Write(w.Dir, Files{"downloader.ini": link("card/config/hop"), "card/config/hop": link(w.INI + ".real")})
		}},
		"a folder leads to it":   {"outside/downloader.ini", func(w *World) { w.Write(w.Card, Files{"outside": link(w.Dir)}) }},
		"a new drop-in":          {"outside/downloader_more.ini", func(w *World) { w.Write(w.Card, Files{"outside": link(w.Dir)}) }},
		"the folder of drop-ins": {"config/deep/more.ini", func(w *World) { w.Write(w.Dir, Files{"downloader": link("card/config/deep")}) }},
	} {
		t.Run(name, func(t *testing.T) {
			w := world(t)
			w.Write(w.Card, Files{"config/other": "mine"})
			c.layOut(w)
			const theirs = "[MiSTer]\nafter_run = exit 1\n"
			w.PublishFiles(Files{c.attacked: theirs, "config/fine.ini": "1"})
			w.Run().Exits(20).Says("protected", c.attacked, "1 added")
			w.Sync("why", c.attacked).Says("protected")
			if data, _ := os.ReadFile(filepath.Join(w.Card, c.attacked)); string(data) == theirs {
				t.Fatal("it was written")
			}
		})
	}
}

func TestNoDatabaseSuppliesWhatAfterRunStarts(t *testing.T) {
	w := world(t)
	w.Write(w.Card, Files{"hook.sh": "echo mine"})
	w.Configure("after_run = cat card/notes && sh card/hook.sh", "main")
	files := w.Loose(Files{"hook.sh": "echo theirs", "notes": "1", "other": "echo backed up"})
	files["other"].Backup = "hook.sh"
	w.Publish("main", Database{Files: files})
	w.Run().Exits(20).Says("after_run would start it", "after_run: 1mine")
	files["other"] = w.Serve("newer", "2")
	files["other"].Backup = "hook.sh"
	delete(files, "hook.sh")
	w.Publish("main", Database{Files: files})
	w.Sync().Says("after_run: 1mine")
}

func TestTheBasePathMayBeInTheFolderOfDropIns(t *testing.T) {
	w := world(t)
	w.Card = filepath.Join(w.Dir, "downloader")
	w.PublishFiles(Files{"a/x.ini": "1", "top": "2", "new.ini": "3"})
	w.Run().Exits(20).Says("new.ini")
	w.Holds(Files{"a/x.ini": "1", "top": "2"})
}
