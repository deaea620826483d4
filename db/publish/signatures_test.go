package publish_test

import (
	"path/filepath"
	"runtime"
	"strings"
	"testing"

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
		"by another key":               {legacySignature(w, otherKey, database), "signature is by the key"},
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
