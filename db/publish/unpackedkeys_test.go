package publish_test

import (
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"downloader/formats/asar"
	. "downloader/internal/dev/testworld"
)

// appWithKey is app.asar and its folder, which has the key lib/k. The asar itself has only the key's hash.
// The archive command would refuse to make it.
func appWithKey(w *World, key string) Files {
	folder := w.Folder(nil)
	var packed strings.Builder
	w.Must(asar.Pack(&packed, w.Folder(Files{"main.js": "1", "lib/k": key}), filepath.Join(folder, "app.asar"), asar.Options{UnpackDir: "lib"}))
	beside, err := Read(folder)
	w.Must(err)
	return beside.With(Files{"app.asar": packed.String()})
}

func TestAKeyIsNotPackedBesideAnAsar(t *testing.T) {
	w := New(t)
	source, out := w.Folder(Files{"main.js": "1", "lib/k": pemKey(w)}), w.Folder(nil)
	w.Run("archive", "pack", source, filepath.Join(out, "app.asar"), "--unpack-dir", "lib").Exits(1).Says("k holds a private key")
	w.FolderHolds(out, Files{})
}

func TestABuildRefusesAKeyBesideAnAsar(t *testing.T) {
	for _, install := range []string{"file", "unpack"} {
		t.Run(install, func(t *testing.T) {
			w := New(t)
			key := pemKey(w)
			app := appWithKey(w, key).With(Files{"app.asar.unpacked/not-in-the-header": key})
			result := build(w, app, recipe(w, "[[package]]\nfile = 'app.asar'\ninstall = '"+install+"'")...).Exits(1)
			result.Says(filepath.FromSlash("lib/k")+" holds a private key", "not-in-the-header holds a private key", "pack the package again")
			absent(w, w.Site.Root)
		})
	}
}

// publishAppWithKey serves such an app as the package p. The descriptor may list the key, or leave that to the header.
func publishAppWithKey(w *World, key string, listed bool) {
	app := appWithKey(w, key)
	w.Write(w.Site.Root, app)
	descriptor := map[string]any{"format": "asar", "install": "file", "target": "app.asar", "package_file": w.Serve("app.asar", app["app.asar"])}
	if listed {
		descriptor["unpacked"] = map[string]any{"lib/k": struct {
			*Entry
			SHA256 string `json:"sha256"`
		}{w.Serve("app.asar.unpacked/lib/k", key), fmt.Sprintf("%x", sha256.Sum256([]byte(key)))}}
	}
	w.Serve("main.json", `{"v": 1, "db_id": "main", "timestamp": 1, "files": {}, "folders": {}, "packages": {"p": `+w.JSON(descriptor)+`}}`)
}

func withAndWithoutAList(t *testing.T, test func(w *World, key string)) {
	for name, listed := range map[string]bool{"listed by the descriptor": true, "named only by the header": false} {
		t.Run(name, func(t *testing.T) {
			w := New(t)
			key := pemKey(w)
			publishAppWithKey(w, key, listed)
			test(w, key)
		})
	}
}

func TestLintFindsAKeyBesideAnAsar(t *testing.T) {
	withAndWithoutAList(t, func(w *World, _ string) {
		w.Run("db", "lint", w.Site.URL+"/main.json", "--online").Exits(1).Says("error: the package p's lib/k: it holds a private key")
	})
}

func TestLintFindsAKeyBesideAnAsarThatServesAsAnArchive(t *testing.T) {
	w := New(t)
	key := pemKey(w)
	app, archive := appWithKey(w, key), w.Archive("z", Files{"main.js": "1", "lib/k": key})
	w.Write(w.Site.Root, app)
	archive.Format, archive.File = "asar", w.Serve("app.asar", app["app.asar"])
	w.Publish("main", Database{Archives: map[string]*Archive{"z": archive}})
	w.Run("db", "lint", w.Site.URL+"/main.json", "--online").Exits(1).Says("error: the archive z's lib/k: it holds a private key")
}

func TestAMirrorTakesNoKeyFromBesideAnAsar(t *testing.T) {
	withAndWithoutAList(t, func(w *World, key string) {
		usb := filepath.Join(w.Dir, "usb")
		for range 2 { // The second run skips what the first found clean.
			w.Run("mirror", "--out", usb).Exits(20).Says("private key", "lib/k")
			mirrored, err := Read(usb)
			w.Must(err)
			for name, data := range mirrored {
				if strings.Contains(data, key) {
					w.Fatalf("the mirror has the key as %s", name)
				}
			}
		}
	})
}
