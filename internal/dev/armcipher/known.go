package armcipher

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
)

// known has the SHA-256, in Go 1.26.8, of each file that the overlay replaces or whose internals it relies on.
var known = map[string]string{
	"chacha20/chacha_generic.go":       "34403e82b1387b4402b00ce30c1364508c333f4bdbe671321690c6ebaa8d3180",
	"chacha20/chacha_noasm.go":         "bbdb67ceb30ef13efc54e17935f47e00744b96754e03364e606d4f1f8f9085c1",
	"internal/poly1305/mac_noasm.go":   "f5308cd6f14bab1b00963eeae8137d63fc5452db7f7d49276a56f457bfd89d2d",
	"internal/poly1305/poly1305.go":    "c4b20ab7330e47ee155a775f69ae3b0e432c75d74ad005cf764228a69ddf6da6",
	"internal/poly1305/sum_generic.go": "b0094a2895d5bda42dcaaf57c0b31fc914c3b6c6aa6237aab0100a6d78346933",
}

const wayOut = "Build with the Go version that go.mod names, or follow \"A new Go version\" in internal/dev/armcipher/README.md"

// check refuses a copy of x/crypto in which a known file differs, or in which the overlay would hide an unknown one.
func check(folder string, overlaid []string) error {
	for _, name := range slices.Concat(slices.Sorted(maps.Keys(known)), overlaid) {
		path := filepath.Join(folder, name)
		data, err := os.ReadFile(path)
		sum, want := fmt.Sprintf("%x", sha256.Sum256(data)), known[name]
		switch {
		case want == "" && errors.Is(err, fs.ErrNotExist):
		case err != nil:
			return fmt.Errorf("the ARM cipher needs a file of the Go toolchain: %w\n%s", err, wayOut)
		case sum != want:
			return fmt.Errorf("%s is not a file that the ARM cipher was written for: its SHA-256 is %s\n%s", path, sum, wayOut)
		}
	}
	return nil
}
