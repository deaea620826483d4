package crx

import (
	"archive/zip"
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const manifest = `{"manifest_version": 3, "name": "Test", "version": "1.0"}`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func zipped(offset int64, name string) []byte {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	w.SetOffset(offset)
	must(io.WriteString(must(w.Create(name)), manifest))
	must(0, w.Close())
	return out.Bytes()
}

func signed(payload, key []byte, version int) []byte {
	var out bytes.Buffer
	must(Sign(&out, bytes.NewReader(payload), int64(len(payload)), key, version))
	return out.Bytes()
}

// wrapped signs any payload as version 3, with extra header fields in front of the proof.
func wrapped(payload []byte, key crypto.Signer, extra []byte) []byte {
	header := must(headerV3(key, must(x509.MarshalPKIXPublicKey(key.Public())), bytes.NewReader(payload)))[12:]
	return slices.Concat(start(3, len(extra)+len(header)), extra, header, payload)
}

func open(data []byte) (*Package, error) { return Open(bytes.NewReader(data), int64(len(data))) }

func TestSignatures(t *testing.T) {
	rsaKey, ecKey := must(NewKey()), must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	ecPEM := pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: must(x509.MarshalECPrivateKey(ecKey))})
	payload, signer := zipped(0, "manifest.json"), must(parseKey(rsaKey))
	v2, v3 := signed(payload, rsaKey, 2), signed(payload, rsaKey, 3)
	if len(v2)-len(payload) != 566 || len(v3)-len(payload) != 593 || !bytes.Equal(signed(payload, ecPEM, 3), signed(payload, ecPEM, 3)) {
		t.Errorf("the headers have %d and %d bytes, or ECDSA is not repeatable", len(v2)-len(payload), len(v3)-len(payload))
	}
	for name, data := range map[string][]byte{
		"version 2": v2, "version 3": v3, "ECDSA": signed(payload, ecPEM, 3), "Opera's nesting": wrapped(v2, signer, nil),
		"an unknown field": wrapped(payload, signer, []byte{0x28, 1}), "offsets from the start": wrapped(zipped(593, "manifest.json"), signer, nil),
	} {
		if p, err := open(data); err != nil || p.Manifest.Version != "1.0" || name != "ECDSA" && p.ID != must(open(v3)).ID {
			t.Errorf("%s: %+v, %v", name, p, err)
		}
	}
	flipped := func(data []byte, at int) []byte {
		data = bytes.Clone(data)
		data[at] ^= 1
		return data
	}
	badProof := appendField(nil, fieldECDSA, appendField(appendField(nil, fieldKey, must(x509.MarshalPKIXPublicKey(ecKey.Public()))), fieldSignature, []byte("no")))
	for _, test := range []struct {
		phrase string
		data   []byte
	}{
		{"damaged or forged", flipped(v2, 566+10)}, {"damaged or forged", flipped(v3, 593+10)}, {"damaged or forged", wrapped(payload, signer, badProof)},
		{"no signature by the key of its own ID", flipped(v3, 592)}, {"end marker", wrapped(payload, signer, appendField(nil, 9, []byte("PK\x05\x06")))},
		{"but the CRX inside it", wrapped(v2, ecKey, nil)}, {"no manifest.json", wrapped(zipped(0, "sub/manifest.json"), signer, nil)},
		{"cut short", v3[:100]}, {"past the limit", start(3, 1<<30)}, {"bare zip", payload}, {"differential", []byte("CrOD12345678")}, {"version 4", start(4, 0)},
	} {
		if _, err := open(test.data); err == nil || !strings.Contains(err.Error(), test.phrase) {
			t.Errorf("want %q, got %v", test.phrase, err)
		}
	}
}

func TestAKeyOf512BitsVerifies(t *testing.T) {
	t.Setenv("GODEBUG", "rsa1024min=0")
	data := wrapped(zipped(0, "manifest.json"), must(rsa.GenerateKey(rand.Reader, 512)), nil)
	t.Setenv("GODEBUG", "rsa1024min=1")
	if _, err := open(data); err != nil {
		t.Error(err)
	}
	if _, err := open(append(data, 0)); err == nil {
		t.Error("a changed file passed")
	}
}

var manifests = map[string]string{
	"\ufeff{/* a */ \"version\": \"0\", // b\n\"name\": \"\\x41\n//\\\"\", \"version\": \"1.032\"}": "1.032",
	`{"version": "1",}`: "", `{"version": "1.2.3.4.5"}`: "", `{"version": "1.0-beta"}`: "", `{}`: "",
}

func TestManifestsAsChromiumReadsThem(t *testing.T) {
	for text, version := range manifests {
		if m, err := ReadManifest(strings.NewReader(text)); (err == nil) != (version != "") || err == nil && (m.Version != version || m.Name != "A\n//\"") {
			t.Errorf("%q: %+v, %v", text, m, err)
		}
	}
}

func TestWeVerifyWhatChromiumPacks(t *testing.T) {
	browser, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("chromium is not installed")
	}
	folder := filepath.Join(t.TempDir(), "extension")
	must(0, errors.Join(os.Mkdir(folder, 0o777), os.WriteFile(filepath.Join(folder, "manifest.json"), []byte(manifest), 0o666)))
	command := exec.Command(browser, "--headless", "--user-data-dir="+t.TempDir(), "--pack-extension="+folder)
	if os.Geteuid() == 0 {
		command.Args = append(command.Args, "--no-sandbox")
	}
	must(command.CombinedOutput())
	theirs := must(open(must(os.ReadFile(folder + ".crx"))))
	if ours := must(open(signed(zipped(0, "manifest.json"), must(os.ReadFile(folder+".pem")), 3))); ours.ID != theirs.ID {
		t.Errorf("one key gives %s and %s", ours.ID, theirs.ID)
	}
}

func FuzzOpen(f *testing.F) {
	key, payload := must(NewKey()), zipped(0, "manifest.json")
	f.Add(signed(payload, key, 2))
	f.Add(signed(payload, key, 3))
	for text := range manifests {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = ReadManifest(bytes.NewReader(data))
		if _, err := open(data); err == nil && !bytes.HasSuffix(data, payload) {
			t.Fatal("a changed payload passed")
		}
	})
}
