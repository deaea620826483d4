package engine_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	. "downloader/internal/dev/testworld"
)

func TestADiskThatIsMountedOverAFolderOrNoLongerIs(t *testing.T) {
	w := world(t)
	w.Configure("file_checking = fastest", "main")
	games := filepath.Join(w.Card, "games")
	w.PublishFiles(Files{"games/x": "1", "games/y": "1"})
	w.Sync()
	w.Mount("ext4", games, 8)
	w.Sync()
	w.Holds(Files{"games/x": "1", "games/y": "1"})
	want := Files{"games/x": "2", "games/y": "1"}
	w.PublishFiles(want)
	w.Sync()
	w.Must(exec.Command("umount", games).Run())
	w.Sync("check").Says("UPDATE_AVAILABLE")
	w.Sync()
	w.Holds(want)
	checkSettled(w)
}

func TestALinkThatLeadsSomewhereNew(t *testing.T) {
	w := world(t)
	w.Configure("file_checking = fastest", "main")
	w.PublishFiles(Files{"games/x": "right"})
	for _, folder := range []string{w.Folder(nil), w.Folder(Files{"x": "wrong"})} {
		_ = os.Remove(filepath.Join(w.Card, "games"))
		w.Write(w.Card, Files{"games": "-> " + folder})
		w.Sync()
		w.FolderHolds(folder, Files{"x": "right"})
	}
}
