package publish_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

func TestTheDropInDoublesPercentSigns(t *testing.T) {
	w := New(t)
	out := w.Folder(Files{})
	w.Sync("db", "build", w.Folder(Files{"a/x": "1"}), "--id", "main", "--base-url", w.Site.URL+"/my%20files/", "--out", out)
	if ini := w.Contents(filepath.Join(out, "downloader_main.ini")); !strings.Contains(ini, "/my%%20files/") {
		t.Error(ini)
	}
}

func TestASignedDatabasesDropInKeepsItsKey(t *testing.T) {
	w := New(t)
	database, dropIn := filepath.Join(w.Site.Root, "db.json.zip"), filepath.Join(w.Site.Root, "downloader_main.ini")
	pins := func(key string) {
		t.Helper()
		if ini := w.Contents(dropIn); strings.Count(ini, "public_key") != 1 || !strings.Contains(ini, "\npublic_key = "+key+"\n") {
			t.Fatalf("want %s in:\n%s", key, ini)
		}
	}
	key, public := keyPair(w)
	omits(w, build(w, Files{"a/x": "1"}).Exits(0), "signature")
	w.Sync("db", "sign", database, "--key", key, "--dry-run").Says("downloader_main.ini")
	w.Sync("db", "sign", database, "--key", key).Says("Added public_key")
	pins(public)
	omits(w, build(w, Files{"a/x": "1"}).Exits(0), "signature")
	w.Sync("db", "lint", database)
	for range 2 { // The second build changes nothing, and the signature is as stale.
		build(w, Files{"a/x": "2"}).Exits(0).Says("signature is now stale")
		pins(public)
	}
	w.Run("db", "lint", database).Exits(1).Says("stale")
	w.Run("db", "lint", w.Site.URL+"/db.json.zip", "--online").Exits(1).Says("stale")
	w.Configure(w.Contents(dropIn))
	w.Run().Exits(21).Says("signature does not match")

	w.Must(os.Remove(dropIn))
	w.Run("db", "lint", database).Exits(1).Says("stale")
	build(w, Files{"a/x": "2"}).Exits(0)
	pins(public)

	other, otherPublic := keyPair(w)
	w.Sync("db", "sign", database, "--key", other).Says("had another key, " + public)
	pins(otherPublic)

	w.Must(os.Remove(database + ".minisig"))
	w.Write(w.Site.Root, Files{"downloader_main.ini": "\ufeff[Main]\r\n; public_key = old\r\nPublic_Key: " + public + " ; by hand\r\n[other]\r\npublic_key = x\r\n"})
	build(w, Files{"a/x": "3"}).Exits(0).Says("has no signature")
	pins(public)
	w.Run("db", "lint", database).Exits(1).Says("has no signature")
}

func TestASignatureByMinisignAsksForItsKey(t *testing.T) {
	w := New(t)
	database := filepath.Join(w.Site.Root, "db.json.zip")
	build(w, Files{"a/x": "1"}).Exits(0)
	Tool(t, w.Dir, "minisign", "-GW", "-p", "pub", "-s", "key")
	Tool(t, w.Dir, "minisign", "-S", "-s", "key", "-m", database)
	w.Sync("db", "lint", database).Says("warning: the database: its signature protects nobody")
	build(w, Files{"a/x": "2"}).Exits(0).Says("stale", "protects nobody")
}

func TestADescriptionThatAnINICannotHoldIsMendedAndNamed(t *testing.T) {
	w := New(t)
	recipe := filepath.Join(w.Folder(Files{"recipe.toml": `description = "Pack #2 ; 100% for handhelds"`}), "recipe.toml")
	w.Sync("db", "build", w.Folder(Files{"a/x": "1"}), "--id", "pack", "--base-url", w.Site.URL+"/", "--out", filepath.Join(w.Dir, "downloader"), "--recipe", recipe).
		Says(`warning: description: users get it as "Pack 2  100% for handhelds"`)
	w.Sync("list").Says("description: Pack 2  100% for handhelds")
}
