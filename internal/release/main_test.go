package main

import (
	"archive/zip"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const usesTLS = `package main; import "crypto/tls"; func main() { tls.Client(nil, nil).Handshake() }`

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// project moves into a small stand-in for ours, which is quicker to build.
func project(t *testing.T, source string) {
	t.Chdir(t.TempDir())
	write(t, map[string]string{
		"go.mod": "module small\ngo 1.26\n", "main.go": source, "README.md": "", "downloader.ini.example": "", "docs/page.md": "",
		"install/mister/one.sh": "", "install/mister/two.sh": "", "install/mister/notes.txt": "",
	})
}

func refused(t *testing.T, want string, args ...string) {
	t.Helper()
	if err := run(args, io.Discard); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%q: want %q in: %v", args, want, err)
	}
	if left, _ := filepath.Glob("dist/*"); left != nil {
		t.Errorf("%q left %q", args, left)
	}
}

func TestOnlyMister(t *testing.T) {
	project(t, usesTLS)
	must(t, run([]string{"--only", "mister", "out"}, io.Discard))
	if made, _ := filepath.Glob("out/*"); len(made) != 2 {
		t.Errorf("made %q", made)
	}
	data, err := os.ReadFile("out/downloader-mister.zip")
	must(t, err)
	if sums, err := os.ReadFile("out/SHA256SUMS"); string(sums) != fmt.Sprintf("%x  downloader-mister.zip\n", sha256.Sum256(data)) {
		t.Errorf("SHA256SUMS has %q: %v", sums, err)
	}
	archive, err := zip.OpenReader("out/downloader-mister.zip")
	must(t, err)
	defer archive.Close()
	var got []string
	for _, file := range archive.File {
		got = append(got, fmt.Sprint(file.Name, " ", file.Mode()&0o100 != 0))
	}
	const folder = "Scripts/.config/downloader-go/"
	want := []string{folder + "README.md false", folder + noticesName + " false", folder + "docs/page.md false", folder + "downloader true",
		folder + "downloader.ini.example false", "Scripts/one.sh true", "Scripts/two.sh true"}
	slices.Sort(got)
	if !slices.Equal(got, want) {
		t.Errorf("the members, and whether they may run: %q", got)
	}
}

func TestLargeProgramIsRefused(t *testing.T) {
	project(t, usesTLS)
	must(t, os.WriteFile("ballast", make([]byte, mostOnMister), 0o666))
	must(t, os.WriteFile("ballast.go", []byte("package main\nimport _ \"embed\"\n//go:embed ballast\nvar ballast string\nfunc init() { println(ballast) }"), 0o666))
	refused(t, "past the limit of 17000000", "--only", "mister")
}

func TestProgramWithoutTheCipherIsRefused(t *testing.T) {
	project(t, "package main; func main() {}")
	refused(t, "does not use the ARM cipher", "--only", "mister")
}

func TestUnknownToolchainIsRefused(t *testing.T) {
	project(t, usesTLS)
	t.Setenv("GOROOT", t.TempDir())
	refused(t, "the ARM cipher needs a file of the Go toolchain", "--only", "mister")
}

func TestBadArguments(t *testing.T) {
	t.Chdir(t.TempDir())
	refused(t, "there is no platform \"amiga\"\nChoose one of mister, linux-amd64, ", "--only", "amiga")
	refused(t, "unknown flag: --all\n"+usage, "--all")
	refused(t, "more than one folder is named\n"+usage, "dist", "other")
}
