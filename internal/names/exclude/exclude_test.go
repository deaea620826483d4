package exclude

import "testing"

func mustParse(t *testing.T, lines string) List {
	t.Helper()
	list, err := Parse(lines)
	if err != nil {
		t.Fatal(err)
	}
	return list
}

func TestWhatAGlobLeavesOut(t *testing.T) {
	for _, c := range []struct{ glob, out, kept string }{
		{"_console/NES_*.rbf", "_Console/nes_1.RBF", "_Console/SNES_1.rbf"},
		{"docs/NES/", "docs/NES/a/b", "docs/NES2/a"},
		{"*.pdf", "a/b/c.pdf", "a/b/c.pdf.txt"},
		{"/*.pdf", "c.pdf", "a/c.pdf"},
		{"docs/*.pdf", "docs/c.pdf", "docs/a/c.pdf"},
		{"docs/**/*.{pdf,txt}", "docs/a/b/c.txt", "games/docs/c.txt"},
		{`Cheats\Game [U].zip`, "Cheats/Game [U].zip", "Cheats/Game [E].zip"},
		{"/media/fat/docs", "docs/a", "games/docs/a"},
		{"*[Beta]*", "Cheats/Quest [Beta].zip", "_Console/NES_beta.rbf"},
		{"*{[Beta],[Proto]}*", "Cheats/Quest [Proto].zip", "_Console/NES_beta.rbf"},
		{"a/{[AB]*,x}", "a/Beta.zip", "a/Cobra.zip"},
		{"*[!]*", "Cheats/Game [!].zip", "Cheats/Game!.zip"},
		{"* [T-Eng].*", "a/Game [T-Eng].zip", "a/Game t.zip"},
		{"*[U-E]*", "a/Game [U-E].zip", "a/menu"},
		{"*[Rev *]*", "a/Game [Rev 1].zip", "a/Rev 1.zip"},
		{"[BIOS] *", "a/[BIOS] Disk.zip", "a/b disk.zip"},
		{"*[0-9a-f].txt", "docs/v2.txt", "docs/x.txt"},
		{"*[!a-z].txt", "docs/v2.txt", "docs/x.txt"},
		{"*[[]U]*", "a/Game [U].zip", "a/menu"},
		{"Cheats/[AB]*", "Cheats/Beta.zip", "Cheats/Cobra.zip"},
		{"Cheats/[AB]*", "Cheats/[AB]x.zip", "Cheats/[C]x.zip"},
		{"a/x[En,Fr]*", "a/x[En,Fr].zip", "a/x[En.zip"},
		{"a/x[En,Fr]*", "a/xf.zip", "a/xg.zip"},
		{"a/x[!]*", "a/x[!].zip", "a/xy.zip"},
		{"CAFÉ", "a/cafe\u0301", "a/cafe"},
	} {
		if list := mustParse(t, c.glob); list.Match(c.out) != c.glob || list.Match(c.kept) != "" {
			t.Errorf("%s gives %q for %s and %q for %s", c.glob, list.Match(c.out), c.out, list.Match(c.kept), c.kept)
		}
	}
}

func TestBadGlobs(t *testing.T) {
	for _, glob := range []string{"a/[b", "{a,b", "!docs", "/", ".", "../a", "a//b"} {
		if _, err := Parse("fine\n" + glob); err == nil {
			t.Errorf("%s is accepted", glob)
		}
	}
}

func TestOnlyGlobsThatReachAFolderCountForIt(t *testing.T) {
	for glob, reaches := range map[string]bool{"*.js": true, "apps/a/x": true, "ap*/?/x": true, "**/x": true, "apps/ab/x": false, "docs/*": false} {
		if identity := mustParse(t, glob).Identity("Apps/a"); reaches != (identity != "") {
			t.Errorf("%s gives %q", glob, identity)
		}
	}
}
