// Package armcipher builds programs for ARMv7 with our own ChaCha20 and Poly1305 under crypto/tls.
//
// It lays the files in _crypto over the toolchain's copy of golang.org/x/crypto, with the go command's -overlay
// flag. The toolchain itself is never written to, and the program imports nothing from here. README.md has the reasons.
package armcipher

import (
	"bytes"
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// vendored is the import path of x/crypto within the standard library.
const vendored = "vendor/golang.org/x/crypto"

//go:embed all:_crypto
var sources embed.FS

// routines names the assembly function of each package that has one.
var routines = []string{vendored + "/chacha20.xorBlocksARM", vendored + "/internal/poly1305.absorbARM"}

// An Overlay runs the go command with the cipher in place.
type Overlay struct{ root, file string }

// Prepare checks the toolchain, and writes the overlay into scratch, which must outlive its use.
func Prepare(scratch string) (Overlay, error) {
	root, err := toolchain(scratch)
	if err != nil {
		return Overlay{}, err
	}
	names, err := unpack(scratch)
	if err != nil {
		return Overlay{}, fmt.Errorf("unpacking the ARM cipher: %w", err)
	}
	stock := filepath.Join(root, "src", vendored)
	if err := check(stock, names); err != nil {
		return Overlay{}, err
	}
	replace := map[string]string{}
	for _, name := range names {
		replace[filepath.Join(stock, name)] = filepath.Join(scratch, "_crypto", name)
	}
	data, _ := json.Marshal(map[string]any{"Replace": replace}) // Strings always encode.
	o := Overlay{root, filepath.Join(scratch, "overlay.json")}
	return o, os.WriteFile(o.file, data, 0o666)
}

// Go returns a go command, such as build or vet, for Linux on ARMv7. It runs the toolchain that was checked.
func (o Overlay) Go(verb string, args ...string) *exec.Cmd {
	command := exec.Command(filepath.Join(o.root, "bin", "go"), append([]string{verb, "-overlay", o.file}, args...)...)
	command.Env = append(os.Environ(), "GOROOT="+o.root, "GOTOOLCHAIN=local", "CGO_ENABLED=0", "GOOS=linux", "GOARCH=arm", "GOARM=7")
	return command
}

// Confirm fails unless a built program can reach both assembly functions.
// The linker drops a function that nothing calls, and keeps the names of the others even in a stripped program.
func Confirm(program string) error {
	data, err := os.ReadFile(program)
	if err != nil {
		return err
	}
	for _, name := range routines {
		if !bytes.Contains(data, []byte(name)) {
			return fmt.Errorf("the program does not use the ARM cipher: it lacks %s\n%s", name, wayOut)
		}
	}
	return nil
}

// toolchain returns the GOROOT to build with. The go command overlays no path in the module cache, which is where
// it keeps a toolchain that it has downloaded, so such a toolchain is used through a link in scratch.
func toolchain(scratch string) (string, error) {
	var env struct{ GOROOT, GOMODCACHE string }
	command := exec.Command("go", "env", "-json", "GOROOT", "GOMODCACHE")
	command.Stderr = os.Stderr
	out, err := command.Output()
	if err == nil {
		err = json.Unmarshal(out, &env)
	}
	if err != nil {
		return "", fmt.Errorf("finding the Go toolchain: %w", err)
	}
	if within, err := filepath.Rel(env.GOMODCACHE, env.GOROOT); err == nil && filepath.IsLocal(within) {
		link := filepath.Join(scratch, "goroot")
		if err := os.Symlink(env.GOROOT, link); err != nil {
			return "", fmt.Errorf("%s is in the module cache, where Go overlays nothing, and cannot be linked to: %w\nInstall that version of Go in another folder", env.GOROOT, err)
		}
		return link, nil
	}
	return env.GOROOT, nil
}

// unpack copies _crypto into scratch, and lists the files in it.
func unpack(scratch string) (names []string, err error) {
	if err := os.CopyFS(scratch, sources); err != nil {
		return nil, err
	}
	err = fs.WalkDir(sources, "_crypto", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			names = append(names, strings.TrimPrefix(path, "_crypto/"))
		}
		return err
	})
	return names, err
}
