package publish_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	. "downloader/internal/dev/testworld"
)

const externalHeader = "Path in MiSTer, URL, Size in bytes, MD5 Hash, Filter Terms\n"

func TestATemplatesRepositoryGivesItsFilesAndTerms(t *testing.T) {
	w := New(t)
	published := Files{
		"_Console/NES_20260101.rbf": "1", "_Arcade/cores/Arcade-Pong_20260101.rbf": "2", "_Arcade/Pong (US).mra": "<misterromdescription><name>a & b</name><rbf>pong</rbf>",
		"games/Game Boy/boot.rom": "4", "docs/NES/README.md": "5", "Cheats/SNES/a.zip": "6", "Scripts/x.sh": "7", "Scripts/X.sh2": "8",
	}
	leftOut := Files{
		"README.md": "", "LICENSE": "", "build.sh": "", "Tools/a": "", "docs/._a": "", "docs/desktop.ini": "", "games/mame/.gitkeep": "",
		"external_files.csv": externalHeader, ".github/workflows/build.yml": "env:\r\n  FINDER_IGNORE: 'Other Tools' # ours\r\n",
	}
	build(w, published.With(leftOut), "--mister").Exits(0)
	w.Sync()
	w.Holds(published)
	if _, err := os.Stat(filepath.Join(w.Card, "games/mame")); err != nil {
		t.Error("the folder of a placeholder is not made")
	}
	for filter, want := range map[string]string{
		"famicom": "1 5", "console-cores": "1 6", "arcade-pong": "2 <", "cores !arcade": "1", "mra": "<", "gb": "4", "readme": "5", "cheats super-nintendo": "6", "scripts": "7 8",
	} {
		selected := Files{}
		for name, data := range published {
			if strings.Contains(want, data[:1]) {
				selected[name] = data
			}
		}
		w.Card = t.TempDir()
		w.Sync("--filter", filter)
		w.Holds(selected)
	}
	w.Card = t.TempDir()
	w.Write(w.Card, Files{"games/Game Boy/boot.rom": "mine"})
	w.Sync()
	w.Holds(published.With(Files{"games/Game Boy/boot.rom": "mine"}))
}

func TestExternalFilesAreReadAsASpreadsheetSavesThem(t *testing.T) {
	w := New(t)
	a, b := w.Serve("far/a b", "a"), w.Serve("far/b", "bb")
	rows := fmt.Sprintf("\n%s\"docs/é, x.pdf\" , %s/far/a b, , , disks big\n,,,,\nsaves/b, %s, 2, %s, , overwrite:false, a comment\n",
		externalHeader, w.Site.URL, b.URL, strings.ToUpper(b.Hash))
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(strings.ReplaceAll(rows, ",", "\t"))) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for csv, name := range map[string]string{
		rows: "é, x", "\ufeff" + strings.ReplaceAll(rows, "\n", "\r\n"): "é, x", strings.ReplaceAll(rows, "é", "\xe9"): "é, x",
		"sep=;" + strings.ReplaceAll(rows, ",", ";"): "é; x", strings.Replace(string(wide), "\xe9\x00\t", "\xe9\x00-", 1): "é- x",
	} {
		if hits := build(w, Files{"external_files.csv": csv}, "--mister").Exits(0).Hits; len(hits) != 1 || hits.Bytes() != a.Size {
			t.Errorf("%v", hits)
		}
		w.Card = t.TempDir()
		w.Sync()
		w.Holds(Files{"docs/" + name + ".pdf": "a", "saves/b": "bb"})
		w.Sync("--filter", "!disks")
		w.Holds(Files{"saves/b": "bb"})
	}
}

func TestABadExternalRowIsNamedByItsLine(t *testing.T) {
	w := New(t)
	far := w.Serve("far", "a")
	for row, says := range map[string]string{
		"../a, URL, 1, MD5": "cannot be installed", "a, b, URL": "not a URL", "a, file:///etc/passwd": "not a URL", "a, URL, 1.2E+08, MD5": "number of bytes",
		"a, URL, 1, 123": "the MD5", "a, URL, 2,": "correct the row", "a, URL-gone": "404", "a, URL, 1, MD5, , overwrite": "sixth cell", `"a, URL`: "quote",
	} {
		row = strings.NewReplacer("URL", far.URL, "MD5", far.Hash).Replace(row)
		build(w, Files{"external_files.csv": externalHeader + "\n" + row + "\n"}, "--mister").Exits(1).Says("external_files.csv:3", says)
	}
}
