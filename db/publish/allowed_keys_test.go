package publish_test

import (
	"bytes"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"downloader/formats/crx"
	. "downloader/internal/dev/testworld"
)

const testKeyPath = "node_modules/ssh/test/key.pem"

func inUTF16(w *World, s string) string {
	encoded, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(s, "\n", "\r\n"))
	w.Must(err)
	return encoded
}

func TestATestKeyIsPackedOnlyOnceItIsAllowed(t *testing.T) {
	for _, format := range []string{"zip", "asar", "crx", "7z"} {
		w := New(t)
		app := w.Folder(Files{"manifest.json": `{"manifest_version": 3, "name": "x", "version": "1"}`, testKeyPath: pemKey(w)})
		file := filepath.Join(w.Dir, "app."+format)
		w.Run("archive", "pack", app, file).Exits(1).Says("key.pem holds", "--exclude", "--allow-key")
		w.Sync("archive", "pack", app, file, "--exclude", "**/test", "--exclude", "typo").Says("--exclude typo matches nothing")
		if listed := w.Sync("archive", "list", file).Output; strings.Contains(listed, "key.pem") {
			t.Fatalf("the %s has:\n%s", format, listed)
		}
		w.Sync("archive", "pack", app, file, "--allow-key", "node_modules")
		w.Sync("archive", "list", file).Says("key.pem")
		key := rsaKey(w)
		for name := range Many("z", 20, 1) {
			w.Write(app, Files{name: key})
		}
		w.Run("archive", "pack", app, file, "--allow-key", "node_modules/**").Exits(1).Says("00000.bin holds", "so do 12 more files")
	}
}

func TestAnAllowedKeyPassesBuildLintAndMirror(t *testing.T) {
	w := New(t)
	content := Files{"app.zip": Zip(Files{testKeyPath: pemKey(w)}), "tools/" + testKeyPath: rsaKey(w)}
	build(w, content).Exits(1).Says("--exclude", "--allow-key")
	allow := []string{"--allow-key", "**/node_modules/**"}
	build(w, content, append(allow, "--archive", "tools")...).Exits(0)
	content["tools/more"] = "1"
	build(w, content, append(allow, "--archive", "tools")...).Exits(0) // The last archive is still in the output.
	w.Sync("db", "lint", filepath.Join(w.Site.Root, "db.json.zip"))
	w.Sync("db", "lint", w.Site.URL+"/db.json.zip", "--online")

	w.Configure("[main]\ndb_url = " + w.Site.URL + "/db.json.zip")
	mirror := []string{"mirror", "--out", w.Folder(nil)}
	w.Run(mirror...).Exits(20).Says(testKeyPath, "--allow-key")
	w.Sync(append(mirror, allow...)...)
	w.Run(mirror...).Exits(20).Says(testKeyPath)

	content["app.zip"] = Zip(Files{testKeyPath: pemKey(w), "z.pem": rsaKey(w)})
	build(w, content, allow...).Exits(1).Says("app.zip holds the private key z.pem")
}

func TestOneGlobAllowsAKeyInABuildAndInItsMirror(t *testing.T) {
	w := New(t)
	content := w.Folder(Files{"tools/" + testKeyPath: rsaKey(w), "recipe.toml": "archives = ['tools']\n[[package]]\nfile = 'pk/app.asar'", "pk/readme": "1"})
	w.Sync("archive", "pack", w.Folder(Files{testKeyPath: pemKey(w)}), filepath.Join(content, "pk/app.asar"), "--unpack", "*.pem", "--allow-key", "**")
	w.Configure("[main]\ndb_url = " + w.Site.URL + "/db.json.zip")
	for _, glob := range []string{"pk/**", "**/*.pem", "node_modules"} {
		allow := []string{"--allow-key", glob, "--allow-key", "tools/node_modules/**"}
		w.Sync(append([]string{"db", "build", content, "--recipe", filepath.Join(content, "recipe.toml"), "--id", "main", "--base-url", w.Site.URL, "--out", w.Site.Root}, allow...)...)
		w.Sync(append([]string{"mirror", "--out", w.Folder(nil)}, allow...)...)
	}
}

func TestTheKeyThatSignsAnExtensionIsNeverAllowed(t *testing.T) {
	w := New(t)
	key := rsaKey(w)
	w.Write(w.Dir, Files{"x.pem": inUTF16(w, key)})
	app := w.Folder(Files{"manifest.json": `{"manifest_version": 3, "name": "x", "version": "1"}`})
	w.Sync("archive", "pack", app, filepath.Join(w.Dir, "x.crx"))
	w.Write(app, Files{"copy.js": "const key = `" + key + "`"})
	w.Run("archive", "pack", app, filepath.Join(w.Dir, "x.crx"), "--allow-key", "**").Exits(1).Says("copy.js holds the private key that signs it")

	var leaky bytes.Buffer // As another packer would make it.
	payload := Zip(Files{"manifest.json": w.Contents(filepath.Join(app, "manifest.json")), "key.pem": key})
	_, err := crx.Sign(&leaky, strings.NewReader(payload), int64(len(payload)), []byte(key), 3)
	w.Must(err)
	build(w, Files{"leaky.crx": leaky.String()}, "--allow-key", "**").Exits(1).Says("leaky.crx holds the private key that signs it")

	w.Write(w.Dir, Files{"recipe.toml": "[[package]]\nfile = 'x.crx'"})
	content := Files{"x.crx": w.Contents(filepath.Join(w.Dir, "x.crx")), "x.pem": key}
	build(w, content, "--recipe", filepath.Join(w.Dir, "recipe.toml"), "--allow-key", "**").Exits(1).Says("x.pem holds the private key that signs the package")
}

func TestTheKeyThatSignsADatabaseIsNeverAllowed(t *testing.T) {
	for _, password := range []string{"", "locked"} {
		w := New(t)
		w.Env[passwordVariable] = password
		secret, database := minisignKey(w), filepath.Join(w.Site.Root, "db.json.zip")
		w.Write(w.Dir, Files{"k": "\ufeff" + secret, "utf16": inUTF16(w, secret)})
		build(w, Files{"a/x": "1"}).Exits(0)
		w.Sync("db", "sign", database, "--key", filepath.Join(w.Dir, "utf16"))
		build(w, Files{"a/k": secret}, "--allow-key", "**").Exits(1).Says("can never be allowed")

		w.Site.Root = w.Folder(nil) // Nothing here says yet which key will sign.
		build(w, Files{"a/k": secret}, "--allow-key", "**").Exits(0)
		w.Run("db", "sign", filepath.Join(w.Site.Root, "db.json.zip"), "--key", filepath.Join(w.Dir, "k")).Exits(1).Says("so it cannot sign")
		w.Write(w.Site.Root, Files{"db.json.zip.minisig": w.Contents(database + ".minisig")}) // As if another program had signed.
		w.Run("db", "lint", filepath.Join(w.Site.Root, "db.json.zip")).Exits(1).Says("can never be allowed")
	}
}
