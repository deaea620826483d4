package publish_test

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	. "downloader/internal/dev/testworld"
)

func minisignKey(w *World) string {
	file := filepath.Join(w.Folder(nil), "k")
	w.Sync("db", "keygen", file)
	return w.Contents(file)
}

func armour(kind string, body []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: body}))
}

func pemKey(w *World) string {
	der, err := x509.MarshalPKCS8PrivateKey(ed25519.NewKeyFromSeed([]byte(Noise("seed", ed25519.SeedSize))))
	w.Must(err)
	return armour("PRIVATE KEY", der)
}

func rsaKey(w *World) string {
	key, err := rsa.GenerateKey(nil, 1024)
	w.Must(err)
	return armour("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(key))
}

func tarball(w *World, name, data string) string {
	var out bytes.Buffer
	zipped := gzip.NewWriter(&out)
	archive := tar.NewWriter(zipped)
	w.Must(archive.WriteHeader(&tar.Header{Name: name, Size: int64(len(data))}))
	_, err := archive.Write([]byte(data))
	w.Must(err)
	w.Must(archive.Close())
	w.Must(zipped.Close())
	return out.String()
}

func absent(w *World, path string) {
	w.Helper()
	if _, err := os.Stat(path); err == nil {
		w.Errorf("%s was written", path)
	}
}

func refusesEach(w *World, keys Files) {
	for name, data := range keys {
		build(w, Files{"a/fine": "1", name: data}).Exits(1).Says("--exclude", string(filepath.Separator)+name+" holds ")
	}
	absent(w, w.Site.Root)
}

func TestABuildRefusesKeysHoweverTheyWereSaved(t *testing.T) {
	w := New(t)
	keys, prose := Files{}, strings.Repeat("Some words.\n", 30_000)
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy, s string) string {
		encoded, err := unicode.UTF16(order, mark).NewEncoder().String(s)
		w.Must(err)
		return encoded
	}
	for kind, key := range map[string]string{"minisign": minisignKey(w), "ed25519": pemKey(w), "rsa": rsaKey(w)} {
		for form, data := range (Files{
			"plain": key, "bom": "\ufeff" + key, "crlf": strings.ReplaceAll(key, "\n", "\r\n"), "one-line": strings.ReplaceAll(key, "\n", " "),
			"utf16": utf16(unicode.LittleEndian, unicode.UseBOM, key), "utf16-unmarked": utf16(unicode.BigEndian, unicode.IgnoreBOM, key),
			"utf16-long": utf16(unicode.LittleEndian, unicode.UseBOM, prose+key), "long": prose + key + prose,
			"across-pieces": prose[:256<<10-80] + key + prose, "chain": string(NewSecure(t).Site.Certificate()) + key,
			"comment": strings.Replace(key, "untrusted comment: minisign encrypted secret key", "mine", 1),
			"json":    fmt.Sprintf(`{"key": %q}`, key), "yaml": "key: |\n  " + strings.ReplaceAll(key, "\n", "\n  "),
			"zip": Zip(Files{"a": "1", "k": key}), "nested": Zip(Files{"in.zip": Zip(Files{"k": key})}), "tgz": tarball(w, "k", key),
		}) {
			keys[kind+"-"+form] = data
		}
	}
	refusesEach(w, keys)
	build(w, Files{"z/x": "1", "z/y.zip": keys["rsa-nested"]}, "--archive", "z").Exits(1).Says("y.zip holds the private key in.zip/k")
	build(w, Files{"a/x": "1", "k": keys["rsa-plain"], ".hidden/k": keys["rsa-plain"]}, "--exclude", "k").Exits(0)
}

func TestABuildRefusesTheKeysOfOtherTools(t *testing.T) {
	w := New(t)
	folder := w.Folder(nil)
	for _, command := range []string{
		"minisign -GW -p pub -s minisign", "ssh-keygen -q -t ed25519 -N secret -f openssh", "openssl ecparam -name prime256v1 -genkey -out ec",
		"openssl ec -in ec -aes128 -passout pass:secret -out legacy", "openssl pkcs8 -topk8 -in ec -passout pass:secret -out encrypted", "7z a ec.7z ec",
	} {
		words := strings.Fields(command)
		Tool(t, folder, words[0], words[1:]...)
	}
	keys, err := Read(folder)
	w.Must(err)
	public := Files{"a/pub": keys["pub"], "a/openssh.pub": keys["openssh.pub"]}
	delete(keys, "pub")
	delete(keys, "openssh.pub")
	// Encrypting a key takes a gigabyte, so this one only names scrypt as an encrypted one does.
	keys["minisign-encrypted"] = strings.Replace(keys["minisign"], "RWQAAEIy", "RWRTY0Iy", 1)
	refusesEach(w, keys)
	build(w, public).Exits(0)
}

func TestMentionsOfKeysArePublished(t *testing.T) {
	w := New(t)
	lines := strings.Split(strings.TrimSpace(rsaKey(w)), "\n")
	begin, end := lines[0], lines[len(lines)-1]
	build(w, Files{
		"a/source.go": fmt.Sprintf("const begin = %q\nconst end = %q\n", begin, end), "a/prose.md": "It starts with " + begin + " and ends with " + end,
		"a/shortened.md": begin + "\n" + lines[1] + "\n...\n" + end, "a/first-line.md": begin + "\n" + lines[1] + "\n" + end,
		"a/made-up.md": begin + "\n" + strings.Repeat("X", 64) + "\n" + end, "a/certificate.pem": string(NewSecure(t).Site.Certificate()),
		"a/minisign.md": "untrusted comment: minisign encrypted secret key\nRWRTY0Iy...", "a/damaged.zip": "PK and no more",
		"a/library.so": "\x7fELF\x00\x00\x00\x00" + Noise("code", 100_000) + pemKey(w),
	}).Exits(0)
}

func TestABuildRefusesAKeyInAPackageOrInItsOutput(t *testing.T) {
	w := New(t)
	key := pemKey(w)
	build(w, Files{"p/app.zip": Zip(Files{"lib/k": key})}, recipe(w, "[[package]]\nfile = 'p/app.zip'")...).Exits(1).Says("app.zip holds the private key lib/k", "pack the package again")
	build(w, Files{"p/app.pem": key}, recipe(w, "[[package]]\nfile = 'p/*'")...).Exits(1).Says("app.pem holds a private key")
	w.Write(w.Site.Root, Files{"old/notes": key})
	build(w, Files{"a/x": "1"}).Exits(1).Says("notes holds a private key", "move the key out")
	w.FolderHolds(w.Site.Root, Files{"old/notes": key})
}

func TestNoFormatPacksAKey(t *testing.T) {
	w := New(t)
	folder := w.Folder(Files{"manifest.json": `{"name": "x", "version": "1", "manifest_version": 3}`, "package.toml": "", "lib/earlier.txt": rsaKey(w)})
	for _, format := range []string{"zip", "asar", "crx", "es", "esz"} {
		out := w.Folder(nil)
		w.Run("archive", "pack", folder, filepath.Join(out, "x."+format)).Exits(1).Says("earlier.txt holds a private key", "move it out")
		w.FolderHolds(out, Files{})
	}
}

func TestNoKeyIsMadeOrUsedInAnOutputFolder(t *testing.T) {
	w := New(t)
	build(w, Files{"a/x": "1"}).Exits(0)
	usb := filepath.Join(w.Dir, "usb")
	w.Sync("mirror", "--out", usb)
	extension := w.Folder(Files{"manifest.json": `{"name": "x", "version": "1", "manifest_version": 3}`})
	for _, out := range []string{w.Site.Root, filepath.Join(w.Site.Root, "files"), usb} {
		w.Run("db", "keygen", filepath.Join(out, "k")).Exits(1).Says("would be uploaded", "--key")
		w.Run("archive", "pack", extension, filepath.Join(out, "x.crx")).Exits(1).Says("x.pem would be uploaded")
		absent(w, filepath.Join(out, "k"))
		absent(w, filepath.Join(out, "x.pem"))
		w.Sync("archive", "pack", extension, filepath.Join(out, "x.crx"), "--key", filepath.Join(w.Dir, "x.pem"))
	}
	w.Write(w.Site.Root, Files{"k": minisignKey(w)})
	w.Run("db", "sign", filepath.Join(w.Site.Root, "db.json.zip"), "--key", filepath.Join(w.Site.Root, "k")).Exits(1).Says("would be uploaded")
}

func TestAMirrorTakesNoKey(t *testing.T) {
	w := New(t)
	usb, key := filepath.Join(w.Dir, "usb"), minisignKey(w)
	w.Publish("main", Database{Files: w.Loose(Files{"a/fine": "1", "a/key": key}), Archives: map[string]*Archive{"z": w.Archive("z", Files{"z/k": pemKey(w)})}})
	for range 2 {
		w.Run("mirror", "--out", usb).Exits(20).Says("a/key", "holds a private key", "holds the private key z/k")
		if objects, _ := Read(filepath.Join(usb, "objects")); len(objects) != 2 { // a/fine and the summary
			t.Fatalf("the mirror has %.20q", objects)
		}
	}
	w.PublishFiles(Files{"a/fine": "1"})
	w.Sync("mirror", "--out", usb)
	w.Write(usb, Files{"mine": key})
	w.Run("mirror", "--out", usb).Exits(1).Says("mine holds a private key")
}

func TestLintFindsAPublishedKey(t *testing.T) {
	w := New(t)
	key := minisignKey(w)
	build(w, Files{"a/x": "1"}).Exits(0)
	w.Write(w.Site.Root, Files{"stray": key})
	w.Run("db", "lint", filepath.Join(w.Site.Root, "db.json.zip")).Exits(1).Says("error: stray: it holds a private key")
	w.Publish("main", Database{Files: w.Loose(Files{"a/key": key}), Archives: map[string]*Archive{"z": w.Archive("z", Files{"z/k": key})}})
	w.Run("db", "lint", w.Site.URL+"/main.json", "--online").Exits(1).Says("error: a/key: it holds a private key", "the archive z: it holds the private key z/k")
	entry := Describe(key)
	entry.URL = "k"
	byHand := w.Folder(Files{"k": key, "db.json": `{"db_id": "x", "timestamp": 1, "folders": {}, "files": {"a/key": ` + w.JSON(entry) + `}}`})
	w.Run("db", "lint", filepath.Join(byHand, "db.json")).Exits(1).Says("error: a/key: it holds a private key")
}
