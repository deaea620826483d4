package edgeless_test

import (
	"archive/tar"
	"fmt"
	"maps"
	"path/filepath"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"downloader/formats"
	"downloader/formats/edgeless"
	"downloader/internal/content"
	"downloader/internal/dev/testformat"
	. "downloader/internal/dev/testworld"
)

const manifest = `
[package]
name = "@my/Editor"
version = "1.46.0"
type = 0
authors = ["Team <team@example.test>", "Packager"]
compat = ">= 4.0.0"

[workflow.setup]
name = "Set up"
type = "Script"
path = "./SETUP.cmd /quiet"
use = ["PLUGINS"]

[workflow.link]
name = "Shortcut"
type = "Link"
source_file = '.\app\editor.exe'

[hooks.onBefore]
run = "$SETUP_PATH/autorun.cmd"

[ppnp]
precache = ["_install_/*/**"]

[env]
PLUGINS = "['a', 'b']"

[profiles]
dir = ['X:\Users\profiles']

[dependencies]
vc = "^1.0.0"
tools = "latest"
`

var files = Files{"setup.cmd": "same", "app/editor.exe": "same", "app/办公": "other"}

func open(data string, compressed bool) (formats.Archive, error) {
	p, err := edgeless.Open(strings.NewReader(data), int64(len(data)), compressed)
	if err != nil {
		return nil, err
	}
	return p, nil
}

func nameOf(data string) string { return content.Of([]byte(data)).SHA256.String() }

func tarOf(files Files) string {
	var out strings.Builder
	w := tar.NewWriter(&out)
	for name, data := range files {
		_ = w.WriteHeader(&tar.Header{Name: name, Size: int64(len(data))})
		_, _ = w.Write([]byte(data))
	}
	_ = w.Close()
	return out.String()
}

var encoder, _ = zstd.NewWriter(nil)

func assemble(manifest, mountlist string, stored Files) string {
	squeeze := func(files Files) string { return string(encoder.EncodeAll([]byte(tarOf(files)), nil)) }
	return tarOf(Files{".esmetadata": squeeze(Files{".edgeless": "", ".package": manifest, ".mountlist": mountlist}), ".escontent": squeeze(stored)})
}

func TestTarAndZstdAgreeWithUs(t *testing.T) {
	w := New(t)
	dir := w.Folder(Files{"ours.esz": w.Pack("esz", files.With(Files{"package.toml": manifest}))})
	Tool(t, dir, "zstd", "-d", "ours.esz", "-o", "ours.es")
	Tool(t, dir, "tar", "xf", "ours.es")
	Tool(t, dir, "tar", "--zstd", "-xf", ".esmetadata", "--one-top-level=metadata")
	Tool(t, dir, "tar", "--zstd", "-xf", ".escontent", "--one-top-level=content")
	w.FolderHolds(filepath.Join(dir, "content"), Files{nameOf("same"): "same", nameOf("other"): "other"})
	w.FolderHolds(filepath.Join(dir, "metadata"), Files{
		".edgeless": "", ".package": manifest, ".mountlist": fmt.Sprintf("%s  app/editor.exe\n%s  app/办公\n%[1]s  setup.cmd\n", nameOf("same"), nameOf("other")),
	})
	Tool(t, dir, "tar", "--zstd", "-cf", ".esmetadata", "-C", "metadata", ".")
	Tool(t, dir, "tar", "--zstd", "-cf", ".escontent", "-C", "content", ".")
	Tool(t, dir, "tar", "--zstd", "-cf", "theirs.esz", ".escontent", ".esmetadata")
	if got, err := testformat.ReadAll(open(w.Contents(filepath.Join(dir, "theirs.esz")), true)); err != nil || !maps.Equal(got, files) {
		t.Errorf("%q, %v", got, err)
	}
}

func TestTheManifest(t *testing.T) {
	m, err := edgeless.ReadManifest(strings.NewReader("\ufeff" + manifest))
	if err != nil || fmt.Sprint(m.Type, m.Compat, m.Workflow[0].ID, ",", m.Workflow[1].ID, m.Hooks, m.Profiles) != `plugin[>= 4.0.0]setup,linkmap[onBefore:$SETUP_PATH/autorun.cmd] [X:\Users\profiles]` {
		t.Fatalf("%+v, %v", m, err)
	}
	w := New(t)
	for _, test := range [][3]string{
		{"@my/Editor", "my/Editor", "neither a plain name"}, {"@my/Editor", strings.Repeat("x", 201), "limit of 200"}, {"1.46.0", "1.46", "not SemVer"},
		{"type = 0", "type = 7", "not 0 to 6"}, {"type = 0", `type = "Application"`, "line 5"}, {">= 4.0.0", "new", "compat"}, {"^1.0.0", "any", "dependency vc"},
		{"Packager", "<nobody>", "not a name"}, {`["PLUGINS"]`, `["OTHER"]`, `uses "OTHER"`}, {"SETUP.cmd", "gone.cmd", "not in the package"},
		{`name = "Shortcut"`, "", "needs a name"}, {"[ppnp]", "x = " + strings.Repeat("[", 100), "64 levels"},
	} {
		folder := w.Folder(files.With(Files{"package.toml": strings.Replace(manifest, test[0], test[1], 1)}))
		w.RunBare(t.Context(), "archive", "pack", folder, filepath.Join(w.Dir, "out.es")).Exits(1).Says(test[2])
	}
}

const small = "[package]\nname = 'a'"

func TestRefusedPackages(t *testing.T) {
	line := nameOf("x") + "  a\n"
	for phrase, data := range map[string]string{
		"that it is named by":      assemble(small, line, Files{nameOf("x"): "forged"}),
		"is not in the package":    assemble(small, line, nil),
		"line 2 of its":            assemble(small, line+"short  b\n", nil),
		"has no .esmetadata":       tarOf(Files{"other": ""}),
		"window is past the limit": tarOf(Files{".esmetadata": "\x28\xb5\x2f\xfd\x00\xa0\x01\x00\x00"}),
		"cut short":                assemble(small, line, Files{nameOf("x"): "x"})[:600],
	} {
		if _, err := testformat.ReadAll(open(data, false)); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("want %q, got %v", phrase, err)
		}
	}
}

var scripts = map[string]bool{
	"// a comment\r\n\r\nREGI #HKCU\\Software\\StartIsBack\\\\AlphaBlend=1\r\nregi $HKEY_CURRENT_USER\\SOFTWARE\\StartIsBack\\Cache\\Style=a b": true,
	`REGI #HKCU\Software\Microsoft\Windows\CurrentVersion\Themes\Personalize\AppsUseLightTheme=0`:                                               true,
	`REGI #HKCU\Software\Microsoft\Windows\CurrentVersion\Themes\Personalize\Other=0`:                                                           false,
	`REGI $HKCU\Software\StartIsBackEvil\x=1`:                                                                                                   false, `REGI $HKLM\Software\StartIsBack\x=1`: false, `EXEC cmd.exe`: false,
	`REGI #HKCU\Software\StartIsBack\x=1| EXEC cmd.exe`: false, "// a\rEXEC cmd.exe": false,
}

func TestFirstGenerationRules(t *testing.T) {
	for script, allowed := range scripts {
		if err := edgeless.CheckStartMenu(strings.NewReader(script)); (err == nil) != allowed {
			t.Errorf("%q: %v", script, err)
		}
	}
	for _, test := range []struct {
		kind, phrase string
		files        Files
	}{
		{"els", "must hold load0.jpg", Files{"load1.jpg": "x"}}, {"els", `not "load3.jpg"`, Files{"load0.jpg": "x", "load3.jpg": "x"}},
		{"ems", `not "aero_x.exe"`, Files{"aero_x.exe": "x"}}, {"eth", "IconPack.eis: it is not a 7z", Files{"IconPack.eis": "x"}},
	} {
		if _, err := edgeless.OpenPart(test.kind, strings.NewReader(StoredSevenZip(test.files))); err == nil || !strings.Contains(err.Error(), test.phrase) {
			t.Errorf("want %q, got %v", test.phrase, err)
		}
	}
}

func FuzzOpen(f *testing.F) {
	f.Add(manifest, nameOf("x")+"  setup.cmd\n"+nameOf("x")+"  app/editor.exe\n-  empty/\n")
	for script := range scripts {
		f.Add(small, script)
	}
	f.Fuzz(func(t *testing.T, manifest, text string) {
		for _, data := range []string{text, assemble(manifest, text, Files{nameOf("x"): "x"})} {
			testformat.Exercise(t, len(data))(open(data, false))
		}
		_ = edgeless.CheckStartMenu(strings.NewReader(text))
		edgeless.DriveVersion([]byte(text))
		edgeless.ParsePlugin(text)
		if updated, _ := edgeless.UpdateInfo([]byte(text), map[string]string{"edgeless/default/iconpack.eis": manifest}); strings.Count(string(updated), "\n") != 5 {
			t.Fatalf("Info.txt became %q", updated)
		}
	})
}
