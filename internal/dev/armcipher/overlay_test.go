package armcipher

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"downloader/internal/dev/testworld"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func prepare(t *testing.T) Overlay {
	t.Helper()
	overlay, err := Prepare(t.TempDir())
	must(t, err)
	return overlay
}

func output(t *testing.T, command *exec.Cmd) string {
	t.Helper()
	out, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", command, err, out)
	}
	return string(out)
}

// The tests of the cipher itself are in _crypto, as only the standard library may import its vendored packages.
func TestCipherOnARM(t *testing.T) {
	testworld.Tool(t, "", "qemu-arm", "--version")
	overlay := prepare(t)
	for _, name := range []string{"chacha20", "internal/poly1305", "chacha20poly1305"} {
		t.Run(name, func(t *testing.T) {
			program := filepath.Join(t.TempDir(), "test")
			output(t, overlay.Go("test", "-c", "-vet=off", "-o", program, vendored+"/"+name))
			if out := testworld.Tool(t, "", "qemu-arm", "-cpu", "cortex-a9", program, "-test.v"); !strings.Contains(out, "RFC8439") {
				t.Errorf("the overlay's tests did not run:\n%s", out)
			}
			if name == "chacha20poly1305" { // Its tests call only what crypto/tls calls.
				must(t, Confirm(program))
			}
		})
	}
}

func TestVet(t *testing.T) {
	output(t, prepare(t).Go("vet", vendored+"/chacha20", vendored+"/internal/poly1305", vendored+"/chacha20poly1305"))
}

func TestOnlyTheOverlayPutsTheCipherUnderTLS(t *testing.T) {
	source, program := filepath.Join(t.TempDir(), "main.go"), filepath.Join(t.TempDir(), "program")
	must(t, os.WriteFile(source, []byte(`package main; import "crypto/tls"; func main() { tls.Client(nil, nil).Handshake() }`), 0o666))
	build := prepare(t).Go("build", "-ldflags=-s -w", "-o", program, source)
	output(t, build)
	must(t, Confirm(program))

	plain := exec.Command("go", "build", "-o", program, source)
	plain.Env = build.Env
	output(t, plain)
	if err := Confirm(program); err == nil || !strings.Contains(err.Error(), "does not use the ARM cipher") {
		t.Errorf("a plain build: %v", err)
	}
}

func TestDownloadedToolchain(t *testing.T) {
	cache := t.TempDir()
	root := filepath.Join(cache, "toolchain")
	if err := os.Symlink(prepare(t).root, root); err != nil {
		t.Skip(err)
	}
	t.Setenv("GOMODCACHE", cache)
	t.Setenv("GOROOT", root)
	t.Setenv("GOTOOLCHAIN", "local")
	t.Chdir(t.TempDir()) // Away from our module, whose dependencies are not in this cache.
	must(t, os.WriteFile("go.mod", []byte("module empty\ngo 1.26\n"), 0o666))
	if got := output(t, prepare(t).Go("list", "-f", "{{.SFiles}}", vendored+"/chacha20")); got != "[blocks_arm.s]\n" {
		t.Errorf("the assembly files are %s", got)
	}
}

func TestUnknownToolchainIsRefused(t *testing.T) {
	stock := os.DirFS(filepath.Join(prepare(t).root, "src", vendored))
	change := func(path string) error { return os.WriteFile(path, []byte("abc"), 0o666) }
	const unknown = " is not a file that the ARM cipher was written for: its SHA-256 is ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
	for _, c := range []struct {
		title, file string
		spoil       func(string) error
		cause       string
	}{
		{"replaced", "chacha20/chacha_noasm.go", change, unknown},
		{"relied on", "internal/poly1305/sum_generic.go", change, unknown},
		{"hidden", "chacha20/blocks_arm.s", change, unknown},
		{"gone", "internal/poly1305/mac_noasm.go", os.Remove, "needs a file of the Go toolchain"},
	} {
		t.Run(c.title, func(t *testing.T) {
			root := t.TempDir()
			path := filepath.Join(root, "src", vendored, c.file)
			must(t, os.CopyFS(filepath.Join(root, "src", vendored), stock))
			t.Setenv("GOROOT", root)
			prepare(t)
			must(t, c.spoil(path))
			_, err := Prepare(t.TempDir())
			for _, want := range []string{path, c.cause, "\nBuild with the Go version that go.mod names"} {
				if err == nil || !strings.Contains(err.Error(), want) {
					t.Errorf("want %q in: %v", want, err)
				}
			}
		})
	}
}
