package packages

import (
	"bytes"
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"downloader/internal/archive/container"
	"downloader/internal/content"
	"downloader/internal/limits/interruptible"
)

const (
	// Electron's fuses follow this mark in its program: a version, a count, and a character for each.
	fuseSentinel  = "dL7pKGdnNz796PbbjQWNKmHXBZaB9tsX"
	fuseVersion   = 1
	integrityFuse = 4
)

// notPrograms are the extensions of what lies beside Electron's program, and need not be searched.
var notPrograms = []string{".bin", ".dat", ".dll", ".html", ".ico", ".json", ".pak", ".png", ".so", ".txt"}

// IsElectronApp reports whether a full path is where Electron looks for its app.
func IsElectronApp(file string) bool {
	return strings.EqualFold(filepath.Base(file), "app.asar") && strings.EqualFold(filepath.Base(filepath.Dir(file)), "resources")
}

// FusedAgainst returns the file that pins the header of the app.asar at a full path, if the app's integrity
// fuse is on, or else "". It is also "" if that file already names the new header, which may be nil.
func FusedAgainst(ctx context.Context, file string, header *content.Strong) string {
	top := filepath.Dir(filepath.Dir(file))
	framework := filepath.Join(top, "Frameworks", "Electron Framework.framework")
	for _, folder := range []string{top, filepath.Join(framework, "Versions", "A"), framework} {
		entries, _ := os.ReadDir(folder) // A warning is not worth a failure.
		for _, entry := range entries {
			pin := filepath.Join(folder, entry.Name())
			if slices.Contains(notPrograms, strings.ToLower(filepath.Ext(pin))) || !holds(ctx, pin, fuseSentinel, checksIntegrity) {
				continue
			}
			if folder != top {
				pin = filepath.Join(top, "Info.plist")
			}
			if header != nil && holds(ctx, pin, header.String(), func([]byte) bool { return true }) {
				return ""
			}
			return pin
		}
	}
	return ""
}

const fuseBytes = 2 + integrityFuse + 1

func checksIntegrity(wire []byte) bool {
	return len(wire) >= fuseBytes && wire[0] == fuseVersion && wire[1] > integrityFuse && wire[2+integrityFuse] == '1'
}

// holds searches a file of any size for a mark after which the bytes pass a test. The test sees at least fuseBytes, if there are so many.
func holds(ctx context.Context, name, mark string, test func(after []byte) bool) (found bool) {
	_ = container.WithFile(name, func(file *os.File, _ int64) error { // Its end, or any trouble, means that nothing was found.
		window, kept := make([]byte, 256<<10), 0
		for {
			n, err := io.ReadFull(interruptible.Reader(ctx, file), window[kept:])
			for rest, more := window[:kept+n], true; more && !found; {
				_, rest, more = bytes.Cut(rest, []byte(mark))
				found = more && test(rest)
			}
			if found || err != nil {
				return err
			}
			kept = copy(window, window[len(window)-len(mark)-fuseBytes:])
		}
	})
	return found
}
