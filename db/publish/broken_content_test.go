package publish_test

import (
	"path/filepath"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

var lfsPointer = "version https://git-lfs.github.com/spec/v1\noid sha256:" + strings.Repeat("a", 64) + "\nsize 209715200\n"

func TestAGitLFSPointerIsNamedWhereverItTurnsUp(t *testing.T) {
	w := New(t)
	content := Files{"games/disk.vhd": lfsPointer, "games/crlf.vhd": strings.ReplaceAll(lfsPointer, "\n", "\r\n"), "docs/lfs.txt": "It looks so:\n" + lfsPointer}
	build(w, content, "--archive", "games").Exits(1).Says("games/disk.vhd: it is only a Git LFS pointer", "games/crlf.vhd", "lfs: true")
	absent(w, w.Site.Root)
	build(w, content, "--exclude", "games").Exits(0)
	w.Sync("archive", "pack", w.Folder(content), filepath.Join(w.Dir, "x.zip")).Says("disk.vhd: it is only a Git LFS pointer")

	w.Configure("", "main")
	w.PublishFiles(Files{"disk.vhd": lfsPointer})
	w.Run("db", "lint", w.Site.URL+"/main.json", "--online").Exits(1).Says("Git LFS pointer")
	w.PublishFiles(Files{"disk.vhd": Noise("disk", 5000)})
	w.Serve("files/disk.vhd", lfsPointer)
	w.Run().Exits(20).Says("Git LFS pointer")
}

func TestLintNamesEachTagThatNoFilterCanSpellOnce(t *testing.T) {
	w := New(t)
	entries := w.Loose(Files{"a": "1", "b": "2"})
	entries["a"].Tags, entries["b"].Tags = []string{"Light Gun", "c++", "all", "light-gun", "工具", "v1.0"}, []string{"Light Gun"}
	w.Publish("main", Database{Files: entries})
	result := w.Sync("db", "lint", w.Site.URL+"/main.json").Says(`"light gun"`, `"c++"`, `"all"`)
	if count := strings.Count(result.Output, "no filter can name it"); count != 3 {
		t.Fatal(result.Output)
	}
}
