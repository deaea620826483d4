package asar_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"downloader/formats"
	"downloader/formats/asar"
	"downloader/internal/content"
	"downloader/internal/dev/testformat"
	. "downloader/internal/dev/testworld"
)

func open(data string) (formats.Archive, error) {
	archive, err := asar.Open(strings.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, err
	}
	return archive, nil
}

func withHeader(header, data string) string {
	padded := header + strings.Repeat("\x00", -len(header)&3)
	prefix, _ := binary.Append(nil, binary.LittleEndian, []int32{4, int32(len(padded)) + 8, int32(len(padded)) + 4, int32(len(header))})
	return string(prefix) + padded + data
}

func withIntegrity(blockSize int, blocks ...string) string {
	for i, block := range blocks {
		blocks[i] = fmt.Sprintf("%q", content.Of([]byte(block)).SHA256)
	}
	return withHeader(fmt.Sprintf(`{"files":{"a":{"size":4,"offset":"0","integrity":{"algorithm":"SHA256","hash":"%s","blockSize":%d,"blocks":[%s]}}}}`,
		content.Of([]byte("data")).SHA256, blockSize, strings.Join(blocks, ",")), "data")
}

func TestBlockHashes(t *testing.T) {
	for _, sound := range []string{withIntegrity(3, "dat", "a"), withIntegrity(2, "da", "ta"), withIntegrity(2, "da", "ta", ""), withIntegrity(4, "data", "")} {
		if files, err := testformat.ReadAll(open(sound)); err != nil || files["a"] != "data" {
			t.Errorf("%q: %v", sound, err)
		}
	}
}

// emptyWithoutBlocks is as electron-builder 23 to 25 writes an empty file.
func emptyWithoutBlocks(hashOf string) string {
	return withHeader(fmt.Sprintf(`{"files":{"a":{"size":0,"offset":"0","integrity":{"algorithm":"SHA256","hash":"%s","blockSize":4194304,"blocks":[]}}}}`,
		content.Of([]byte(hashOf)).SHA256), "")
}

func TestAnEmptyFileNeedsNoBlockHash(t *testing.T) {
	if files, err := testformat.ReadAll(open(emptyWithoutBlocks(""))); err != nil || !maps.Equal(files, Files{"a": ""}) {
		t.Fatal(files, err)
	}
}

var refused = map[string]string{
	"its block 1 fails":        withIntegrity(2, "da", "xx"),
	"its block 0 fails":        withIntegrity(100, "other"),
	"has 0 block hashes":       withIntegrity(4),
	"it fails its integrity":   emptyWithoutBlocks("other"),
	"has 1 block hashes":       withIntegrity(2, "da"),
	"impossible size 6.6e+306": withHeader(`{"files":{"a":{"size":6.6e306,"offset":"0"}}}`, ""),
	"impossible offset":        withHeader(`{"files":{"a":{"size":0,"offset":"-1"}}}`, ""),
	"cut short":                withHeader(`{"files":{"a":{"size":5,"offset":"0"}}}`, "data"),
	"is not a name":            withHeader(`{"files":{"..":{"files":{}}}}`, ""),
	"neither a file":           withHeader(`{"files":{"a":{}}}`, ""),
	"duplicate":                withHeader(`{"files":{"a":{"files":{}},"a":{"files":{}}}}`, ""),
	"limit of 64 levels":       withHeader(strings.Repeat(`{"files":{"a":`, 70), ""),
	"not an asar":              "PK\x03\x04 and so on and so on",
	".unpacked folder":         withHeader(`{"files":{"a":{"size":1,"unpacked":true}}}`, ""),
}

func TestRefusals(t *testing.T) {
	for phrase, data := range refused {
		if _, err := testformat.ReadAll(open(data)); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("want %q, got %v", phrase, err)
		}
	}
}

func TestAnEmptyArchiveIsTheDocumented28Bytes(t *testing.T) {
	if got := New(t).Pack("asar", nil); got != "\x04\x00\x00\x00\x14\x00\x00\x00\x10\x00\x00\x00\x0c\x00\x00\x00"+`{"files":{}}` {
		t.Errorf("%q", got)
	}
}

func TestOrderingTransformAndHiddenFiles(t *testing.T) {
	w := New(t)
	var out bytes.Buffer
	w.Must(asar.Pack(&out, w.Folder(Files{"a": "A", "b.js": "b", "c/d": "D", "twin": "A", ".hidden/x": "X"}), "unused", asar.Options{
		Ordering: []byte("12: /c/d \r\nunknown\n"), ExcludeHidden: true,
		Transform: func(name string) func(io.Writer, io.Reader) error {
			if !strings.HasSuffix(name, ".js") {
				return nil
			}
			return func(out io.Writer, in io.Reader) error {
				_, err := io.Copy(out, io.MultiReader(strings.NewReader("<"), in, strings.NewReader(">")))
				return err
			}
		},
	}))
	files, err := testformat.ReadAll(open(out.String()))
	if err != nil || !maps.Equal(files, Files{"a": "A", "b.js": "<b>", "c/d": "D", "twin": "A"}) || !strings.HasSuffix(strings.ReplaceAll(out.String(), "\x00", ""), "}DA<b>") {
		t.Errorf("%q, %v, from %q", files, err, out.String())
	}
}

func TestElectronsAsarAgreesWithUs(t *testing.T) {
	w := New(t)
	files := Files{"10": "ten", "9": "nine", "__proto__/办公 <&>.txt": "odd", "empty": "", "link": "-> y3/x1/f", "native.node": "n", "large": Noise("large", 8<<20)}
	for _, folder := range []string{"x1", "x2", "y3", "y3/x1", "y3/z1", "y3/z1/x2", "z4", "z4/w1"} {
		files[folder+"/f"] = folder
	}
	source := w.Folder(files)
	for _, test := range []struct{ flag, glob, outside string }{
		{"--unpack", "*.node", "native.node"},
		{"--unpack", "**/z1/*", "y3/z1/f"},
		{"--unpack-dir", "{x1,x2}", "x1/f x2/f"},
		{"--unpack-dir", "**/{x1,x2}", "x1/f x2/f y3/x1/f y3/z1/x2/f"},
		{"--unpack-dir", "{**/x1,**/x2,z4/w1}", "x1/f x2/f y3/x1/f y3/z1/x2/f z4/w1/f"},
	} {
		dir := w.TempDir()
		Tool(t, dir, "asar", "pack", source, "theirs.asar", test.flag, test.glob)
		w.RunBare(t.Context(), "archive", "pack", source, filepath.Join(dir, "ours.asar"), test.flag, test.glob).Exits(0)
		Tool(t, dir, "asar", "extract", "ours.asar", "by them")
		w.RunBare(t.Context(), "archive", "extract", filepath.Join(dir, "theirs.asar"), filepath.Join(dir, "by us")).Exits(0)
		w.FolderHolds(filepath.Join(dir, "by them"), files)
		w.FolderHolds(filepath.Join(dir, "by us"), files)
		for _, name := range []string{"ours", "theirs"} {
			outside, err := Read(filepath.Join(dir, name+".asar.unpacked"))
			if got := strings.Join(slices.Sorted(maps.Keys(outside)), " "); err != nil || got != test.outside {
				t.Errorf("%s with %s %s leaves %q outside: %v", name, test.flag, test.glob, got, err)
			}
		}
	}
}

func TestOffsetsPastFourGiB(t *testing.T) {
	name := filepath.Join(t.TempDir(), "sparse.asar")
	header := withHeader(`{"files":{"far":{"size":3,"offset":"5000000000"}}}`, "")
	w := New(t)
	w.Must(os.WriteFile(name, []byte(header), 0o666))
	file, err := os.OpenFile(name, os.O_WRONLY, 0)
	w.Must(err)
	_, err = file.WriteAt([]byte("far"), int64(len(header))+5_000_000_000)
	w.Must(errors.Join(err, file.Close()))
	w.RunBare(t.Context(), "archive", "extract", name, w.Card).Exits(0)
	w.Holds(Files{"far": "far"})
}

func FuzzOpen(f *testing.F) {
	for _, data := range refused {
		f.Add(data[16:], "data")
	}
	f.Add(`{"files":{"d":{"files":{"l":{"link":"a"}}},"a":{"size":4,"offset":"0","executable":true}}}`, "data")
	f.Add(strings.TrimRight(withIntegrity(2, "da", "ta")[16:], "\x00dat"), "data")
	f.Fuzz(func(t *testing.T, header, body string) {
		data := withHeader(header, body)
		archive, err := open(data)
		testformat.Exercise(t, len(data))(archive, err)
		if err == nil {
			archive.(*asar.Archive).Blocks()
		}
	})
}
