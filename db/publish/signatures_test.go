package publish_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"aead.dev/minisign"

	. "downloader/internal/dev/testworld"
)

const passwordVariable = "DOWNLOADER_KEY_PASSWORD"

// legacySignature signs the message itself rather than its hash, as minisign -l does.
func legacySignature(w *World, keyFile, message string) minisign.Signature {
	var key minisign.PrivateKey
	w.Must(key.UnmarshalText([]byte(strings.TrimSpace(w.Contents(keyFile)))))
	var signature minisign.Signature
	w.Must(signature.UnmarshalText(minisign.Sign(key, []byte(message))))
	if signature.Algorithm != minisign.EdDSA {
		w.Fatalf("the signature has the algorithm %#x", signature.Algorithm)
	}
	return signature
}

func TestALegacySignatureIsVerified(t *testing.T) {
	w := New(t)
	key, public := keyPair(w)
	otherKey, _ := keyPair(w)
	pin(w, "main.json", public)
	w.PublishFiles(Files{"a": "1"})
	database := w.Contents(filepath.Join(w.Site.Root, "main.json"))

	valid := legacySignature(w, key, database)
	underOurID := legacySignature(w, otherKey, database)
	underOurID.KeyID = valid.KeyID
	reworded := valid
	reworded.TrustedComment += " and more"
	for name, test := range map[string]struct {
		signature minisign.Signature
		says      string
	}{
		"of other bytes":               {legacySignature(w, key, database+" "), "signature does not match"},
		"by another key":               {legacySignature(w, otherKey, database), "signature is by another key"},
		"by another key under our ID":  {underOurID, "signature does not match"},
		"with another trusted comment": {reworded, "signature does not match"},
	} {
		w.Serve("main.json.minisig", test.signature.String())
		if result := w.Run(); result.Code != 21 || !strings.Contains(result.Output, test.says) {
			t.Errorf("a signature %s gives exit code %d:\n%s", name, result.Code, result.Output)
		}
	}
	w.Holds(nil)

	w.Serve("main.json.minisig", valid.String())
	w.Sync()
	w.Holds(Files{"a": "1"})
}

// Making such a key takes a gigabyte and some seconds, and so does each use. No other test makes one.
func TestKeygenEncryptsTheKeyWithThePassword(t *testing.T) {
	w := New(t)
	w.Env[passwordVariable] = "open sesame"
	key, public := keyPair(w)
	if !minisign.IsEncrypted([]byte(w.Contents(key))) {
		t.Fatal("the key is not encrypted")
	}
	runtime.GC() // So that signing reuses that gigabyte, and does not take a second one.
	w.PublishFiles(Files{"a": "1"})
	w.Sync("db", "sign", filepath.Join(w.Site.Root, "main.json"), "--key", key)
	pin(w, "main.json", public)
	w.Sync()
	w.Holds(Files{"a": "1"})
}

func TestAnEncryptedKeySignsOnlyWithItsPassword(t *testing.T) {
	const key = "../../testdata/keys/encrypted"
	w := New(t)
	w.PublishFiles(Files{"a": "1"})
	database := filepath.Join(w.Site.Root, "main.json")
	sign := func(password string) Result {
		w.Env[passwordVariable] = password
		result := w.Run("db", "sign", database, "--key", key+".key", "--verbose")
		omits(w, result, "sesame")
		return result
	}
	for _, password := range []string{"", "shut sesame"} {
		sign(password).Exits(1).Says("cannot sign", "the password is wrong")
		absent(w, database+".minisig")
	}
	sign("open sesame").Exits(0)
	pin(w, "main.json", strings.Split(w.Contents(key+".pub"), "\n")[1])
	w.Sync()
	w.Holds(Files{"a": "1"})
}

func TestAKeyWithoutAPasswordSignsEvenIfOneIsSet(t *testing.T) {
	w := New(t)
	key, public := keyPair(w)
	w.PublishFiles(Files{"a": "1"})
	w.Env[passwordVariable] = "for another key"
	w.Sync("db", "sign", filepath.Join(w.Site.Root, "main.json"), "--key", key)
	pin(w, "main.json", public)
	w.Sync()
	w.Holds(Files{"a": "1"})
}

func TestAPinnedKeyAdmitsOnlySignedAndNewerDatabases(t *testing.T) {
	w := New(t)
	key, other, database := filepath.Join(w.Dir, "a.key"), filepath.Join(w.Dir, "b.key"), filepath.Join(w.Site.Root, "main.json")
	pin(w, "main.json", regexp.MustCompile(`RW\S+`).FindString(w.Sync("db", "keygen", key).Output))
	w.Run("db", "keygen", key).Exits(1).Says("never replaced")
	w.Sync("db", "keygen", "--key", other)
	w.PublishFiles(Files{"a": "1"})
	w.Run().Exits(21).Says("asks for a signature", "404")
	w.Sync("db", "sign", database, "--key", key)
	first, err := Read(w.Site.Root)
	w.Must(err)
	w.PublishFiles(Files{"a": "2"})
	w.Sync("db", "sign", database, "--key", key)
	w.Sync().Says("MD5 alone")
	w.PublishFiles(Files{"a": "forged"})
	w.Run().Exits(21).Says("signature does not match")
	w.Sync("db", "sign", database, "--key", other)
	w.Run().Exits(21).Says("signature is by another key")
	w.Write(w.Site.Root, first)
	w.Run().Exits(21).Says("older")
	w.Holds(Files{"a": "2"})
}

func TestASignatureIsReadAsWindowsSavesIt(t *testing.T) {
	w := New(t)
	key, public := keyPair(w)
	pin(w, "main.json", public)
	w.PublishFiles(Files{"a": "1"})
	database := filepath.Join(w.Site.Root, "main.json")
	w.Sync("db", "sign", database, "--key", key)
	w.Serve("main.json.minisig", inUTF16(w, w.Contents(database+".minisig")))
	w.Sync().Says("1 added")
}

func TestMinisignAgreesWithUs(t *testing.T) {
	w := New(t)
	build(w, Files{"a": "1"}).Exits(0)
	database := filepath.Join(w.Site.Root, "db.json.zip")
	Tool(t, w.Dir, "minisign", "-GW", "-p", "theirs.pub", "-s", "theirs.key")
	w.Sync("db", "keygen", filepath.Join(w.Dir, "ours.key"))
	for _, key := range []string{"ours", "theirs"} {
		w.Sync("db", "sign", database, "--key", filepath.Join(w.Dir, key+".key"))
		Tool(t, w.Dir, "minisign", "-V", "-p", key+".pub", "-m", database)
		pin(w, "db.json.zip", strings.Split(w.Contents(filepath.Join(w.Dir, key+".pub")), "\n")[1])
		for _, form := range []string{"-S", "-Sl"} {
			Tool(t, w.Dir, "minisign", form, "-s", key+".key", "-m", database)
			w.Card = w.Folder(nil)
			if out := w.Sync().Says("1 added").Output; strings.Contains(out, "MD5") {
				t.Error(out)
			}
		}
	}
}

func TestASignedDatabaseCannotBeReplayedAfterAKill(t *testing.T) {
	w, release := signedWorld(t)
	old := release(100, Files{"a": "old"})
	w.Sync()
	release(200, Files{"a": "new"})
	killed := filepath.Join(w.Dir, "killed")
	w.Site.SetFaults(&Fault{Match: "files/a", Times: 1, Before: func() { w.Must(os.CopyFS(killed, os.DirFS(w.Card))) }})
	w.Sync()
	w.Card = killed
	w.Write(w.Site.Root, old)
	w.Run().Exits(21).Says("older")
}

func TestATimestampFarInTheFutureLocksNobodyOut(t *testing.T) {
	w, release := signedWorld(t)
	oldest := release(100, Files{"a": "1"})
	for _, timestamp := range []int64{200, time.Now().UnixMilli(), 300, time.Now().UnixMilli()} {
		release(timestamp, Files{"a": fmt.Sprint(timestamp)})
		w.Sync()
	}
	w.Write(w.Site.Root, oldest)
	w.Run().Exits(21).Says("than the last one accepted (300)")
}
