package main

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"downloader/internal/dev/testworld"
	"downloader/internal/trust/selfupdate"
	"downloader/internal/trust/signing"
)

func newKey(t *testing.T) string {
	secret, public, _, err := signing.NewKey("")
	must(t, err)
	stem := filepath.Join(t.TempDir(), "release")
	must(t, os.WriteFile(stem+".key", secret, 0o600))
	must(t, os.WriteFile(stem+".pub", public, 0o666))
	return stem + ".key"
}

// This builds the real program, since the linker says nothing of a variable that it cannot find.
func TestAReleasedProgramUpdatesItselfToTheNextRelease(t *testing.T) {
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" && runtime.GOARCH != "arm64" {
		t.Skip("no release is for this machine")
	}
	t.Chdir("../..")
	w, key := testworld.New(t), newKey(t)
	release := func(version string) {
		must(t, run([]string{"--only", "linux-" + runtime.GOARCH, "--version", version, "--base-url", w.Site.URL + "/updates", "--key", key, w.Site.Root}, io.Discard))
	}
	program := filepath.Join(w.Dir, "downloader")
	says := func(want string, args ...string) {
		t.Helper()
		command := exec.Command(program, append(args, "--config", w.INI)...)
		command.Env = []string{"TMPDIR=" + t.TempDir()}
		if said, err := command.CombinedOutput(); err != nil || !strings.Contains(string(said), want) {
			t.Fatalf("%q: %v: want %q in: %s", args, err, want, said)
		}
	}
	release("7.0.0")
	first := w.Contents(filepath.Join(w.Site.Root, "updates/files", selfupdate.Path("7.0.0", runtime.GOOS, runtime.GOARCH)))
	must(t, os.WriteFile(program, []byte(first), 0o755))
	says("the newest release, 7.0.0", "self-update")
	release("7.1.0")
	says("from 7.0.0 to 7.1.0", "self-update")
	says("downloader 7.1.0 ", "--version")
}

func TestBadSettingsForUpdates(t *testing.T) {
	t.Chdir(t.TempDir())
	key, other := newKey(t), newKey(t)
	refused(t, "--version: ", "--version", "next")
	refused(t, "go together", "--key", key)
	refused(t, "without a password or query", "--key", key, "--base-url", "http://me:secret@127.0.0.1/")
	refused(t, "must be an http or https URL", "--key", key, "--base-url", "site")
	must(t, os.Rename(other, key))
	refused(t, "its signature is by another key", "--key", key, "--base-url", "http://127.0.0.1/")
}

func TestAnEncryptedKeyTakesItsPasswordFromTheEnvironment(t *testing.T) {
	secret, err := os.ReadFile("../../testdata/keys/encrypted.key")
	must(t, err)
	public, err := os.ReadFile("../../testdata/keys/encrypted.pub")
	must(t, err)
	u := updates{secret: secret}
	u.Key = strings.Split(string(public), "\n")[1]
	for password, opens := range map[string]bool{"open sesame": true, "shut sesame": false, "": false} {
		t.Setenv("DOWNLOADER_KEY_PASSWORD", password)
		if _, err := u.sign([]byte("a database")); (err == nil) != opens {
			t.Errorf("with the password %q: %v", password, err)
		}
	}
}
