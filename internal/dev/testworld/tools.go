package testworld

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
)

// Tool runs another project's program in a folder, and skips the test if it is not installed.
func Tool(t testing.TB, folder, name string, args ...string) string {
	t.Helper()
	if _, err := exec.LookPath(name); err != nil {
		t.Skipf("%s is not installed", name)
	}
	command := exec.Command(name, args...)
	command.Dir = folder
	out, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", name, args, err, out)
	}
	return string(out)
}

// Folder returns a new folder with these files.
func (w *World) Folder(files Files) string {
	folder := w.TempDir()
	w.Write(folder, files)
	return folder
}

// Contents reads a file.
func (w *World) Contents(path string) string {
	w.Helper()
	data, err := os.ReadFile(path)
	w.Must(err)
	return string(data)
}

// Pack packs files with our own archive command.
func (w *World) Pack(format string, files Files, flags ...string) string {
	w.Helper()
	out := filepath.Join(w.TempDir(), "out."+format)
	w.RunBare(context.Background(), append([]string{"archive", "pack", w.Folder(files), out}, flags...)...).Exits(0)
	return w.Contents(out)
}

// SevenZip packs files with the 7z command.
func (w *World) SevenZip(files Files, flags ...string) string {
	w.Helper()
	out := filepath.Join(w.TempDir(), "out.7z")
	Tool(w, w.Folder(files), "7z", append([]string{"a", out, "."}, flags...)...)
	return w.Contents(out)
}

// Extension packs a CRX under one of the World's keys, and returns it with its ID.
func (w *World) Extension(key, version string, flags ...string) (data, id string) {
	w.Helper()
	out := filepath.Join(w.TempDir(), "out.crx")
	folder := w.Folder(Files{"manifest.json": `{"manifest_version": 3, "name": "Test", "version": "` + version + `"}`})
	result := w.RunBare(context.Background(), append([]string{"archive", "pack", folder, out, "--key", filepath.Join(w.Dir, key+".pem")}, flags...)...).Exits(0)
	return w.Contents(out), regexp.MustCompile(`[a-p]{32}`).FindString(result.Output)
}
