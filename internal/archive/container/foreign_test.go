package container_test

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

// extract runs the command on a file of this name, and returns the folder that it should fill.
func extract(w *World, name, data string, flags ...string) (Result, string) {
	w.Helper()
	out := filepath.Join(w.TempDir(), "out")
	return w.RunBare(w.Context(), append([]string{"archive", "extract", filepath.Join(w.Folder(Files{name: data}), name), out}, flags...)...), out
}

func extracts(w *World, name, data string, want Files, flags ...string) Result {
	w.Helper()
	result, out := extract(w, name, data, flags...)
	result.Exits(0)
	w.FolderHolds(out, want)
	return result
}

func refuses(w *World, name, data, phrase string, flags ...string) {
	w.Helper()
	result, _ := extract(w, name, data, flags...)
	result.Exits(1).Says(phrase)
}

func TestSelfExtractors(t *testing.T) {
	w := New(t)
	stub, files := "MZ"+Noise("stub", 40_000), Many("lib", 2, 100)
	extracts(w, "setup.exe", stub+Zip(files), files)
	extracts(w, "setup.exe", stub+w.SevenZip(files)+"a signature", files)
	refuses(w, "setup.exe", stub, "it is not a zip, asar")
	refuses(w, "a.rar", "Rar!"+Zip(files), "it is not a zip, asar")

	holdsA7z, holdsAZip := Files{"in.7z": w.SevenZip(files)}, Files{"in.zip": Zip(files)}
	extracts(w, "setup.exe", stub+w.SevenZip(holdsA7z, "-tzip", "-mx=0"), holdsA7z)
	extracts(w, "setup.exe", stub+w.SevenZip(holdsAZip, "-mx=0"), holdsAZip)
}

func TestFolderIconsAreLeftOut(t *testing.T) {
	w := New(t)
	files := Files{"pack/a.txt": "1"}
	extracts(w, "mac.zip", Zip(files.With(Files{"pack/Icon\r": "", "__MACOSX/pack/._Icon\r": "fork"})), files)
	refuses(w, "mac.zip", Zip(files.With(Files{"pack/other\r": ""})), "control character")
	refuses(w, "mac.zip", Zip(files.With(Files{"../Icon\r": ""})), "is refused")
}

func TestNameEncodings(t *testing.T) {
	w := New(t)
	const hint = "--name-encoding"
	japanese := Zip(Files{"\x83\x5c\x83\x74\x83\x67/\x95\x5c.txt": "1", "世界": "2"}) // Both names have the byte of a backslash.
	extracts(w, "a.zip", japanese, Files{"ソフト/表.txt": "1", "世界": "2"}, hint, "Shift_JIS")
	chinese := Zip(Files{"\xb0\xec\xb9\xab": "1"})
	extracts(w, "a.zip", chinese, Files{"办公": "1"}, hint, "gbk")
	extracts(w, "a.zip", chinese, Files{"░∞╣½": "1"}).Says(hint)
	if result := extracts(w, "a.zip", Zip(Files{"Caf\x82": "1"}), Files{"Café": "1"}); strings.Contains(result.Output, hint) {
		t.Errorf("a Western name gave %q", result.Output)
	}
	refuses(w, "a.zip", Zip(Files{"Caf\x82": "1"}), "not valid Shift JIS", hint, "shift-jis")
	refuses(w, "a.zip", Zip(Files{"../\x95\x5c": "1"}), "is refused", hint, "shift-jis")
	result, _ := extract(w, "a.zip", chinese, hint, "klingon")
	result.Exits(1).Says("gbk, shift-jis")
}

func TestEveryPartOfASplitArchiveIsNamed(t *testing.T) {
	for _, command := range [][]string{{"7z", "a", "-v64k", "OUT.7z"}, {"7z", "a", "-v64k", "OUT.zip"}, {"zip", "-r", "-s64k", "OUT.zip"}} {
		t.Run(strings.Join(command, " "), func(t *testing.T) {
			w := New(t)
			out := w.TempDir()
			Tool(w, w.Folder(Many("d", 16, 10_000)), command[0], command[1], command[2], filepath.Join(out, command[3]), ".")
			parts, err := os.ReadDir(out)
			if err != nil || len(parts) != 3 {
				t.Fatal(parts, err)
			}
			for _, part := range parts {
				refuses(w, part.Name(), w.Contents(filepath.Join(out, part.Name())), "one part of a split archive")
			}
			if command[0] == "zip" { // Only these parts are marked, so only they can do without their names.
				for _, part := range []string{"OUT.z01", "OUT.zip"} {
					refuses(w, "renamed", w.Contents(filepath.Join(out, part)), "one part of a split archive")
				}
			}
		})
	}
}

func TestAWholeArchiveMayBeNamedLikeAPart(t *testing.T) {
	w := New(t)
	files := Files{"a": "1"}
	extracts(w, "a.zip.001", Zip(files), files)
	extracts(w, "a.7z.001", w.SevenZip(files), files)
}

func TestEncryptionIsNamed(t *testing.T) {
	w := New(t)
	for _, cipher := range []string{"ZipCrypto", "AES256"} {
		refuses(w, "a.zip", w.SevenZip(Files{"a": "1"}, "-tzip", "-psecret", "-mem="+cipher), "encryption")
	}
}

func TestANepIsNamed(t *testing.T) {
	w := New(t)
	var nep bytes.Buffer
	packer := tar.NewWriter(&nep)
	w.Must(packer.WriteHeader(&tar.Header{Name: "signature.toml"}))
	w.Must(packer.Close())
	for _, name := range []string{"a_1.0.0_b.nep", "renamed.es"} {
		refuses(w, name, nep.String(), "it is a .nep package")
	}
}

func TestDatabasesAndTheirArchivesMayUseOtherMethods(t *testing.T) {
	for _, method := range []string{"Deflate64", "BZip2", "LZMA", "xz"} {
		w := New(t)
		pack := func(files Files) string {
			data := w.SevenZip(files, "-tzip", "-mm="+method)
			if packed, err := zip.NewReader(strings.NewReader(data), int64(len(data))); err != nil || packed.File[len(packed.File)-1].Method <= zip.Deflate {
				t.Fatalf("7z did not use %s: %v", method, err)
			}
			return data
		}
		files := Files{"z/a": strings.Repeat("a", 5000), "z/b": strings.Repeat("b", 5000)}
		archive := w.Archive("z", files)
		archive.File = w.Serve("packed", pack(files))
		w.Publish("main", Database{Archives: map[string]*Archive{"z": archive}})
		w.Serve("main.json", pack(Files{"db.json": w.Contents(filepath.Join(w.Site.Root, "main.json"))}))
		w.Sync()
		w.Holds(files)
	}
}
