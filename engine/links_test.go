package engine_test

import (
	"archive/zip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

// unpacking offers a zip for the folder app, with any links at all, which packing a real folder could not make.
func unpacking(w *World, files Files) *Package {
	var out strings.Builder
	writer := zip.NewWriter(&out)
	for name, data := range files {
		header := &zip.FileHeader{Name: name}
		data, isLink := strings.CutPrefix(data, "-> ")
		if isLink {
			header.SetMode(os.ModeSymlink | 0o777)
		}
		member, err := writer.CreateHeader(header)
		w.Must(err)
		_, err = member.Write([]byte(data))
		w.Must(err)
	}
	w.Must(writer.Close())
	return offer(w, out.String(), Package{Format: "zip", Install: "unpack", Target: "app"})
}

func TestNothingIsWrittenThroughAPackagesLink(t *testing.T) {
	w := world(t)
	w.Configure("", "main", "other")
	first := Files{"d/up": "-> .."}
	w.Publish("main", Database{Packages: Packages{"first": unpacking(w, first)}})
	w.Publish("other", Database{})
	w.Sync()
	w.Publish("other", Database{
		Packages: Packages{"second": unpacking(w, Files{"d/up/out": "-> ../..", "beside": "is refused with it"})},
		Files:    w.Loose(Files{"app/d/up/through": "1", "plain": "2"}),
	})
	w.Run().Exits(20).Says("behind app/d/up, a link that a package installed", "another part of its package is refused")
	w.Holds(under("app", first).With(Files{"plain": "2"}))
}

func TestALinkIsRefusedWhereTheSameRunNeedsAFolder(t *testing.T) {
	w := world(t)
	w.Publish("main", Database{Packages: Packages{"first": unpacking(w, Files{"d/up": "-> ..", "d/x": "1"})}, Files: w.Loose(Files{"app/d/up/y": "2"})})
	w.Run().Exits(20).Says("a link where another entry needs a folder")
	w.Holds(Files{"app/d/up/y": "2"})
}

func TestALaterLinkCannotBendAnEarlierOne(t *testing.T) {
	w := world(t)
	w.Publish("main", Database{Packages: Packages{"first": unpacking(w, Files{"x": "-> d/e/../../file", "file": "1"})}})
	w.Sync()
	w.Holds(Files{"app/x": "-> file", "app/file": "1"})
}

func TestALinkMayNotClimbOutOfTheUsersLinkedFolder(t *testing.T) {
	w := world(t)
	elsewhere := w.Folder(nil)
	w.Write(w.Card, Files{"app/sub": "-> " + elsewhere})
	w.Publish("main", Database{Packages: Packages{"p": unpacking(w, Files{"sub/up": "-> .."})}})
	w.Run().Exits(20).Says("leads up out of a folder")
	w.FolderHolds(elsewhere, nil)
}

func TestAPackagesLinkBecomesAFolderAndBack(t *testing.T) {
	for _, setting := range []string{"allow_delete = 1", "allow_delete = 0"} {
		t.Run(setting, func(t *testing.T) {
			w := world(t)
			w.Configure(setting, "main")
			linked, apart := Files{"v1/main.js": "1", "current": "-> v1"}, Files{"v1/main.js": "1", "current/main.js": "2"}
			steps := []Files{linked, apart}
			if setting == "allow_delete = 1" {
				steps = append(steps, linked)
			}
			for _, files := range steps {
				w.Publish("main", Database{Packages: Packages{"p": unpacking(w, files)}})
				w.Sync()
				w.Holds(under("app", files))
			}
			if len(steps) == 3 {
				w.Sync("rollback")
				w.Holds(under("app", apart))
			}
		})
	}
}

func TestThePathRulesFollowTheUsersLinks(t *testing.T) {
	w := world(t)
	mine := Files{"games/top": "-> ..", "games/hidden": "-> ../.roms", ".roms/mine": "0", "MiSTer.ini": "mine"}
	w.Write(w.Card, mine)
	w.PublishFiles(Files{"games/top/MiSTer.ini": "1", "games/top/.profile": "2", "games/top/plain": "3", "games/hidden/x": "4"})
	w.Run().Exits(20).Says("MiSTer.ini is refused", ".profile is refused")
	w.Holds(mine.With(Files{"plain": "3", ".roms/x": "4"}))
}

func TestTwoLinkedFoldersHaveOneOwnerForEachFile(t *testing.T) {
	w := world(t)
	link := Files{"games/Genesis": "-> MegaDrive"}
	w.Write(w.Card, link)
	w.Must(os.Mkdir(filepath.Join(w.Card, "games/MegaDrive"), 0o777))
	w.Configure("", "main", "other")
	w.Publish("other", Database{})
	for _, path := range []string{"games/Genesis/boot.rom", "games/MegaDrive/boot.rom"} {
		w.PublishFiles(Files{path: "bios"})
		w.Sync()
		w.Holds(link.With(Files{"games/MegaDrive/boot.rom": "bios"}))
	}
	for _, rival := range []Files{{"games/Genesis/boot.rom": "rival"}, nil} {
		w.Publish("other", Database{Files: w.Loose(rival)})
		w.Sync()
		w.Holds(link.With(Files{"games/MegaDrive/boot.rom": "bios"}))
	}
	w.Sync("hold", "games/Genesis/boot.rom")
	w.PublishFiles(Files{"games/MegaDrive/boot.rom": "newer"})
	w.Sync()
	w.Holds(link.With(Files{"games/MegaDrive/boot.rom": "bios"}))
}

func TestABackupTakesNoPathThatIsSpokenFor(t *testing.T) {
	for backup, objection := range map[string]string{"theirs": "a database has a file there", "held": "that path is held", ".profile": "starts with a dot"} {
		t.Run(backup, func(t *testing.T) {
			w := world(t)
			w.Configure("", "other", "main")
			others := Files{"theirs": "core", "held": "mine"}
			w.Write(w.Card, others)
			w.Sync("hold", "held")
			w.Publish("other", Database{Files: w.Loose(Files{"theirs": "core"})})
			var last Result
			for _, data := range []string{"1", "2"} {
				entries := w.Loose(Files{"x": data})
				entries["x"].Backup = backup
				w.Publish("main", Database{Files: entries})
				last = w.Sync()
			}
			last.Says(objection)
			w.Holds(others.With(Files{"x": "2"}))
		})
	}
}
