package asar_test

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

var globbed = Files{
	"a.node": "1", "b.dll": "2", ".h.node": "3", "main.js": "4", "lib/a.node": "5", "lib/aa.js": "6", "lib/x1/c.dll": "7", "lib/.cache/d.node": "8",
	"x1/f": "9", "x10/lib/ab.js": "10", ".pnpm/x1/e.node": "11", "lib/to.node": "-> a.node", "xlink": "-> lib/x1", "x1/up": "-> ../main.js", "é/ü.js": "12",
}

func randomGlob(random *rand.Rand) string {
	names := strings.Fields(`* * ** ** ** lib x1 x? x* *.node *.+(node|dll) *.{js,dll} @(lib|x1) +(a).* ?(a)b.* *(a|b).js [a-c].* [!a]* .* .pnpm {lib,x1/f} {a,{b,main}}.* a\.node ?.js *@(.js|1)`)
	parts := make([]string, 1+random.IntN(3))
	for i := range parts {
		parts[i] = names[random.IntN(len(names))]
	}
	return []string{"", "", "", "**/", "!"}[random.IntN(5)] + strings.Join(parts, "/")
}

// outsideLines are the lines of a list that mark a member as unpacked.
func outsideLines(list string) []string {
	return slices.DeleteFunc(slices.Sorted(strings.Lines(list)), func(line string) bool { return !strings.HasPrefix(line, "unpack : /") })
}

func TestGlobsSelectWhatElectronsAsarSelects(t *testing.T) {
	w := New(t)
	t.Chdir(w.Folder(nil))
	w.Write("app", globbed)
	cases := [][2]string{
		{"--unpack", "*.+(node|dll)"}, {"--unpack", "!*.js"}, {"--unpack", "**/*.node"}, {"--unpack", "app/lib/**"}, {"--unpack", "**/x1/f/**"},
		{"--unpack-dir", "x"}, {"--unpack-dir", "lib/**"}, {"--unpack-dir", "**/x1"}, {"--unpack-dir", "*"},
	}
	required, random, selecting := len(cases), rand.New(rand.NewPCG(1, 2)), 0
	for range 40 {
		cases = append(cases, [2]string{[]string{"--unpack", "--unpack-dir"}[random.IntN(2)], randomGlob(random)})
	}
	for i, flag := range cases {
		dir := w.TempDir()
		ours, theirs := filepath.Join(dir, "ours.asar"), filepath.Join(dir, "theirs.asar")
		if result := w.RunBare(t.Context(), "archive", "p", "app", ours, flag[0], flag[1]); result.Code != 0 && i >= required {
			result.Says("is refused")
			continue
		}
		Tool(t, ".", "asar", "pack", "app", theirs, flag[0], flag[1])
		list := func(file string) []string {
			return outsideLines(w.RunBare(t.Context(), "archive", "l", "-i", file).Exits(0).Output)
		}
		got, want := list(ours), list(theirs)
		if i < 3 && !slices.Equal(want, outsideLines(Tool(t, ".", "asar", "list", "--is-pack", theirs))) {
			t.Errorf("with %q, asar's own list differs from %q", flag, want)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%q leaves %q outside, and asar %q", flag, got, want)
		} else if beside, err := Read(theirs + ".unpacked"); err == nil {
			w.FolderHolds(ours+".unpacked", beside)
			selecting++
		}
	}
	if selecting < len(cases)/3 {
		t.Errorf("only %d of %d globs were taken and selected anything", selecting, len(cases))
	}
}

func TestGlobsThatAsarWouldReadOtherwiseAreRefused(t *testing.T) {
	w := New(t)
	source, out := w.Folder(globbed), filepath.Join(w.TempDir(), "out.asar")
	for _, test := range [][3]string{
		{"--unpack", "*.!(js)", "!(...)"}, {"--unpack", "x{1..3}", "ranges"}, {"--unpack", "{a,b", "pair up"}, {"--unpack", "a}", "pair up"},
		{"--unpack", "[[:alpha:]]", "brackets"}, {"--unpack", "[z-a]", "backwards"}, {"--unpack", "+(a/b)", "not closed"}, {"--unpack", "#a", "starts with #"},
		{"--unpack", "lib/*.node", "folder included"}, {"--unpack", strings.Repeat("{,}", 17), "limit"}, {"--unpack-dir", "!lib", "top folder"}, {"--unpack-dir", "**", "top folder"},
	} {
		w.RunBare(t.Context(), "archive", "pack", source, out, test[0], test[1]).Exits(1).Says("is refused", test[2])
		if left, _ := os.ReadDir(filepath.Dir(out)); len(left) > 0 {
			t.Fatalf("%q left %v", test, left)
		}
	}
}
